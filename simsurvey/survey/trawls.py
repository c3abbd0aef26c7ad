"""The trawls of a cruise, which sample the adults."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ..spec.base import Spec, as_written
from ..spec.units import Delay
from ..spec.values import Whole


class Trawls(Spec):
    """Each trawl meets a school of its own. Together they give the adults' W, R, F and S.

    They are spread evenly between the plankton hauls, and each delays the later hauls of its ship.
    The ship time that they add = count·duration, less any that the ship would have spent waiting.

    Units: the duration as "2 h".
    """

    count: Annotated[Whole, Field(ge=2, le=1000)]
    """Trawls that catch adults, on each cruise."""
    fish: Annotated[Whole, Field(ge=2, le=1000)] = 50
    """The mature fish that are sampled from each."""
    batches_counted: Annotated[Whole, Field(ge=3)] = 60
    """The females, from all trawls together, whose batch fecundity is counted."""
    duration: Delay = as_written("2 h")
    """The ship time that each takes."""


def trawls_before(count: int, ship: np.ndarray, is_certain: np.ndarray | bool = True) -> np.ndarray:
    """How many of `count` trawls are made on the way to each haul, from the ships of the hauls.

    They are spread evenly over the legs between hauls, and only toward those that are sure to be made.
    """
    follows_a_haul = np.r_[False, ship[1:] == ship[:-1]] & is_certain
    return _spread(count, follows_a_haul if follows_a_haul.any() else np.arange(len(ship)) == 0)


def moved_into_gaps(trawls: np.ndarray, room: np.ndarray) -> np.ndarray:
    """The same trawls, first on the legs whose timetable has `room` for some. The rest stay."""
    fitting = min(trawls.sum(), room.sum())
    return _spread(fitting, room) + _spread(trawls.sum() - fitting, trawls)


def _spread(count: int, weights: np.ndarray) -> np.ndarray:
    """Whole numbers that add up to `count`, and follow the weights as evenly as they can."""
    so_far = np.floor(count * np.cumsum(weights) / max(weights.sum(), 1) + 0.5).astype(int)
    return np.diff(so_far, prepend=0)
