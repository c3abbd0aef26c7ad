"""The shortest ways between points, around land."""

from functools import cached_property

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..ocean.region import Region

_MOST_CORNERS = 2500
# How far to look around the points, as a share of their extent, and the berth given to land in km.
_SEARCHES = [(0.15, 0.5), (np.inf, 0.5), (0.15, 0.02)]


class Navigator:
    """Ways among fixed points. A way that land blocks turns at corners set just off the coast."""

    def __init__(self, region: Region, points: np.ndarray) -> None:
        self._region, self._points = region, points
        self._graphs: dict[tuple[float, float], tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def distances(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Kilometers by sea between numbered points; infinite where there is no way."""
        km = self._region.surface.distance(*self._points[starts].T, *self._points[ends].T)
        blocked = self._blocked(self._afloat[starts], self._afloat[ends])
        km[blocked] = np.inf
        for search in _SEARCHES:
            if (open_ := np.isinf(km)).any():
                km[open_] = self._graph(search)[1][starts[open_], ends[open_]]
        return km

    def matrix(self) -> np.ndarray:
        count = len(self._points)
        upper, km = np.triu_indices(count, 1), np.zeros((count, count))
        km[upper] = self.distances(*upper)
        return km + km.T

    def track(self, order: np.ndarray) -> np.ndarray:
        """The points in this order, with the turns between them."""
        track = [self._points[order[0]]]
        blocked = self._blocked(self._afloat[order[:-1]], self._afloat[order[1:]])
        for start, end, detour in zip(order[:-1], order[1:], blocked, strict=True):
            if detour:
                graphs = (self._graph(search) for search in _SEARCHES)
                nodes, _, previous = next(g for g in graphs if np.isfinite(g[1][start, end]))
                node = start
                while (node := previous[end, node]) != end:
                    track.append(nodes[node])
            track.append(self._points[end])
        return np.array(track)

    @cached_property
    def _afloat(self) -> np.ndarray:
        """The points, with those just inside the coastline moved just outside it."""
        points, land = self._points.copy(), self._region.land
        for index in np.flatnonzero(shapely.intersects_xy(land, *points.T)):
            point = shapely.Point(points[index])
            near = point.buffer(0.1)
            water = near.difference(land.intersection(near).buffer(1e-3))
            if not water.is_empty:
                points[index] = shapely.shortest_line(water, point).coords[0]
        return points

    def _blocked(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        if self._region.land.is_empty or not len(starts):
            return np.zeros(len(starts), dtype=bool)
        return shapely.intersects(
            self._region.land, shapely.linestrings(np.stack([starts, ends], axis=1))
        )

    def _graph(self, search: tuple[float, float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """All nodes, and the distance and the previous node from each point to each node."""
        if search not in self._graphs:
            count = len(self._points)
            corners, before, after = self._corners(*search)
            nodes = np.vstack([self._afloat, corners])
            # A shortest way only grazes a corner: both its neighbors lie on one side of the leg.
            legs = nodes[np.newaxis] - corners[:, np.newaxis]
            sides = [
                legs[..., 0] * edge[:, 1:] - legs[..., 1] * edge[:, :1]
                for edge in (before - corners, after - corners)
            ]
            grazes = np.vstack(
                [np.ones((count, len(nodes)), dtype=bool), sides[0] * sides[1] >= -1e-18]
            )
            grazes[count:, :count] = True  # a station may lie closer in than the corners do
            a, b = np.nonzero(np.triu(grazes & grazes.T, 1))
            clear = ~self._blocked(nodes[a], nodes[b])
            a, b = a[clear], b[clear]
            km = self._region.surface.distance(*nodes[a].T, *nodes[b].T) + 1e-9
            graph = sparse.csr_array((km, (a, b)), shape=(len(nodes),) * 2)
            found = dijkstra(
                graph, directed=False, indices=np.arange(count), return_predecessors=True
            )
            self._graphs[search] = nodes, found[0], found[1]
        return self._graphs[search]

    def _corners(self, margin: float, berth: float) -> tuple[np.ndarray, ...]:
        """The convex corners of the land with a berth around it, and the corners on either side."""
        region, scale = self._region, self._region.scale
        low, high = self._points.min(axis=0), self._points.max(axis=0)
        pad = np.maximum(margin * (high - low + 1e-9), 30 / scale)
        low, high = (
            np.maximum(low - pad, region.surroundings[:2]),
            np.minimum(high + pad, region.surroundings[2:]),
        )
        land = shapely.transform(
            region.land.intersection(shapely.box(*low, *high)), lambda p: p * scale
        )
        while True:
            shore = land.simplify(berth / 2).buffer(berth, join_style="mitre", mitre_limit=2)
            triples = [np.zeros((0, 3, 2))]
            for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shore))):
                here = shapely.get_coordinates(ring)[:-1] / scale
                before, after = np.roll(here, 1, axis=0), np.roll(here, -1, axis=0)
                (ax, ay), (bx, by) = (here - before).T, (after - here).T
                keep = (ax * by > ay * bx) & (here > low).all(axis=1) & (here < high).all(axis=1)
                triples.append(np.stack([here, before, after], axis=1)[keep])
            found = np.concatenate(triples)
            if len(found) <= _MOST_CORNERS:
                return found[:, 0], found[:, 1], found[:, 2]
            berth *= 1.5
