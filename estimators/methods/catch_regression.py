"""The catch curve as a regression."""

from typing import Literal

import numpy as np

from ...spec.errors import InputError, counted
from ..catch_at_age import CatchCurve
from ..fit import Estimate, Fit
from ..sample import Sample
from ..statistics.regression import Regression


class CatchRegression(CatchCurve):
    """ln catch = a − Z·age."""

    method: Literal["catch-regression"] = "catch-regression"
    weighted: bool = False
    """Weigh each age by the plain fit's ln catch."""

    def survival(self, sample: Sample, used: np.ndarray) -> Fit:
        first = sample["age"][used[0]][0]
        used, account = self.for_logarithms(sample, used, keep_tail=self.weighted)
        age, catch = sample["age"], np.where(used, sample.counts, np.nan)
        terms, warnings = np.column_stack([np.ones(len(age)), first - age]), []
        fit = Regression.of(terms, np.log(catch))
        if self.weighted:
            weight = np.where(used, fit.coefficients @ terms.T, np.nan)
            if len(catch) == 1 and (weight > 0).sum() < 2:
                raise InputError(
                    "the weights are ln catch, which must be positive. For rates, use the plain fit"
                )
            if unweighted := int((weight[0] <= 0).sum()):
                warnings.append(
                    f"{counted(unweighted, 'age')} with a fitted catch below 1 got no weight."
                )
            fit = Regression.of(terms, np.log(catch), weight.clip(0))
        if zeros := int((catch[0] == 0).sum()):
            warnings.append(
                f"{counted(zeros, 'age')} with no catch left out, as zero has no logarithm."
            )
        if np.isnan(fit.df[0]):
            warnings.append("Fewer than three ages have a catch, so there is no standard error.")
        z, se = fit.term(1)
        estimates = {
            "S": Estimate.lognormal(np.exp(-z), np.exp(-z) * se, "per year", fit.df),
            "Z": Estimate.normal(z, se, "per year", fit.df),
        }
        level, last_age = float(np.exp(fit.coefficients[0, 0])), age[used[0]].max(initial=0)
        return Fit(
            estimates, warnings, scope={"level": level, "last_age": last_age}, account=account
        )
