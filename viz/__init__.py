"""Figures. Each takes the tables and datasets of a result, and gives a matplotlib Figure."""

from .designs import error_and_effort, tracks
from .diagnostics import diagnostic, mortality_curve
from .errors import spread, waterfall
from .maps import track, truth_and_survey
from .sweeps import sweep

__all__ = [
    "diagnostic",
    "error_and_effort",
    "mortality_curve",
    "spread",
    "sweep",
    "track",
    "tracks",
    "truth_and_survey",
    "waterfall",
]
