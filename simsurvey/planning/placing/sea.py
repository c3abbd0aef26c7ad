"""The sea that a new design is to cover, and the outlines of its strata."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from ...ocean.field import Grid
from ...survey.obstacles import Obstacles

SHARES = (0.2, 0.3, 0.4, 0.5, 0.6, 0.68, 0.75, 0.81, 0.86, 0.9, 0.93, 0.955, 0.975, 0.99, 0.999)
"""Of the effort that the whole sea calls for: what a stratum may hold."""
_OFF_THE_SHORE = 1.5  # km
_SAMPLES = 6000


def holding(share: float, weights: np.ndarray, grid: Grid) -> shapely.Geometry:
    """The convex hulls of the heaviest parts of a map, which hold a share of its weight."""
    ranked = np.sort(weights.ravel())[::-1]
    least = ranked[min(np.searchsorted(ranked.cumsum(), share * ranked.sum()), len(ranked) - 1)]
    labels, count = ndimage.label(weights >= max(least, 1e-300), np.ones((3, 3)))
    corners, (x, y), hulls = grid.step * [[-1, -1], [1, -1], [1, 1], [-1, 1]] / 2, grid.mesh(), []
    for own in (labels == number for number in range(1, count + 1)):
        if weights[own].sum() > 0.01 * share * ranked.sum():
            points = np.column_stack([x[own], y[own]])[:, np.newaxis] + corners
            hulls.append(shapely.multipoints(points.reshape(-1, 2)).convex_hull)
    return shapely.union_all(hulls)


def spread_over(shape: shapely.Geometry, count: int) -> np.ndarray:
    """About so many points, spread evenly, and so that no lines of stations fall in step with them."""
    if not shape.area:
        return np.zeros((0, 2))
    number = np.arange(int(count * min(shape.envelope.area / shape.area, 200))) + 0.5
    shares = np.column_stack([number / len(number), number * (np.sqrt(5) - 1) / 2 % 1])
    low, high = np.reshape(shape.bounds, (2, 2))
    points = low + shares * (high - low)
    shapely.prepare(shape)
    return points[shapely.intersects_xy(shape, *points.T)]


@dataclass(frozen=True)
class SurveySea:
    """Shapes are in the region's own coordinates."""

    obstacles: Obstacles
    outline: shapely.Geometry
    """The water that the stations stand for."""
    floor: shapely.Geometry
    """That in which none of it may be far from a station."""
    closest_spacing: float
    widest_spacing: float
    strata: list[shapely.Geometry]
    """An outline for each of SHARES."""

    @cached_property
    def open_water(self) -> shapely.Geometry:
        """Where a station may go: clear of the shore, and in the body of water that has the most."""
        scale = self.obstacles.region.scale
        near = self.outline.envelope.buffer(0.1 * np.sqrt(self.outline.area), join_style="mitre")
        closed = shapely.transform(self.obstacles.shape.intersection(near), lambda own: own * scale)
        closed = closed.simplify(_OFF_THE_SHORE / 3).buffer(_OFF_THE_SHORE, quad_segs=2)
        waters = shapely.get_parts(
            near.difference(shapely.transform(closed, lambda km: km / scale))
        )
        parts = shapely.intersection(waters, self.outline)
        water = parts[shapely.area(parts).argmax()]
        shapely.prepare([water, *self.strata])
        return water

    @cached_property
    def samples(self) -> np.ndarray:
        """Points that stand for equal shares of the outline."""
        return spread_over(self.outline, _SAMPLES)

    @cached_property
    def floor_samples(self) -> np.ndarray:
        """In km. Barred water, and water that cannot be reached, are no part of the floor."""
        floor = self.floor.intersection(self.open_water)
        return spread_over(floor, _SAMPLES // 4) * self.obstacles.region.scale

    @cached_property
    def _sample_areas(self) -> np.ndarray:
        surface = self.obstacles.region.surface
        weights = np.prod(surface.km_per_unit(self.samples[:, 1]), axis=0)
        return weights / weights.sum() * surface.area(np.array(self.outline))

    def rough_areas(self, points: np.ndarray) -> np.ndarray:
        """The sea nearest to each station, in km²."""
        scale = self.obstacles.region.scale
        nearest = KDTree(points * scale).query(self.samples * scale)[1]
        return np.bincount(nearest, self._sample_areas, len(points))
