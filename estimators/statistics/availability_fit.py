"""The fit of Z = M − ln(r·exp(−q·f) + 1 − r) to seasons of different effort f."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..fit import Estimate

_UNITS = {"M": "per year", "q": "per unit of effort", "r": "share"}
_LOOSE = 0.2  # a standard error of r beyond which the data do not pin it down
_STARTS = ([0.2, 0.5, 0.8], [0.2, 2.0, 0.4])


def total_mortality(parameters: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    natural, q, r = parameters
    return natural - np.log(r * np.exp(-q * pressure) + 1 - r)


@dataclass(frozen=True)
class AvailabilityFit:
    values: np.ndarray
    """M, q and r, as [replicate, 3]."""
    covariance: np.ndarray
    df: np.ndarray

    @classmethod
    def of(cls, pressure: np.ndarray, z: np.ndarray) -> Self:
        """`z` is [replicate, season], and NaN where a season has none."""
        units = np.array([1, pressure.mean(), 1])  # q is fitted for a mean effort of one
        values, covariance = np.full((len(z), 3), np.nan), np.full((len(z), 3, 3), np.nan)
        df = np.isfinite(z).sum(axis=1) - 3
        for replicate in np.flatnonzero(df > 0):
            seen = np.isfinite(z[replicate])
            fitted = _least_squares(pressure[seen] / units[1], z[replicate, seen])
            values[replicate], covariance[replicate] = fitted
        return cls(values / units, covariance / np.outer(units, units), df)

    @property
    def estimates(self) -> dict[str, Estimate]:
        return {
            name: Estimate.normal(
                self.values[:, n], np.sqrt(self.covariance[:, n, n]), unit, self.df
            )
            for n, (name, unit) in enumerate(_UNITS.items())
        }

    @property
    def is_pinned_down(self) -> bool:
        q, r = self.estimates["q"], self.estimates["r"]
        return bool(r.se[0] < _LOOSE and q.se[0] < q.value[0])

    def beside(self, older: "AvailabilityFit | None") -> dict[str, Estimate]:
        """Of one age. With no fishing its catch falls by M + ln r − ln(the next age's r)."""
        estimates = self.estimates
        apparent, r = estimates["M"], estimates["r"]
        if older:
            next_r = older.estimates["r"]
            variance = (
                apparent.se**2 - 2 * self.covariance[:, 0, 2] / r.value + (r.se / r.value) ** 2
            )
            se = np.sqrt(
                np.nan_to_num(variance, nan=np.inf, posinf=np.inf) + (next_r.se / next_r.value) ** 2
            )
            natural = apparent.value - np.log(r.value / next_r.value)
            estimates["M"] = Estimate.normal(natural, se, apparent.unit, self.df)
        return estimates | {"apparent_M": apparent}


def _least_squares(pressure: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """M, q and r from the better of two starts, and their covariance."""
    from scipy.optimize import least_squares  # slow to load

    def residuals(parameters: np.ndarray) -> np.ndarray:
        return total_mortality(parameters, pressure) - z

    def jacobian(parameters: np.ndarray) -> np.ndarray:
        _, q, r = parameters
        uncaught = np.exp(-q * pressure)
        left = r * uncaught + 1 - r
        return np.array([np.ones(len(z)), r * pressure * uncaught / left, (1 - uncaught) / left]).T

    bounds, tolerances = (
        ([-np.inf, 0, 0], [np.inf, 30, 1]),
        dict.fromkeys(("xtol", "ftol", "gtol"), 1e-12),
    )
    fits = [least_squares(residuals, start, jacobian, bounds, **tolerances) for start in _STARTS]
    best = min(fits, key=lambda fit: fit.cost)
    _, singular, axes = np.linalg.svd(best.jac, full_matrices=False)
    spread = axes / singular[:, np.newaxis]
    covariance = spread.T @ spread * 2 * best.cost / (len(z) - len(_UNITS))
    determined = singular[-1] > 1e-7 * singular[0]
    return best.x, np.where(determined, covariance, np.inf)
