"""Year classes, the standard catch curve and availability, after Hayasi."""

from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd

from ...spec.errors import InputError, counted
from ..catch_at_age.catch_method import CatchMethod
from ..fit import Estimate, Fit, panel, series
from ..sample import Sample
from ..statistics.regression import Regression


class YearClasses(CatchMethod):
    """ln C = year class + age, by least squares, so that incomplete year classes count."""

    method: Literal["year-classes"] = "year-classes"

    def estimate(self, sample: Sample) -> Fit:
        sample = self.recruited(sample)
        caught = sample.counts.max(axis=0) > 0
        warnings = [f"{counted(int((~caught).sum()), 'catch')} of zero left out."] * bool(
            (~caught).any()
        )
        sample = sample.rows(caught)
        ages, age = np.unique(sample["age"], return_inverse=True)
        classes, born = np.unique(sample["year"] - sample["age"], return_inverse=True)
        # The year classes' effects add up to zero, so the ages' are geometric means over them.
        contrast = np.vstack([np.eye(len(classes) - 1), -np.ones(len(classes) - 1)])
        by_age, by_class, log_catch = np.eye(len(ages))[age], contrast[born], np.log(sample.counts)
        fit = Regression.of(np.hstack([by_age, by_class]), log_catch)
        if np.isnan(fit.coefficients).all():
            raise InputError("the table must follow some year classes through several years")
        effects = np.eye(len(ages) + len(classes) - 1)

        def exponential(weights: np.ndarray, unit: str) -> Estimate:
            value, se = fit.combined(weights)
            return Estimate.lognormal(np.exp(value), np.exp(value) * se, unit, fit.df)

        estimates = {}
        for n in range(len(ages) - 1):
            step = (effects[n] - effects[n + 1]) / (ages[n + 1] - ages[n])
            estimates[f"Z_{ages[n]:g}_{ages[n + 1]:g}"] = Estimate.normal(
                *fit.combined(step), "per year", fit.df
            )
        whole = (effects[0] - effects[len(ages) - 1]) / np.ptp(ages)
        estimates = {"Z": Estimate.normal(*fit.combined(whole), "per year", fit.df), **estimates}
        estimates |= {
            f"curve_{a:g}": exponential(effects[n], "as input") for n, a in enumerate(ages)
        }
        estimates |= {
            f"recruitment_{c:g}": exponential(contrast[n] @ effects[len(ages) :], "index")
            for n, c in enumerate(classes)
        }

        residuals = sample.table.assign(left=fit.residuals[0]).pivot(
            index="year", columns="age", values="left"
        )
        availability = residuals.mean(axis=1)
        details = {f"availability_{year:g}": np.exp(value) for year, value in availability.items()}
        correlations = residuals.corr(min_periods=3)
        details |= {
            f"correlation_{a:g}_{b:g}": correlations.loc[a, b] for a, b in combinations(ages, 2)
        }
        for role in ("covariate", "temperature"):
            if role in sample:
                details[f"correlation_{role}"] = availability.corr(
                    sample.table.groupby("year")[role].mean()
                )
        squares = np.nansum(fit.residuals[0] ** 2)
        details |= {"df_residual": fit.df[0], "ss_residual": squares}
        for name, others, df in (
            ("year_class", by_age, len(classes) - 1),
            ("age", np.eye(len(classes))[born], len(ages) - 1),
        ):
            explained = np.nansum(Regression.of(others, log_catch[:1]).residuals ** 2) - squares
            details |= {
                f"df_{name}": df,
                f"ss_{name}": explained,
                f"f_ratio_{name}": explained / df / (squares / fit.df[0]),
            }

        def panels() -> list[pd.DataFrame]:
            def joined(name: str, x: np.ndarray, y: object) -> tuple[pd.DataFrame, ...]:
                return series(name, "points", x, np.asarray(y)), series(
                    name, "line", x, np.asarray(y)
                )

            curve, strength = np.split(fit.coefficients[0], [len(ages)])
            return [
                panel(
                    "Age (years)",
                    "Standard catch curve",
                    *joined("curve", ages, np.exp(curve)),
                    log=True,
                ),
                panel(
                    "Year class",
                    "Recruitment index",
                    *joined("index", classes, np.exp(contrast @ strength)),
                ),
                panel(
                    "Season",
                    "Availability index",
                    *joined("index", availability.index.to_numpy(), np.exp(availability)),
                ),
            ]

        return Fit(estimates, warnings, panels, details=details)
