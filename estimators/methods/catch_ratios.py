"""Log catch ratios, after MacCall."""

from typing import Literal

import numpy as np

from ...spec.errors import InputError, counted
from ..catch_at_age import CatchMethod, only
from ..fit import Estimate, Fit, panel, series
from ..sample import Sample
from ..statistics.regression import Regression


class CatchRatios(CatchMethod):
    """ln(younger/older) of neighboring year classes = ln(ratio of their recruitments) + Z."""

    method: Literal["catch-ratios"] = "catch-ratios"

    def estimate(self, sample: Sample) -> Fit:
        used, account = self.for_logarithms(sample, self.recruited(sample))
        sample, account = only(sample, used), self.account_of_peak(sample) + account
        age = sample["age"]
        year = sample["year"] if "year" in sample else np.zeros_like(age)
        younger = np.flatnonzero((np.diff(year) == 0) & np.isclose(np.diff(age), 1))
        if not len(younger):
            raise InputError("no two ages are neighbors")
        ratio = np.log(sample.counts[:, younger] / sample.counts[:, younger + 1])
        between = age[younger] + 0.5

        terms = np.column_stack([np.ones(len(younger)), between - between.mean()])
        correlation = _correlation_of_ratios(year - age, younger)
        level, line = Regression.of(terms[:, :1], ratio), Regression.of(terms, ratio)
        estimates = {
            "Z": _last_term(level, terms[:, :1], ratio, correlation, "per year"),
            "Z_trend": _last_term(line, terms, ratio, correlation, "per year per year of age"),
        }

        seen, warnings = np.where(np.isfinite(ratio[0]), ratio[0], np.nan), []
        if zeros := int(np.isnan(seen).sum()):
            warnings.append(f"{counted(zeros, 'pair')} with a zero left out.")
        if estimates["Z"].value[0] < 0:
            warnings.append("The catches rise with age, so Z is negative.")
        details = {
            f"log_ratio_{a - 0.5:g}_{a + 0.5:g}": np.nanmean(seen[between == a])
            for a in np.unique(between[np.isfinite(seen)])
        }
        order = np.argsort(between)
        observed = series("observed", "points", between, seen)
        fitted = series("fitted", "line", between[order], (terms @ line.coefficients[0])[order])
        plot = panel("Age (years)", "ln(younger/older)", observed, fitted)
        return Fit(estimates, warnings, lambda: [plot], details=details, account=account)


def _correlation_of_ratios(born: np.ndarray, younger: np.ndarray) -> np.ndarray:
    """A catch, and its year class, is in two ratios with opposite signs, which links their errors."""
    year_class = np.unique(born, return_inverse=True)[1]
    of_class, of_row = np.eye(year_class.max() + 1)[year_class], np.eye(len(born))
    by_class = of_class[younger] - of_class[younger + 1]
    by_row = of_row[younger] - of_row[younger + 1]
    return (by_class @ by_class.T + by_row @ by_row.T) / 2


def _last_term(
    line: Regression, terms: np.ndarray, ratio: np.ndarray, correlation: np.ndarray, unit: str
) -> Estimate:
    """A regression's last coefficient, with the error that correlated ratios give it."""
    to_residuals = (np.eye(len(terms)) - terms @ line.solver) * np.isfinite(ratio)[..., np.newaxis]
    effective_df = np.einsum("rij,rij->r", to_residuals @ correlation, to_residuals)
    variance = np.nansum(line.residuals**2, axis=1) / effective_df
    weights = line.solver[:, -1]
    se = np.sqrt(variance * np.einsum("ri,ri->r", weights @ correlation, weights))
    return Estimate.normal(
        line.coefficients[:, -1], np.where(np.isnan(line.df), np.nan, se), unit, line.df
    )
