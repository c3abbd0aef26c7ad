"""Natural mortality, catchability and availability, after Widrig and Yamanaka."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from ...spec.errors import InputError, counted, listing
from ...spec.values import Whole
from ..catch_at_age import CatchMethod, only
from ..fit import Estimate, Fit, panel, series
from ..sample import Sample
from ..statistics.availability_fit import AvailabilityFit, total_mortality


class Availability(CatchMethod):
    """Z[t] = M − ln(r·exp(−q·f[t]/A[t]) + 1 − r), over all seasons and in running windows.

    Z[t] is the fall in each year class's catch per unit of f/A from one season to the next, or a
    column `mortality`. A column `effort` gives f, and `stock_area` A.
    """

    method: Literal["availability"] = "availability"
    window: Annotated[Whole, Field(ge=6)] = 6
    """Seasons in each running window."""
    by_age: bool = False
    """Hayasi's proposal: a fit for each pair of neighboring ages, since M and r differ by age."""

    def estimate(self, sample: Sample) -> Fit:
        if self.by_age and "mortality" in sample:
            raise InputError("by_age needs the catch at age, and this table gives one Z a season")
        account: list[str] = []
        if "mortality" in sample:
            self.refuse_ages("this table gives one Z a season")
        else:
            # A fit by age estimates each age's availability, so it can use the ages before the peak.
            first = np.zeros(len(sample.counts)) if self.by_age else None
            used, account = self.for_logarithms(sample, self.recruited(sample, first))
            account = account if self.by_age else self.account_of_peak(sample) + account
            sample = only(sample, used)
        pairs, warnings = self._pairs(sample) if self.by_age else ({None: _mortality(sample)}, [])
        years = np.unique(np.concatenate([own.years for own in pairs.values()]))
        if len(years) < self.window:
            raise InputError(
                f"there is a Z for {len(years)} seasons, and a window needs {self.window}"
            )
        spans = {"": years}
        for start in range(len(years) - self.window + 1 if len(years) > self.window else 0):
            own = years[start : start + self.window]
            spans[f"_{own[0]:g}_{own[-1]:g}"] = own

        estimates, loose = dict[str, Estimate](), []
        for suffix, span in spans.items():
            fits = {age: AvailabilityFit.of(*own.within(span)[1:]) for age, own in pairs.items()}
            for age, fit in fits.items():
                of_age = "" if age is None else f"_age_{age:g}"
                named = fit.estimates if age is None else fit.beside(fits.get(age + 1))
                estimates |= {f"{name}{of_age}{suffix}": own for name, own in named.items()}
                if not fit.is_pinned_down:
                    when = f"{span[0]:g}–{span[-1]:g}" if suffix else "all seasons together"
                    loose.append(when if age is None else f"{when} at age {age:g}")
            if not suffix:
                whole = fits
        warnings.append(
            "A trend in availability cannot be told from M: a steady rise lowers it, and a fall raises it."
        )
        if loose:
            warnings.append(f"The data do not pin down r and q in: {listing(loose)}.")
        return Fit(estimates, warnings, lambda: [_panel(pairs, whole)], account=account)

    def _pairs(self, sample: Sample) -> tuple[dict[float | None, "_Seasons"], list[str]]:
        """By the younger age of each."""
        ages, pairs, warnings = np.unique(sample["age"]), dict[float | None, _Seasons](), []
        for age in ages[np.isin(ages + 1, ages)].tolist():
            seasons = _mortality(sample.rows(np.isin(sample["age"], (age, age + 1))))
            if len(seasons.years) >= self.window:
                pairs[age] = seasons
            else:
                warnings.append(
                    f"Ages {age:g} and {age + 1:g} are left out: they have a Z for "
                    f"{counted(len(seasons.years), 'season')}, and a window needs {self.window}."
                )
        if not pairs:
            raise InputError(" ".join(["no pair of neighboring ages can be fitted.", *warnings]))
        last = [f"{age:g}" for age in pairs if age is not None and age + 1 not in pairs]
        return pairs, [
            *warnings,
            f"The M of age {listing(last)} takes the next age to be as available.",
        ]


class _Seasons(NamedTuple):
    """Those that have a Z."""

    years: np.ndarray
    pressure: np.ndarray
    """The effort per area."""
    z: np.ndarray
    """As [replicate, season]."""

    def within(self, years: np.ndarray) -> "_Seasons":
        return _Seasons(*(values[..., np.isin(self.years, years)] for values in self))


def _mortality(sample: Sample) -> _Seasons:
    pressure = pd.Series(sample["effort"] / sample.table.get("stock_area", 1))
    by_year = pressure.groupby(sample["year"]).first()
    if by_year.isna().any() or (pressure.groupby(sample["year"]).nunique() > 1).any():
        raise InputError("each season needs one effort, and one stock_area if any has it")
    if "mortality" in sample:
        order = np.argsort(sample["year"])
        return _Seasons(sample["year"][order], pressure.to_numpy()[order], sample.counts[:, order])
    per_effort = sample.counts / by_year[sample["year"]].to_numpy()
    now = pd.DataFrame(np.log(per_effort).T, [sample["year"], sample["age"]])
    next_year = now.set_axis([sample["year"] - 1, sample["age"] - 1])
    fall = (now - next_year).replace([np.inf, -np.inf], np.nan)
    z = fall.groupby(level=0).mean().dropna(how="all")
    return _Seasons(z.index.to_numpy(), by_year[z.index].to_numpy(), z.to_numpy().T)


def _panel(
    pairs: dict[float | None, _Seasons], fits: dict[float | None, AvailabilityFit]
) -> pd.DataFrame:
    drawn = []
    for age, seasons in pairs.items():
        along = np.linspace(0, seasons.pressure.max(), 60)
        seen, fitted = ("observed", "fitted") if age is None else [f"ages {age:g}–{age + 1:g}"] * 2
        drawn.append(series(seen, "points", seasons.pressure, seasons.z[0]))
        drawn.append(series(fitted, "line", along, total_mortality(fits[age].values[0], along)))
    return panel("Effort per unit area", "Z (per year)", *drawn)
