"""Natural mortality, catchability and availability, after Widrig and Yamanaka."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ...spec.errors import InputError, listing
from ...spec.values import Whole
from ..catch_at_age import CatchMethod
from ..fit import Estimate, Fit, panel, series
from ..sample import Sample

_UNITS = {"M": "per year", "q": "per unit of effort", "r": "share"}
_LOOSE = 0.2  # a standard error of r beyond which the data do not pin it down

_STARTS = ([0.2, 0.5, 0.8], [0.2, 2.0, 0.4])


class Availability(CatchMethod):
    """Z[t] = M − ln(r·exp(−q·f[t]/A[t]) + 1 − r), over all seasons and in running windows.

    Z[t] is the fall in each year class's catch per unit of f/A from one season to the next, or a
    column `mortality`. A column `effort` gives f, and `stock_area` A.
    """

    method: Literal["availability"] = "availability"
    window: Annotated[Whole, Field(ge=6)] = 6
    """Seasons in each running window."""

    def estimate(self, sample: Sample) -> Fit:
        years, pressure, z = self._mortality(sample)
        if len(years) < self.window:
            raise InputError(
                f"there is a Z for {len(years)} seasons, and a window needs {self.window}"
            )
        estimates = _fit(pressure, z)
        loose = [] if _is_pinned_down(estimates) else ["all seasons together"]
        windows = len(years) - self.window + 1 if len(years) > self.window else 0
        for start in range(windows):
            own = slice(start, start + self.window)
            first, last = years[own][[0, -1]]
            fitted = _fit(pressure[own], z[:, own])
            estimates |= {
                f"{name}_{first:g}_{last:g}": estimate for name, estimate in fitted.items()
            }
            if not _is_pinned_down(fitted):
                loose.append(f"{first:g}–{last:g}")
        warnings = [
            "A trend in availability cannot be told from M: a steady rise lowers it, and a fall raises it."
        ]
        if loose:
            warnings.append(f"The data do not pin down r and q in: {listing(loose)}.")

        def panels() -> list[pd.DataFrame]:
            along = np.linspace(0, pressure.max(), 60)
            fitted = _total_mortality(
                np.array([estimates[name].value[0] for name in _UNITS]), along
            )
            drawn = (
                series("observed", "points", pressure, z[0]),
                series("fitted", "line", along, fitted),
            )
            return [panel("Effort per unit area", "Z (per year)", *drawn)]

        return Fit(estimates, warnings, panels)

    def _mortality(self, sample: Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The seasons that have a Z, their effort per area, and Z as [replicate, season]."""
        sample = sample if "mortality" in sample else self.recruited(sample)
        pressure = pd.Series(sample["effort"] / sample.table.get("stock_area", 1))
        by_year = pressure.groupby(sample["year"]).first()
        if by_year.isna().any() or (pressure.groupby(sample["year"]).nunique() > 1).any():
            raise InputError("each season needs one effort, and one stock_area if any has it")
        if "mortality" in sample:
            order = np.argsort(sample["year"])
            return sample["year"][order], pressure.to_numpy()[order], sample.counts[:, order]
        per_effort = sample.counts / by_year[sample["year"]].to_numpy()
        now = pd.DataFrame(np.log(per_effort).T, [sample["year"], sample["age"]])
        next_year = now.set_axis([sample["year"] - 1, sample["age"] - 1])
        fall = (now - next_year).replace([np.inf, -np.inf], np.nan)
        z = fall.groupby(level=0).mean().dropna(how="all")
        return z.index.to_numpy(), by_year[z.index].to_numpy(), z.to_numpy().T


def _total_mortality(parameters: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    natural, q, r = parameters
    return natural - np.log(r * np.exp(-q * pressure) + 1 - r)


def _fit(pressure: np.ndarray, z: np.ndarray) -> dict[str, Estimate]:
    """M, q and r in each replicate that has a Z for every season."""
    scale = pressure.mean()  # q is fitted for a mean effort of one
    values, errors = np.full((2, len(z), len(_UNITS)), np.nan)
    for replicate, seen in enumerate(z):
        if np.isfinite(seen).all():
            value, se = _least_squares(pressure / scale, seen)
            values[replicate], errors[replicate] = value / (1, scale, 1), se / (1, scale, 1)
    return {
        name: Estimate.normal(values[:, n], errors[:, n], unit, z.shape[1] - len(_UNITS))
        for n, (name, unit) in enumerate(_UNITS.items())
    }


def _least_squares(pressure: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """M, q and r from the better of two starts, and their standard errors."""
    from scipy.optimize import least_squares  # slow to load

    def residuals(parameters: np.ndarray) -> np.ndarray:
        return _total_mortality(parameters, pressure) - z

    bounds, tolerances = (
        ([-np.inf, 0, 0], [np.inf, 30, 1]),
        dict.fromkeys(("xtol", "ftol", "gtol"), 1e-12),
    )
    fits = [least_squares(residuals, start, bounds=bounds, **tolerances) for start in _STARTS]
    best = min(fits, key=lambda fit: fit.cost)
    _, singular, axes = np.linalg.svd(best.jac, full_matrices=False)
    unscaled = ((axes / singular[:, np.newaxis]) ** 2).sum(axis=0)
    variance = unscaled * 2 * best.cost / (len(z) - len(_UNITS))
    determined = singular[-1] > 1e-7 * singular[0]
    return best.x, np.where(determined, np.sqrt(variance), np.inf)


def _is_pinned_down(estimates: dict[str, Estimate]) -> bool:
    q, r = estimates["q"], estimates["r"]
    return bool(r.se[0] < _LOOSE and q.se[0] < q.value[0])
