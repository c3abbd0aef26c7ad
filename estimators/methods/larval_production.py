"""The larval production method of Heath."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd

from ...spec.units import Rate
from ..fit import Estimate, Fit, panel, series
from ..hauls.decline import Decline
from ..hauls.haul_method import AgedMethod
from ..hauls.season import Cruises, warn_of_unfinished_season
from ..sample import Sample, sum_by
from ..statistics.curves import Curve
from ..statistics.design import Design

_CURVE = Curve("exponential")


class LarvalProduction(AgedMethod):
    """Carries each length class back to its hatch dates by growth, and to its numbers by mortality."""

    method: Literal["larval-production"] = "larval-production"
    assumes_mortality: ClassVar = True
    seasonal: ClassVar = True
    Z: Rate | None = None
    """The larvae's mortality; by default it is fitted to all the cruises together."""
    Z_se: Rate | None = None
    """The standard error of a given Z."""

    def estimate(self, sample: Sample) -> Fit:
        if "stage" in sample and "length" in sample:  # ages count from hatching here
            sample = sample.rows(sample.table["stage"].isna().to_numpy())
            sample = replace(sample, table=sample.table.drop(columns="stage"))
        sample, warnings = self.model_copy(update={"stages": None}).aged(sample)
        cruises = Cruises.of(sample.rows(self.chosen(sample)))
        sample, design = cruises.sample, Design.of(cruises.sample)
        young, old = _age_limits(sample)

        estimates = {}
        z, z_se = np.array([self.Z or 0.0]), np.array([self.Z_se or 0.0])
        if self.Z is None:
            every_row = np.ones(len(young), dtype=bool)
            decline = Decline.of(
                sample, (young, sample["age"], old), every_row, _CURVE, "quasi-poisson"
            )
            estimates["Z"] = decline.slope("per day")
            z, z_se = estimates["Z"].value, estimates["Z"].se

        dates = _HatchDates.of(cruises, young, old, self.fill_gaps)
        log_survival, slope_in_z = _CURVE.log_mean(z[:, np.newaxis], young, old)
        daily = sample.counts * cruises.total(1 / (old - young)) * np.exp(-log_survival)
        unit = "number" if cruises.has_areas else sample.unit()
        total = design.total(sum_by(daily, sample.haul, dates.days_by_row), unit)
        error_from_z = (daily * dates.days_by_row * slope_in_z).sum(axis=1) * z_se
        hatched = Estimate.lognormal(total.value, np.hypot(total.se, error_from_z), unit, design.df)

        curve = dates.hatching_curve(daily[0])
        warnings += warn_of_unfinished_season(np.nan_to_num(curve), "Hatching") + design.warnings

        def panels() -> list[pd.DataFrame]:
            corners = np.repeat(dates.limits, 2)[1:-1] - cruises.first[0]
            steps = series("hatching", "line", corners, np.repeat(curve, 2))
            return [panel("Days from the first haul", f"Hatched per day ({unit})", steps)]

        return Fit(
            {"hatched": hatched, **estimates},
            warnings,
            panels,
            {"days": float(dates.days_by_span.sum())},
        )


def _age_limits(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """A lone age stands for a class of one day."""
    young, old = sample["age_from"], sample["age_to"]
    is_class = old > young
    return np.where(is_class, young, young - 0.5), np.where(is_class, old, old + 0.5)


@dataclass(frozen=True)
class _HatchDates:
    """Each class of each cruise hatched within a span of dates. The spans cut the season into steps."""

    limits: np.ndarray
    """Of the steps."""
    weights: np.ndarray
    """As [span, step]. A step gets the mean of the spans that cover it."""
    span: np.ndarray
    """The span of each row."""

    @classmethod
    def of(cls, cruises: Cruises, young: np.ndarray, old: np.ndarray, fill_gaps: bool) -> Self:
        caught = cruises.middle[cruises.number]
        by_row = np.column_stack([cruises.number, caught - old, caught - young])
        spans, span = np.unique(by_row, axis=0, return_inverse=True)
        limits = np.unique(spans[:, 1:])
        middles = (limits[:-1] + limits[1:]) / 2
        covers = (spans[:, 1:2] < middles) & (middles < spans[:, 2:])
        weights = covers / np.maximum(covers.sum(axis=0), 1)
        if fill_gaps:  # a gap is one step, which gets the mean of the steps on its two sides
            gap = np.flatnonzero(~covers.any(axis=0))
            weights[:, gap] = (weights[:, gap - 1] + weights[:, gap + 1]) / 2
        return cls(limits, weights, span)

    @property
    def days_by_span(self) -> np.ndarray:
        """The days of hatching that each span stands for."""
        return self.weights @ np.diff(self.limits)

    @property
    def days_by_row(self) -> np.ndarray:
        return self.days_by_span[self.span]

    def hatching_curve(self, daily_by_row: np.ndarray) -> np.ndarray:
        """The number hatched in a day of each step."""
        return np.bincount(self.span, daily_by_row) @ self.weights
