"""Where water came from: the tracker, run backward."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from ..earth.surface import Surface
from .kernels.advect import StepCurrents
from .kernels.moves import Moves
from .sea import Sea
from .tracker import NO_PATHS, Flow, Tracker

_LONGEST_STEP = 0.25  # days


class Origins(NamedTuple):
    """The water of some points, at an earlier time."""

    x: np.ndarray
    y: np.ndarray
    area: np.ndarray
    """What a unit of its area covered then: more than one where the flow converges."""
    is_lost: np.ndarray
    """Whether it came from beyond the current file. It is then left at the edge."""


def trace_back(
    sea: Sea, x: np.ndarray, y: np.ndarray, days: np.ndarray, earlier: np.ndarray
) -> Origins:
    """Carry each point back from its own time to its own `earlier` one, in `Sea.flat_currents`."""
    is_lost, log_area = np.zeros(len(x), dtype=bool), np.zeros(len(x))
    if not sea.currents or not (days > earlier).any():
        return Origins(x, y, np.ones(len(x)), is_lost)

    afloat = np.array(sea.land_mask.moved_to_sea(x.astype(float), y.astype(float)))
    here, tracker = afloat.copy(), Tracker(sea, np.random.default_rng(0))
    surface = sea.setting.region.surface
    # A point may start or end within a step, so the steps are shorter than the particles'.
    step = min(sea.longest_step / 2, _LONGEST_STEP)
    for number in range(int(np.ceil(days.max() / step)), int(np.floor(earlier.min() / step)), -1):
        late, early = number * step, (number - 1) * step
        moving = (np.minimum(days, late) - np.maximum(earlier, early)).clip(0) * ~is_lost
        if not moving.any():
            continue
        flow, there = Flow.during(sea, late, early), np.empty_like(here)
        tracker.move(Moves(here[0], here[1], there[0], there[1], moving), flow, NO_PATHS, is_lost)
        if flow.flat:  # currents that go around land never converge
            log_area += moving * _divergence(flow.flat, surface, *(here + there) / 2)
        here = there

    return Origins(x + here[0] - afloat[0], y + here[1] - afloat[1], np.exp(log_area), is_lost)


def _divergence(
    currents: StepCurrents, surface: Surface, x: np.ndarray, y: np.ndarray
) -> np.ndarray:
    """Per day, at the middle of the step: the flow out of a square of one cell about each point."""
    middle = currents.frames[len(currents.frames) // 2]
    (x0, y0, dx, dy), (u, v) = currents.layout, np.moveaxis(middle, -1, 0)
    row, column = (y - y0) / dy, (x - x0) / dx

    def at(velocity: np.ndarray, north: float, east: float) -> np.ndarray:
        return map_coordinates(velocity, [row + north, column + east], order=1, mode="nearest")

    # The velocities are in cells a day, and a cell's area changes with the latitude.
    north, south = (np.prod(surface.km_per_unit(y + side * dy), axis=0) for side in (0.5, -0.5))
    along_y = (north * at(v, 0.5, 0) - south * at(v, -0.5, 0)) / ((north + south) / 2)
    return at(u, 0, 0.5) - at(u, 0, -0.5) + along_y
