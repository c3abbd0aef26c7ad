"""Stations drawn at random. Those of one stratum stand for equal parts of it."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
import shapely
from pydantic import Field, model_validator

from ...ocean.polygon import Polygon
from ...ocean.region import Region
from ...spec.base import Spec
from ...spec.errors import InputError
from ...spec.units import Distance
from ...spec.values import Count, Whole
from .base import GeneratedStations, at_sea, check_count
from .lattice import cells_over


class _Drawn(GeneratedStations):
    draw: Annotated[Whole, Field(ge=0)] = 0
    """Another number gives other stations."""

    def _scatter(
        self, strata: list[tuple[shapely.Geometry, int]], region: Region, seed: int
    ) -> pd.DataFrame:
        check_count(sum(count for _, count in strata))
        random, parts = np.random.default_rng([seed, 2, self.draw]), []
        for number, (shape, count) in enumerate(strata, start=1):
            # Triangles, picked by their area on the Earth, make the draw even and exact.
            short_sided = shapely.segmentize(shape, 0.5 if region.surface.globe else 1e6)
            triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(short_sided))
            areas = region.surface.area(triangles)
            picked = random.choice(triangles, count, p=areas / areas.sum())
            corners = shapely.get_coordinates(picked).reshape(count, 4, 2)[:, :3]
            x, y = (random.dirichlet(np.ones(3), count)[..., np.newaxis] * corners).sum(axis=1).T
            parts.append(
                pd.DataFrame({"x": x, "y": y, "stratum": str(number), "whole": areas.sum()})
            )
        table = at_sea(pd.concat(parts), self.outline(region), region)
        hauls = table.groupby("stratum")["x"].transform("size")
        return table.assign(station_area=table.pop("whole") / hauls)


class RandomStations(_Drawn):
    """A simple random sample of the sea. A station's area = the surveyed sea/count.

    Units: areas in km².
    """

    kind: Literal["random"] = "random"
    count: Count
    """The number of stations."""

    def lay_out(self, region: Region, seed: int) -> pd.DataFrame:
        one_stratum = [(self.outline(region), self.count)]
        return self._scatter(one_stratum, region, seed).drop(columns="stratum")


class Stratum(Spec):
    """A part of the survey, and its stations."""

    within: Polygon
    """Its outline. What an earlier stratum covers is left out of it."""
    count: Count
    """The number of stations."""


class StratifiedStations(_Drawn):
    """A random sample within each stratum: given polygons, or square blocks.

    A station's area = its stratum's sea/the stratum's stations.

    Units: the block's side in km, and areas in km².
    """

    kind: Literal["stratified"] = "stratified"
    strata: Annotated[tuple[Stratum, ...], Field(min_length=1)] | None = None
    """The strata."""
    block: Distance | None = None
    """The side of square strata, in place of `strata`."""
    per_block: Count = 2
    """The number of stations in each block."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.strata is None) == (self.block is None):
            raise InputError("give either strata or block")
        return self

    def lay_out(self, region: Region, seed: int) -> pd.DataFrame:
        rest, strata = self.outline(region), []
        if self.block:
            blocks = shapely.intersection(
                cells_over(self, region, 0, self.block, self.block)[1], rest
            )
            strata = [(block.buffer(0), self.per_block) for block in blocks if block.area > 1e-9]
        for number, stratum in enumerate(self.strata or (), start=1):
            shape = stratum.within.sea(region).intersection(rest).buffer(0)
            if shape.is_empty:
                raise InputError(f"stratum {number} has no sea of its own")
            strata.append((shape, stratum.count))
            rest = rest.difference(shape)
        return self._scatter(strata, region, seed)
