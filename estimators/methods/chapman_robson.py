"""The Chapman–Robson estimate of survival."""

from typing import Literal

import numpy as np

from ...spec.errors import InputError
from ..catch_at_age import CatchCurve, survival_and_mortality, warn_of_age_gaps
from ..fit import Fit


class ChapmanRobson(CatchCurve):
    """S = T/(n + T − 1), with n the fish counted and T the sum of their years past the first age."""

    method: Literal["chapman-robson"] = "chapman-robson"

    def survival(self, years: np.ndarray, catch: np.ndarray) -> Fit:
        if (catch % 1).any():
            raise InputError(
                "Chapman–Robson needs counts of fish, and these catches are not whole numbers. "
                "For rates or shares, use the regression: catch-regression"
            )
        n, total = catch.sum(axis=1), (catch * years).sum(axis=1)
        survival = np.where(n > 1, total / (n + total - 1), np.nan)
        variance = survival * (survival - (total - 1) / (n + total - 2))
        z = -np.log(survival) - (n - 1) * (n - 2) / (n * (total + 1) * (n + total - 1))
        warnings = warn_of_age_gaps(years)
        if not np.isfinite(z[0]):
            warnings.append("There is no Z: the catch is one fish, or all of the first age.")
        return Fit(survival_and_mortality(survival, np.sqrt(variance), z), warnings)
