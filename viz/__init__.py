"""Figures. Each takes the tables and datasets of a result, and gives a matplotlib Figure."""

from .designs import error_and_effort, tracks
from .diagnostics import diagnostic, mortality_curve
from .errors import spread, waterfall
from .maps import survey_sheet, track, truth_and_survey
from .playback import animation
from .sections import depth_section
from .surfaces import surface_map, surface_residuals
from .sweeps import sweep

__all__ = [
    "animation",
    "depth_section",
    "diagnostic",
    "error_and_effort",
    "mortality_curve",
    "spread",
    "surface_map",
    "surface_residuals",
    "survey_sheet",
    "sweep",
    "track",
    "tracks",
    "truth_and_survey",
    "waterfall",
]
