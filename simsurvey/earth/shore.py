"""Land as an obstacle to straight lines, on a flat map in km."""

from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

_GRAZING = 1e-3  # km: how far into the land a line may go, so that it can follow the shoreline


class Shore:
    """The shoreline of some land, in edges no longer than `step`. Points are rows of x and y."""

    def __init__(self, land: shapely.Geometry, step: float) -> None:
        self.land, self._step = land, step
        shapely.prepare(land)
        polygons = shapely.get_parts(shapely.orient_polygons(land.segmentize(step)))
        corners, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
        self.edges = np.stack([corners[:-1], corners[1:]], axis=1)[np.diff(ring) == 0]
        """As [edge, end, axis], with the land on the left."""
        self._edge_tree = shapely.STRtree(shapely.linestrings(self.edges))
        self._corner_tree = KDTree(corners)

    def nearest_edge(self, points: np.ndarray) -> np.ndarray:
        return self._edge_tree.nearest(shapely.points(points))

    def afloat(self, points: np.ndarray) -> np.ndarray:
        """The points, with those on land moved to just off the nearest shore."""
        moved, ashore = points.copy(), shapely.intersects_xy(self.land, *points.T)
        edges = self._edge_tree.geometries[self.nearest_edge(points[ashore])]
        lines = shapely.shortest_line(edges, shapely.points(points[ashore]))
        ways = shapely.get_coordinates(lines)[::2] - points[ashore]
        moved[ashore] += ways + _GRAZING * _unit(ways)
        return moved

    def blocks(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Whether land lies between points in the water."""
        legs = np.stack(np.broadcast_arrays(starts, ends), axis=-2)
        radius = np.linalg.norm(ends - starts, axis=-1) / 2
        blocked = self._corner_tree.query(legs.mean(axis=-2))[0] < radius + self._step / 2
        blocked[blocked] = shapely.intersects(self._inland, shapely.linestrings(legs[blocked]))
        return blocked

    def shadows(self, points: np.ndarray, shapes: np.ndarray) -> dict[int, shapely.Geometry]:
        """What land hides from each point, as far as its shape reaches, if it hides anything."""
        views = shapely.convex_hull(
            shapely.geometrycollections(np.column_stack([shapes, shapely.points(points)]))
        )
        point, edge = self._edge_tree.query(views, "intersects")
        rays = self.edges[edge] - points[point, np.newaxis]
        faces_away = np.linalg.det(rays) > 1e-9
        point, rays = point[faces_away], rays[faces_away]
        ways = np.concatenate([rays, _unit(rays).sum(axis=1, keepdims=True)], axis=1)
        far = _unit(ways) * shapely.length(views)[point, np.newaxis, np.newaxis]
        corners = np.hstack([rays, far]) + points[point, np.newaxis]
        of_edges = shapely.convex_hull(shapely.linestrings(corners))
        return {own: shapely.union_all(of_edges[point == own]) for own in np.unique(point).tolist()}

    @cached_property
    def _inland(self) -> shapely.Geometry:
        inland = shapely.multipolygons(
            shapely.get_parts(shapely.buffer(shapely.get_parts(self.land), -_GRAZING, quad_segs=1))
        )
        shapely.prepare(inland)
        return inland


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)
