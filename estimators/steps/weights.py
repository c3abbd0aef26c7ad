"""The first step: the area that each haul represents."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ...earth.areas import shared_areas, voronoi_cells
from ...spec.errors import InputError, listing
from ..sample import Sample
from ..statistics.design import Design
from ..statistics.haul_errors import HaulErrors, VarianceName
from .rectangles import RectangleGrid

AreasName = Literal["table", "voronoi", "rectangles", "equal"]


@dataclass(frozen=True)
class StationAreas:
    source: AreasName
    survey_area: float | None
    rectangles: RectangleGrid
    are_needed: bool = False
    """Whether hauls with positions get Voronoi areas if they have no others."""

    def __call__(self, sample: Sample) -> Sample:
        if self.source == "equal":
            table = sample.table.drop(columns="station_area", errors="ignore")
            sample = sample.changed(table=table.assign(stratum_area=np.nan))
        elif self.source == "rectangles":
            rectangles = self.rectangles.of(sample)
            sample = sample.assign(station_area=rectangles.haul_areas()[sample.haul])
            sample = sample.noting(rectangles.warnings, [rectangles.describe()])
        elif self.source == "voronoi" or self._lacks_areas(sample):
            sample = sample.assign(station_area=voronoi_areas(sample)[sample.haul])
        if self.survey_area:
            cruises = sample.hauls["cruise"].nunique() if "cruise" in sample else 1
            areas = Design.of(sample).weight * self.survey_area * cruises
            sample = sample.assign(station_area=areas[sample.haul])
        return sample

    def _lacks_areas(self, sample: Sample) -> bool:
        if self.survey_area:
            return has_only_positions(sample)
        return self.are_needed and Design.of(sample).area is None


def has_only_positions(sample: Sample) -> bool:
    """Whether the hauls have no weights, and positions from which to get them."""
    if any(role in sample for role in ("station_area", "stratum_area", "weight")):
        return False
    return sample.kilometers is not None and bool(np.ptp(sample.kilometers, axis=0).any())


def voronoi_areas(sample: Sample) -> np.ndarray:
    """The area that is nearer to each haul than to any other of its cruise, in km²."""
    surface, x, y = sample.positions("Voronoi areas")
    x, areas = surface.near(x, x[0]), np.zeros(len(x))
    for number in range(sample.cruise.max() + 1):
        own = sample.cruise == number
        areas[own] = shared_areas(voronoi_cells(x[own], y[own], surface), x[own], y[own], surface)
    return areas


def even_effort(sample: Sample, months: int, first_month: int) -> Sample:
    """Give each period of `months` months the same weight."""
    sample.require("month" if "time" not in sample else "time")
    month = sample.table["time"].dt.month if "time" in sample else sample.table["month"]
    if month.isna().any():
        raise InputError(f"these hauls have no date: {listing(set(sample['haul'][month.isna()]))}")
    period = pd.factorize((month - first_month) % 12 // months)[0]
    role = "station_area" if "station_area" in sample else "weight"
    weight = sample[role] if role in sample else np.ones(len(period))
    totals = np.bincount(period[sample.first_rows], weight[sample.first_rows])
    return sample.assign(**{role: weight * totals.mean() / totals[period]})


def as_sampling_units(sample: Sample, variance: VarianceName | None, by_cruise: bool) -> Sample:
    """From here on, the hauls have their weights and their strata."""
    warnings = list(Design.of(sample).warnings)
    if len(sample.hauls) == 1:
        warnings.append(
            "The catches are of one haul, or pooled, so the variation between hauls is unknown."
        )
    if not sample.counts[0].any():
        warnings.append("Nothing was caught: every count is zero.")
    errors = HaulErrors.of(sample, variance, by_cruise) if sample.has_errors else None
    return sample.noting(warnings).changed(haul_errors=errors)
