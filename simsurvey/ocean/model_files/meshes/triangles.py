"""Finding places among triangles, with shapely's tree, and interpolating within them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from .patch import Stencil

_AT_ONCE = 250_000  # places, each of which becomes an object


@dataclass(frozen=True, eq=False)
class Triangles:
    lon: np.ndarray
    """Of the nodes."""
    lat: np.ndarray
    corners: np.ndarray

    @cached_property
    def _tree(self) -> tuple[shapely.STRtree, np.ndarray]:
        """Those that have an area, from the smallest up, and their numbers."""
        shapes = shapely.polygons(np.column_stack([self.lon, self.lat])[self.corners])
        area = shapely.area(shapes)
        by_size = np.argsort(area)[np.count_nonzero(area == 0) :]
        return shapely.STRtree(shapes[by_size]), by_size

    def find(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The triangle that each place is in, and whether there is one.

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
        """Each corner counts by the area between the place and the other two."""
        found, inside = self.find(x, y)
        corners = self.corners[found]
        east, north = self.lon[corners] - x[:, np.newaxis], self.lat[corners] - y[:, np.newaxis]
        areas = np.cross(east, north)
        weights = areas / np.where(inside, areas.sum(axis=1), 1)[:, np.newaxis]
        return Stencil.of(corners, weights, inside, len(self.lon))
