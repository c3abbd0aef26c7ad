"""Heincke's estimate of survival."""

from typing import Literal

import numpy as np

from ..catch_at_age import CatchCurve, survival_and_mortality, warn_of_age_gaps
from ..fit import Fit


class Heincke(CatchCurve):
    """S = 1 − n0/n, with n0 the catch of the first age and n that of all ages."""

    method: Literal["heincke"] = "heincke"

    def survival(self, years: np.ndarray, catch: np.ndarray) -> Fit:
        n, warnings = catch.sum(axis=1), warn_of_age_gaps(years)
        survival = 1 - catch[:, 0] / n
        se = np.sqrt(survival * (1 - survival) / n)
        if (catch % 1).any():
            se *= np.nan
            warnings.append("The catches are not counts of fish, so there is no standard error.")
        if survival[0] == 0:
            warnings.append("There is no Z: the catch is all of the first age.")
        return Fit(survival_and_mortality(survival, se, -np.log(survival)), warnings)
