"""Where particles start: evenly spread points, mapped onto the spawning grounds."""

import numpy as np

from ..ocean.field import Setting
from ..ocean.land_mask import LandMask
from ..spec.errors import InputError
from .grounds import Intensity
from .spawning import Spawning

_CELLS = 256  # along a ground's side
_MOST_CELLS = 1024


class Birthplaces:
    """Maps the unit square onto the grounds, so that neighbors stay neighbors.

    Each ground is a raster of chances. One coordinate picks a row, among the rows of all grounds,
    and the other a place along it. Evenly spread points thus stay evenly spread, which makes
    densities far smoother than random points would.
    """

    def __init__(
        self, spawning: Spawning, setting: Setting, land_mask: LandMask, seed: int
    ) -> None:
        region, patches = setting.region, spawning.patches
        grounds = [ground.intensity(setting) for ground in spawning.grounds]
        self.scale = min([ground.scale for ground in grounds] + ([patches.size] if patches else []))
        self._land_mask = land_mask
        widest = max(
            (np.subtract(g.bounds[2:], g.bounds[:2]) * region.scale).max() for g in grounds
        )
        self._cells = cells = int(np.clip(4 * widest / self.scale, _CELLS, _MOST_CELLS))
        chances, rows = [], []
        for ground, spec in zip(grounds, spawning.grounds, strict=True):
            x, y, dx, dy = _cell_centers(ground, cells)
            across = x[np.newaxis], y[:, np.newaxis]
            chance = ground.relative(*across) * region.surface.km_per_unit(across[1])[0]
            whole = chance.sum()
            chance *= ~land_mask.is_land(*np.broadcast_arrays(*across))
            if not chance.sum() > 1e-3 * whole:
                raise InputError(
                    f"the {spec.kind} ground has no sea in it: it lies on land, or is empty"
                )
            if patches:
                chance *= patches.factor(x * region.scale[0], y * region.scale[1], seed)
            chances.append(chance * (spec.share / chance.sum()))
            rows.append(np.column_stack(np.broadcast_arrays(x[0], y, dx, dy)))
        self._rows = np.concatenate(rows)
        along = np.cumsum(np.concatenate(chances), axis=1)
        total = along[:, -1:]
        self._row_limits = np.r_[0, np.cumsum(total) / total.sum()]
        # Row r's limits run from r to r + 1, so that one search serves all rows.
        within = np.divide(along, total, out=np.ones_like(along), where=total > 0)
        self._cell_limits = np.r_[0, (within + np.arange(len(along))[:, np.newaxis]).ravel()]

    def place(self, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        row, up = _invert(self._row_limits, u)
        cell, across = _invert(self._cell_limits, row + np.clip(v, 1e-9, 1 - 1e-9))
        x0, y, dx, dy = self._rows[row].T
        x = x0 + (cell - row * self._cells) * dx
        exact = x + (across - 0.5) * dx, y + (up - 0.5) * dy
        ashore = self._land_mask.is_land(*exact)  # in a cell that the coast runs through
        return np.where(ashore, x, exact[0]), np.where(ashore, y, exact[1])


def _cell_centers(ground: Intensity, cells: int) -> tuple[np.ndarray, np.ndarray, float, float]:
    west, south, east, north = ground.bounds
    dx, dy, middles = (east - west) / cells, (north - south) / cells, np.arange(cells) + 0.5
    return west + middles * dx, south + middles * dy, dx, dy


def _invert(limits: np.ndarray, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The interval that holds each value, and how far through it the value lies."""
    index = np.searchsorted(limits, np.minimum(value, limits[-1] * (1 - 1e-15)), "right") - 1
    return index, (value - limits[index]) / (limits[index + 1] - limits[index])
