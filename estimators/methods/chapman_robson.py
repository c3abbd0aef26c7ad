"""The Chapman–Robson estimate of survival."""

from typing import Literal

import numpy as np

from ...spec.errors import InputError
from ..counted_curve import CountedCurve
from ..statistics.geometric_ages import GeometricAges


class ChapmanRobson(CountedCurve):
    """S = T/(n + T − 1), with n the fish counted and T the sum of their years past the first age.

    With a plus group, or with ages that were not recorded, S is the maximum likelihood estimate.
    """

    method: Literal["chapman-robson"] = "chapman-robson"

    def rates(self, ages: GeometricAges) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        if (ages.catch % 1).any():
            raise InputError(
                "Chapman–Robson needs counts of fish, and these catches are not whole numbers. "
                "For rates or shares, use the regression: catch-regression"
            )
        n, total = ages.n, (ages.catch * ages.years).sum(axis=1)
        survival = np.where(n > 1, total / (n + total - 1), np.nan)
        variance = survival * (survival - (total - 1) / (n + total - 2))
        z = -np.log(survival) - (n - 1) * (n - 2) / (n * (total + 1) * (n + total - 1))
        z = np.where(np.isfinite(z), z, np.nan)
        classical = survival, np.sqrt(variance), z, -np.expm1(-z) / np.sqrt(n * np.exp(-z))

        z = ages.solve()
        se = ages.se(z)
        is_complete = (ages.recorded | (ages.years < 0)).all(axis=1) & (ages.catch[:, -1] == 0)
        return tuple(np.where(is_complete, classical, (np.exp(-z), np.exp(-z) * se, z, se)))
