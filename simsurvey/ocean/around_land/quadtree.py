"""The sea cut into squares, small at the shore and large far from it.

A land mask has millions of cells, which are too many to solve for. The coast's effect on a current
is smooth away from the coast, so some tens of thousands of squares hold it as well.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

LARGEST_SQUARE = 16  # cells of the land mask along a side
_MARGIN = 3  # a square is split if land is within this many squares of its own size


class Squares(NamedTuple):
    """Each one's southwest cell, and its side in cells."""

    row: np.ndarray
    column: np.ndarray
    size: np.ndarray


def sea_squares(land: np.ndarray) -> Squares:
    """Neighbors differ in size by at most a factor of two, and only single cells touch land."""
    found = []
    size, has_land, has_sea = 1, land, ~land
    whole = has_sea  # the squares of this size that need no splitting
    while size < LARGEST_SQUARE:
        has_land, has_sea = _any_of_four(has_land), _any_of_four(has_sea)
        split = ndimage.maximum_filter(has_land, 2 * _MARGIN + 1)
        found.append(_listed(whole & split.repeat(2, axis=0).repeat(2, axis=1), size))
        size, whole = 2 * size, has_sea & ~split
    found.append(_listed(whole, size))
    return Squares(*np.hstack(found))


def doubled(values: np.ndarray) -> np.ndarray:
    """Values at nodes, with new nodes halfway between them."""
    finer = np.empty((2 * values.shape[0] - 1, 2 * values.shape[1] - 1), values.dtype)
    finer[::2, ::2] = values
    finer[::2, 1::2] = (values[:, 1:] + values[:, :-1]) / 2
    finer[1::2] = (finer[2::2] + finer[:-2:2]) / 2
    return finer


def _any_of_four(cells: np.ndarray) -> np.ndarray:
    return cells[::2, ::2] | cells[1::2, ::2] | cells[::2, 1::2] | cells[1::2, 1::2]


def _listed(chosen: np.ndarray, size: int) -> np.ndarray:
    rows, columns = np.nonzero(chosen)
    return size * np.stack([rows, columns, np.ones_like(rows)])
