"""Log catch ratios, after MacCall."""

from typing import Literal

import numpy as np

from ...spec.errors import InputError, counted
from ..catch_at_age.catch_method import CatchMethod
from ..fit import Estimate, Fit, panel, series
from ..sample import Sample
from ..statistics.regression import Regression


class CatchRatios(CatchMethod):
    """ln(younger/older) of neighboring year classes = ln(ratio of their recruitments) + Z."""

    method: Literal["catch-ratios"] = "catch-ratios"

    def estimate(self, sample: Sample) -> Fit:
        sample = self.recruited(sample)
        age = sample["age"]
        year = sample["year"] if "year" in sample else 0 * age
        younger = np.flatnonzero((np.diff(year) == 0) & np.isclose(np.diff(age), 1))
        if not len(younger):
            raise InputError("no two ages are neighbors")
        ratio, between = (
            np.log(sample.counts[:, younger] / sample.counts[:, younger + 1]),
            age[younger] + 0.5,
        )
        terms = np.column_stack([np.ones(len(younger)), between - between.mean()])
        # A year class is in two ratios each year, with opposite signs, so their errors are linked.
        cohort = np.unique(year - age, return_inverse=True)[1]
        links = (
            np.eye(cohort.max() + 1)[cohort[younger]]
            - np.eye(cohort.max() + 1)[cohort[younger + 1]]
        )
        own = np.eye(len(age))[younger] - np.eye(len(age))[younger + 1]
        shape = (links @ links.T + own @ own.T) / 2
        estimates, line = {}, None
        for name, unit, count in (("Z", "per year", 1), ("Z_trend", "per year per year of age", 2)):
            line = Regression.of(terms[:, :count], ratio)
            left = (np.eye(len(younger)) - terms[:, :count] @ line.solver) * np.isfinite(ratio)[
                ..., np.newaxis
            ]
            scale = np.nansum(line.residuals**2, axis=1) / np.einsum(
                "rij,rij->r", left @ shape, left
            )
            pull = line.solver[:, -1]
            se = np.sqrt(scale * np.einsum("ri,ri->r", pull @ shape, pull))
            estimates[name] = Estimate.normal(
                line.coefficients[:, -1], se + 0 * line.df, unit, line.df
            )
        assert line
        zeros = int((~np.isfinite(ratio[0])).sum())
        warnings = [f"{counted(zeros, 'pair')} with a zero left out."] * bool(zeros)
        warnings += ["The catches rise with age, so Z is negative."] * bool(
            estimates["Z"].value[0] < 0
        )
        seen = np.where(np.isfinite(ratio[0]), ratio[0], np.nan)
        details = {
            f"log_ratio_{a - 0.5:g}_{a + 0.5:g}": np.nanmean(seen[between == a])
            for a in np.unique(between[np.isfinite(seen)])
        }
        order = np.argsort(between)
        drawn = (
            series("observed", "points", between, seen),
            series("fitted", "line", between[order], (terms @ line.coefficients[0])[order]),
        )
        return Fit(
            estimates,
            warnings,
            lambda: [panel("Age (years)", "ln(younger/older)", *drawn)],
            details=details,
        )
