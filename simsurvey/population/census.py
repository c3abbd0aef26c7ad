"""The whole population at a moment: its numbers and whereabouts by class, and its map."""

from dataclasses import dataclass

import numpy as np

from ..ocean.field import Grid
from ..ocean.region import Region
from .life import Life
from .particles import Snapshot

_AGE_BINS = 64

# The rows of a census's moments. Positions are from the region's middle.
NUMBER, SUM_X, SUM_Y, SUM_XX, SUM_YY, LEFT_DOMAIN = range(6)


@dataclass(frozen=True)
class Census:
    """Sums over particles, so that swarms add."""

    moments: np.ndarray
    """As [moment, class], each weighted by the numbers alive."""
    survival: np.ndarray
    """By bin of age: the number spawned, that times age, and that times the survival beyond
    what age alone explains."""

    def __add__(self, other: "Census") -> "Census":
        return Census(self.moments + other.moments, self.survival + other.survival)


def _classes(snapshot: Snapshot, life: Life) -> tuple[np.ndarray, np.ndarray]:
    """Each particle's class, and its weight if it is counted."""
    kind = life.class_of_bin[np.searchsorted(life.edges[1:], snapshot.maturity, "right")]
    return np.maximum(kind, 0), np.where(kind >= 0, snapshot.alive, 0)


def take_census(snapshot: Snapshot, life: Life, region: Region, oldest: float) -> Census:
    kind, weight = _classes(snapshot, life)
    x, y = snapshot.x - region.middle[0], snapshot.y - region.middle[1]
    moments = [
        np.bincount(kind, weight * f, len(life.classes))
        for f in (1, x, y, x * x, y * y, snapshot.gone)
    ]
    age_bin = np.minimum(snapshot.age / oldest * _AGE_BINS, _AGE_BINS - 1).astype(int)
    unexplained = snapshot.alive * np.exp(np.minimum(life.hazard(snapshot.age), 700))
    sums = snapshot.spawned, snapshot.spawned * snapshot.age, unexplained
    return Census(np.array(moments), np.array([np.bincount(age_bin, s, _AGE_BINS) for s in sums]))


def map_grid(region: Region, cells: int) -> Grid:
    """The centers of near-square cells that fill the region."""
    nx, ny = np.maximum(np.round(cells * region.size / region.size.max()), 2).astype(int).tolist()
    west, south, east, north = region.bounds
    half_x, half_y = (east - west) / nx / 2, (north - south) / ny / 2
    return Grid((west + half_x, south + half_y, east - half_x, north - half_y), nx, ny)


def count_cells(snapshot: Snapshot, life: Life, grid: Grid) -> np.ndarray:
    """Numbers as [class, row, column]."""
    kind, weight = _classes(snapshot, life)
    row, column = (
        np.floor(index + 0.5).astype(int) for index in grid.index(snapshot.x, snapshot.y)
    )
    inside = (row >= 0) & (row < grid.ny) & (column >= 0) & (column < grid.nx) & ~snapshot.gone
    shape = len(life.classes), grid.ny, grid.nx
    cell = ((kind * grid.ny + row) * grid.nx + column)[inside]
    return np.bincount(cell, weight[inside], np.prod(shape)).reshape(shape)
