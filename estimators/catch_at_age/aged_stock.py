"""A small generator of catch at age, for measuring the bias of the catch-curve methods."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from ...spec.base import Spec
from ...spec.errors import InputError
from ...spec.values import Count, NotNegative, Number, Positive, Share, Whole
from ..registry import as_method
from ..sample import Sample
from .catch_method import CatchCurve


class AgedStock(Spec):
    """A stock with known mortality. Each year a share r of it is available to the fishery.

    A year class survives a year at exp(−M)·(r·exp(−q·effort) + 1 − r). The catch at age is a Poisson
    sample of the available fish, in proportion to the effort.
    """

    M: NotNegative
    """Natural mortality per year."""
    q: NotNegative = 0
    """Catchability."""
    effort: Annotated[tuple[Positive, ...], Field(min_length=1)] = (1.0,)
    """By year; it repeats if there are more years."""
    years: Annotated[Count, Field(le=200)] = 1
    """Years of catches."""
    ages: Annotated[Whole, Field(ge=2, le=100)] = 12
    """Age classes, from age 0."""
    fish: Positive = 500
    """About how many fish are aged each year."""
    recruitment_cv: NotNegative = 0
    """The lognormal scatter of the year classes."""
    availability: Share = 1
    """The median of r in the middle year."""
    availability_cv: NotNegative = 0
    """The lognormal scatter of r between years. r is at most 1."""
    availability_trend: Number = 0
    """The yearly change of ln r."""

    def table(self, seed: int = 1) -> pd.DataFrame:
        """One history, with the columns year, age, effort and catch."""
        sample, _ = self._histories(1, seed)
        return sample.table.assign(catch=sample.counts[0].astype(int))

    def bias(
        self, method: str, replicates: int = 1000, seed: int = 1, **options: Any
    ) -> pd.DataFrame:
        """The bias, scatter and coverage of a method's S, Z, M, q and r.

        A method for one year's catch gets the last year.
        """
        estimator = as_method({"method": method, **options})
        if estimator.reads != "catch at age":
            raise InputError(f"'{method}' is not a method for catch at age")
        sample, truths = self._histories(replicates, seed)
        if isinstance(estimator, CatchCurve):
            sample = sample.rows(sample["year"] == self.years)
        rows = []
        for quantity, estimate in estimator(sample).estimates.items():
            if (truth := truths.get(quantity)) is not None:
                error = pd.Series(estimate.value - truth)
                held = pd.Series((estimate.lower <= truth) & (truth <= estimate.upper))[
                    np.isfinite(estimate.se)
                ]
                row = {
                    "estimator": method,
                    "quantity": quantity,
                    "truth": np.mean(truth),
                    "bias": error.mean(),
                }
                rows.append(
                    row
                    | {
                        "relative_bias": error.mean() / (np.mean(truth) or np.nan),
                        "sd": error.std(),
                        "coverage": held.mean(),
                        "failed": error.isna().mean(),
                    }
                )
        return pd.DataFrame(rows)

    def _histories(self, replicates: int, seed: int) -> tuple[Sample, dict[str, Any]]:
        random, span = np.random.default_rng(seed), self.years + self.ages - 1
        year = np.arange(span) - (self.ages - 1)  # the years before 0 fill the older ages

        def lognormal(cv: float) -> np.ndarray:
            return random.lognormal(0, np.sqrt(np.log1p(cv**2)), (replicates, span))

        effort = np.array(self.effort)[year % len(self.effort)]
        trend = np.exp(self.availability_trend * (year - (self.years - 1) / 2))
        available = np.minimum(self.availability * trend * lognormal(self.availability_cv), 1)
        z = self.M - np.log(available * np.exp(-self.q * effort) + 1 - available)
        worn = np.cumsum(z, axis=1) - z
        season, age = np.indices((self.years, self.ages)).reshape(2, -1)
        now = season + self.ages - 1
        present = lognormal(self.recruitment_cv)[:, now - age] * np.exp(
            worn[:, now - age] - worn[:, now]
        )
        expected = present * available[:, now] * effort[now]
        counts = random.poisson(
            expected * self.fish * self.years / expected.mean(axis=0).sum()
        ).astype(float)
        table = pd.DataFrame({"year": season + 1, "age": age, "effort": effort[now]})
        truths = {
            "Z": z.mean(axis=1),
            "S": np.exp(-z.mean(axis=1)),
            "M": self.M,
            "q": self.q,
            "r": available.mean(axis=1),
        }
        return Sample(table, counts, ""), truths
