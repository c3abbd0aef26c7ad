"""The larval production method of Heath."""

from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from ...spec.units import Rate
from ..fit import Estimate, Fit, panel, series
from ..hauls.haul_method import AgedMethod
from ..hauls.season import Cruises, unfinished
from ..sample import Sample, sum_by
from ..statistics.curves import Curve
from ..statistics.design import Design
from .production import Decline


class LarvalProduction(AgedMethod):
    """Carries each length class back to its hatch dates by growth, and to its numbers by mortality."""

    method: Literal["larval-production"] = "larval-production"
    assumes_mortality: ClassVar = True
    Z: Rate | None = None
    """The larvae's mortality; by default it is fitted to all the cruises together."""
    Z_se: Rate | None = None
    """The standard error of a given Z."""

    def estimate(self, sample: Sample) -> Fit:
        if "stage" in sample and "length" in sample:  # ages count from hatching here
            sample = sample.rows(sample.table["stage"].isna().to_numpy())
            sample = Sample(sample.table.drop(columns="stage"), sample.counts, sample.per)
        sample, warnings = self.model_copy(update={"stages": None}).aged(sample)
        cruises = Cruises.of(sample.rows(self.chosen(sample)))
        sample, design = cruises.sample, Design.of(cruises.sample)
        young, old = sample["age_from"], sample["age_to"]
        young, old = (
            np.where(old > young, young, young - 0.5),
            np.where(old > young, old, old + 0.5),
        )
        estimates = {}
        z, z_se = np.array([self.Z or 0.0]), np.array([self.Z_se or 0.0])
        if self.Z is None:
            decline = Decline.of(
                sample,
                (young, sample["age"], old),
                young >= -1,
                Curve("exponential"),
                "quasi-poisson",
            )
            estimates["Z"] = decline.slope("per day")
            z, z_se = estimates["Z"].value, estimates["Z"].se

        # A date that several cruises cover gets the mean of them.
        date = cruises.middle[cruises.number]
        spans, span = np.unique(
            np.column_stack([cruises.number, date - old, date - young]), axis=0, return_inverse=True
        )
        knots = np.unique(spans[:, 1:])
        middles = (knots[:-1] + knots[1:]) / 2
        covers = (spans[:, 1:2] < middles) & (middles < spans[:, 2:])
        depth = covers.sum(axis=0)
        days = (covers * np.diff(knots) / np.maximum(depth, 1)).sum(axis=1)
        log_survival, slope = Curve("exponential").log_mean(z[:, np.newaxis], young, old)
        daily = sample.counts * cruises.total(1 / (old - young)) * np.exp(-log_survival)
        unit = "number" if cruises.has_areas else sample.unit()
        hatched = design.total(sum_by(daily, sample.haul, days[span]), unit)
        from_z = (daily * days[span] * slope).sum(axis=1) * z_se
        hatched = Estimate.lognormal(hatched.value, np.hypot(hatched.se, from_z), unit, design.df)

        curve = (covers * np.bincount(span, daily[0])[:, np.newaxis]).sum(axis=0) / np.where(
            depth, depth, np.nan
        )
        warnings += unfinished(np.nan_to_num(curve), "Hatching") + design.warnings
        if (missed := np.diff(knots)[depth == 0].sum()) > 0.01:
            warnings.append(
                f"No cruise covers {missed:.1f} days of hatching between them, which count as none."
            )

        def panels() -> list[pd.DataFrame]:
            steps = series(
                "hatching",
                "line",
                np.repeat(knots, 2)[1:-1] - cruises.first[0],
                np.repeat(curve, 2),
            )
            return [panel("Days from the first haul", f"Hatched per day ({unit})", steps)]

        return Fit(
            {"hatched": hatched, **estimates},
            warnings,
            panels,
            {"days": float(np.diff(knots)[depth > 0].sum())},
        )
