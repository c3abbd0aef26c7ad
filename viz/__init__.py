"""Figures. Each takes the tables and datasets of a result, and gives a matplotlib Figure."""

from .diagnostics import diagnostic, mortality_curve
from .errors import spread, waterfall
from .maps import track, truth_and_survey
from .sweeps import sweep

__all__ = [
    "diagnostic",
    "mortality_curve",
    "spread",
    "sweep",
    "track",
    "truth_and_survey",
    "waterfall",
]
