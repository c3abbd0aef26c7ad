"""The least change to a stream function that makes it constant along every coast."""

from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from ..field import Grid
from ..land_mask import LandMask
from .open_water import cell_size
from .quadtree import LARGEST_SQUARE, Squares, doubled, sea_squares


class CoastSolver:
    """Finds the change of least kinetic energy. Its equations depend on the land alone.

    The unknowns are the change at the corners of the sea's squares, and each land mass's constant.
    """

    def __init__(self, mask: LandMask) -> None:
        # The largest squares must tile the mask.
        padding = [(0, -cells % LARGEST_SQUARE) for cells in mask.cells.shape]
        land = np.pad(mask.land, padding, mode="edge")
        self.corners = _corners(mask.grid, *land.shape)
        """The grid of the corners of the mask's cells, on which the stream function is given."""
        masses = _land_mass_of_corners(land)
        self._ashore = masses > 0
        self._masses = masses[self._ashore]

        ends, weight, is_long = _sides(sea_squares(land), self.corners)
        nodes, numbered = np.unique(ends, return_inverse=True)
        self._rows, self._columns = np.divmod(nodes, self.corners.nx)
        mass = masses.ravel()[nodes]
        self._on_coast = mass > 0
        self._to_nodes = _unknowns_to_nodes(nodes, mass, ends[:, is_long])
        start, end = numbered.reshape(ends.shape)
        identity = sparse.eye_array(len(nodes), format="csr")
        difference = identity[end] - identity[start]
        energy = difference.T @ sparse.diags_array(weight) @ difference
        self._forcing = (self._to_nodes.T @ energy).tocsr()
        # Only differences of a stream function matter, so the first constant is set to zero.
        equations = (self._forcing @ self._to_nodes).tocsc()[1:, 1:]
        self._factors = splu(
            equations, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )

    def along_coasts(self, stream: np.ndarray, spacing: int) -> np.ndarray:
        """The new stream function at every corner, from the old one at every `spacing`-th."""
        on_coast = np.zeros(len(self._rows))
        places = self._rows[self._on_coast] / spacing, self._columns[self._on_coast] / spacing
        on_coast[self._on_coast] = ndimage.map_coordinates(stream, places, order=1, mode="nearest")
        unknowns = np.r_[0, self._factors.solve((self._forcing @ on_coast)[1:])]
        change = self._at_every_corner(self._to_nodes @ unknowns - on_coast)
        result = stream.astype(np.float32)
        while result.shape != change.shape:
            result = doubled(result)
        result += change
        # The very same number all over a land mass, so that not even rounding lets water in.
        result[self._ashore] = unknowns.astype(np.float32)[self._masses - 1]
        return result

    def _at_every_corner(self, at_nodes: np.ndarray) -> np.ndarray:
        """Bilinear within each square, filled in from the largest squares down."""
        size = LARGEST_SQUARE
        values = np.zeros((self.corners.ny // size + 1, self.corners.nx // size + 1), np.float32)
        while True:
            known = (self._rows % size == 0) & (self._columns % size == 0)
            values[self._rows[known] // size, self._columns[known] // size] = at_nodes[known]
            if size == 1:
                return values
            size, values = size // 2, doubled(values)


@lru_cache(maxsize=2)
def coast_solver(mask: LandMask) -> CoastSolver:
    """All oceans of a region share its mask, and so one factorization."""
    return CoastSolver(mask)


def _corners(centers: Grid, rows: int, columns: int) -> Grid:
    x0, y0, dx, dy = centers.layout
    west, south = x0 - dx / 2, y0 - dy / 2
    return Grid((west, south, west + columns * dx, south + rows * dy), columns + 1, rows + 1)


def _land_mass_of_corners(land: np.ndarray) -> np.ndarray:
    """Numbered from 1, and 0 at sea. No water passes between cells that meet at a corner."""
    mass = np.pad(ndimage.label(land, np.ones((3, 3)))[0], 1)
    mass = np.maximum(mass[1:], mass[:-1])
    return np.maximum(mass[:, 1:], mass[:, :-1])


def _sides(squares: Squares, corners: Grid) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the four sides of every square: the corners at the two ends, the weight in the kinetic
    energy, and whether the side is longer than one cell."""
    row, column, size = squares
    southwest = row * corners.nx + column
    southeast, northwest = southwest + size, southwest + size * corners.nx
    northeast = northwest + size
    starts = np.concatenate([southwest, northwest, southwest, southeast])
    ends = np.concatenate([southeast, northeast, northwest, northeast])
    width, height = cell_size(corners, corners.bounds[1] + (row + size / 2) * corners.step[1])
    weight = np.concatenate([height / width] * 2 + [width / height] * 2)
    return np.stack([starts, ends]), weight, np.tile(size > 1, 4)


def _unknowns_to_nodes(
    nodes: np.ndarray, mass: np.ndarray, long_sides: np.ndarray
) -> sparse.csr_array:
    """The matrix that gives each node's value. The land masses are the first unknowns.

    A node in the middle of a larger square's side takes the mean of that side's ends.
    """
    middles = long_sides.sum(axis=0) // 2
    is_node = np.isin(middles, nodes)
    middle, (start, end) = (
        np.searchsorted(nodes, corners) for corners in (middles[is_node], long_sides[:, is_node])
    )
    first, second = np.arange(len(nodes)), np.arange(len(nodes))
    first[middle], second[middle] = start, end
    is_free = (mass == 0) & (first == second)
    unknown = np.where(mass > 0, mass, mass.max() + np.cumsum(is_free)) - 1
    identity = sparse.eye_array(mass.max() + is_free.sum(), format="csr")
    return (identity[unknown[first]] + identity[unknown[second]]) / 2
