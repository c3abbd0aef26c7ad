"""Polygons that users give: corners in the scenario, or a GeoJSON file."""

from typing import Self

import numpy as np
import shapely

from ..spec.errors import InputError
from .region import Outline, Place, Region


class Polygon(Outline):
    """An outline, by its corners or from a file.

    Units: km on a plane, and degrees of WGS 84 on the globe.
    """

    @classmethod
    def around(cls, shape: shapely.Geometry, region: Region) -> Self:
        """The convex hull of a shape within the region, with few corners and round numbers."""
        hull = shape.intersection(shapely.box(*region.bounds)).convex_hull
        points = shapely.get_coordinates(hull.simplify(np.sqrt(hull.area) / 200))[:-1]
        decimals = max(3 - int(np.floor(np.log10(np.sqrt(hull.area)))), 0)
        return cls(
            corners=tuple(Place.at(x, y, region) for x, y in points.round(decimals).tolist())
        )

    def outline(self, region: Region) -> shapely.Geometry:
        return self.shape(region.surface, region.middle[0])

    def sea(self, region: Region) -> shapely.Geometry:
        """The water inside the outline."""
        sea = (
            self.outline(region)
            .intersection(shapely.box(*region.surroundings))
            .difference(region.land)
        )
        if sea.intersection(shapely.box(*region.bounds)).area == 0:
            name = str(self.path)
            if self.corners:
                name = f"with its first corner at {self.corners[0].position(region)}"
            raise InputError(
                f"the polygon {name} has no sea in it: it lies on land, or outside the region "
                f"({region.describe()})"
            )
        return sea
