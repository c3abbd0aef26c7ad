"""Cells of some other raster that the coast runs through: how much of each is sea, and where."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import map_coordinates

from ..earth.surface import Bounds
from .field import Grid
from .land_mask import LandMask

_TRIES = 64  # at finding the sea in a cell


def wet_share(mask: LandMask, bounds: Bounds, cells: int) -> np.ndarray:
    """The share that is not land, of each of `cells` × `cells` equal parts of a box."""
    corners = Grid(bounds, cells + 1, cells + 1)
    row, column = mask.grid.index(*corners.mesh())
    running = map_coordinates(
        _running_land(mask), (row + 0.5, column + 0.5), float, order=1, mode="nearest"
    )
    land = np.diff(np.diff(running, axis=0), axis=1) * mask.grid.step.prod() / corners.step.prod()
    return (1 - land).round(4).clip(0, 1)


def redrawn_at_sea(
    mask: LandMask, points: np.ndarray, centers: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The points, with those on land put anywhere in the sea of their own cells.

    Each array is [x or y, point].
    """
    points, ashore = points.copy(), np.flatnonzero(mask.is_land(*points))
    # Seeded by the points themselves, so that the order of the threads does not matter.
    random = np.random.default_rng(points[:, 0].copy().view(np.uint64))
    for _ in range(_TRIES):
        if not len(ashore):
            return points[0], points[1]
        offsets = random.uniform(-0.5, 0.5, (2, len(ashore)))
        points[:, ashore] = centers[:, ashore] + offsets * sizes[:, ashore]
        ashore = ashore[mask.is_land(*points[:, ashore])]
    return mask.moved_to_sea(*points)


@lru_cache(maxsize=2)
def _running_land(mask: LandMask) -> np.ndarray:
    """How many cells of land lie south and west of each corner of the mask's cells."""
    return np.pad(mask.land, (1, 0)).cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32)
