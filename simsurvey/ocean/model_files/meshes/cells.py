"""Finding places among triangles or four-sided cells, with shapely's tree, and interpolating within them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from .patch import Stencil

_AT_ONCE = 250_000  # places, each of which becomes an object


@dataclass(frozen=True, eq=False)
class Cells:
    lon: np.ndarray
    """Of the nodes."""
    lat: np.ndarray
    corners: np.ndarray
    """The three or four nodes around each cell."""

    @cached_property
    def _tree(self) -> tuple[shapely.STRtree, np.ndarray]:
        """Those that have an area, from the smallest up, and their numbers."""
        shapes = shapely.polygons(np.column_stack([self.lon, self.lat])[self.corners])
        area = shapely.area(shapes)
        by_size = np.argsort(area)[np.count_nonzero(area == 0) :]
        return shapely.STRtree(shapes[by_size]), by_size

    def find(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cell that each place is in, and whether there is one.

        Where some overlap, as the odd cells that a model keeps on land may, the smallest counts.
        """
        tree, by_size = self._tree
        rank = np.full(len(x), len(by_size))
        for start in range(0, len(x), _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            places, hits = tree.query(shapely.points(x[part], y[part]), predicate="intersects")
            np.minimum.at(rank, start + places, hits)
        return np.append(by_size, 0)[rank], rank < len(by_size)

    def linear(self, x: np.ndarray, y: np.ndarray) -> Stencil:
        """In triangles. Each corner counts by the area between the place and the other two."""
        found, inside = self.find(x, y)
        corners = self.corners[found]
        east, north = self.lon[corners] - x[:, np.newaxis], self.lat[corners] - y[:, np.newaxis]
        areas = np.cross(east, north)
        weights = areas / np.where(inside, areas.sum(axis=1), 1)[:, np.newaxis]
        return Stencil.of(corners, weights, inside, len(self.lon))

    def bilinear(self, x: np.ndarray, y: np.ndarray) -> Stencil:
        """In four-sided cells. Newton's method finds how far along and up its cell a place is."""
        found, inside = self.find(x, y)
        corners, nodes = self.corners[found], self.lon + 1j * self.lat
        first, second, third, fourth = nodes[corners[inside].T]
        base, side, twist = second - first, fourth - first, first - second + third - fourth
        place, along, up = (x + 1j * y)[inside] - first, 0.5, 0.5
        for _ in range(4):
            miss = place - along * base - up * side - along * up * twist
            right, ahead = base + up * twist, side + along * twist
            area = _cross(right, ahead)
            along = np.clip(along + _cross(miss, ahead) / area, 0, 1)
            up = np.clip(up + _cross(right, miss) / area, 0, 1)
        weights = np.zeros(corners.shape, dtype=np.float32)
        shares = (1 - along) * (1 - up), along * (1 - up), along * up, (1 - along) * up
        weights[inside] = np.nan_to_num(np.column_stack(shares), nan=0.25)  # a cell with no area
        return Stencil.of(corners, weights, inside, len(self.lon))


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first.real * second.imag - first.imag * second.real
