"""Catch curves that treat the aged fish as a sample from a geometric distribution of age."""

from dataclasses import replace

import numpy as np

from ..spec.errors import InputError, listing
from .catch_at_age import CatchCurve, is_plus_group
from .fit import Estimate, Fit
from .sample import Sample
from .statistics.geometric_ages import GeometricAges

_TOO_MANY_TO_MISS = 3.0  # expected fish: a Poisson count with this mean is zero in 5% of samples
_LONGEST_LIFE = 500  # years
_LARGE_SHARE = 0.1  # of the catch, expected beyond the oldest age


class CountedCurve(CatchCurve):
    """The options of the methods of Chapman and Robson, and of Heincke."""

    overdispersion: bool = True
    """Scale the standard errors for overdispersion. False gives the classical multinomial errors."""
    truncated: bool | None = None
    """Whether fish older than the last age were left out of the sample. By default they were if
    `last_age` leaves out any fish, or if the table stops while the catches are still large."""

    def estimate(self, sample: Sample) -> Fit:
        if self.mean and not self.overdispersion:
            raise InputError(
                "overdispersion has no effect with mean = true, whose standard error comes from "
                "the variation between the samples. Leave it out"
            )
        return super().estimate(sample)

    def rates(self, ages: GeometricAges) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """S, its multinomial standard error, Z, and its multinomial standard error."""
        raise NotImplementedError

    def survival(self, sample: Sample, used: np.ndarray) -> Fit:
        ages, account, warnings = self._age_classes(sample, used)
        survival, se_of_s, z, se = self.rates(ages)
        if not np.isfinite(z[0]):
            warnings.append("There is no Z: all the fish are in one age class.")
        if (ages.catch % 1).any():
            se_of_s = se = np.full(len(z), np.nan)
            warnings.append("The catches are not counts of fish, so there is no standard error.")

        factor, for_interval, df = np.ones(len(z)), np.ones(len(z)), np.full(len(z), np.inf)
        if self.overdispersion:
            chi_square, classes = ages.chi_square(-np.log(survival))
            # FSA counts the ages before the first among the degrees of freedom. The standard error
            # follows it. The interval does not, since it would narrow with each age that is left out.
            factor = np.fmax(chi_square / (classes + used.argmax(axis=1) - 1), 1)
            for_interval = np.fmax(chi_square / (classes - 1), 1)
            df = _degrees_of_freedom(ages, for_interval)
            if not self.mean and np.isfinite(se[0]):
                if factor[0] > 1:
                    account.append(
                        f"The variances are multiplied by {factor[0]:.3g} for overdispersion."
                    )
                if classes[0] < 3:
                    warnings.append(
                        "Overdispersion cannot be estimated from fewer than three ages, so the "
                        "standard errors assume constant recruitment."
                    )
        of_s = Estimate.lognormal(survival, se_of_s * for_interval**0.5, "per year", df)
        of_z = Estimate.normal(z, se * for_interval**0.5, "per year", df)
        estimates = {
            "S": replace(of_s, se=se_of_s * factor**0.5),
            "Z": replace(of_z, se=se * factor**0.5),
        }
        level = ages.expected(z)[0, np.argmax(ages.years[0] == 0)]
        return Fit(estimates, warnings, scope={"level": level}, account=account)

    def _age_classes(
        self, sample: Sample, used: np.ndarray
    ) -> tuple[GeometricAges, list[str], list[str]]:
        """One class for each year of age and an open class; then the account and the warnings."""
        age, youngest = sample["age"], sample["age"][0]
        if np.any(np.abs(age - youngest - (age - youngest).round()) > 1e-9):
            raise InputError(
                "this method needs ages that are whole years apart. Use catch-regression"
            )
        rows = np.flatnonzero(age <= (np.inf if self.last_age is None else self.last_age))
        if age[rows[-1]] > _LONGEST_LIFE:
            raise InputError(
                f"{age[rows[-1]]:g} is not an age in years. Correct it, or set last_age"
            )
        place, has_plus = (
            (age[rows] - youngest).round().astype(int),
            is_plus_group(sample)[rows[-1]],
        )
        if has_plus and self.truncated is not None:
            raise InputError("truncated has no effect, since the plus group holds the older fish")
        classes = np.arange(place[-1] + (1 if has_plus else 2))
        years = classes - (age[used.argmax(axis=1), np.newaxis] - youngest).round()
        catch, listed = np.zeros(years.shape), np.zeros(years.shape, dtype=bool)
        catch[:, place], listed[:, place] = (sample.counts * used)[:, rows], used[:, rows]

        # An age with no row had no fish or was not recorded. The curve through the others tells which.
        of_listed = GeometricAges(years, catch, listed)
        z = of_listed.solve()
        expected, (chi_square, counted) = of_listed.expected(z), of_listed.chi_square(z)
        unrecorded = (expected > _TOO_MANY_TO_MISS) | (catch % 1).any(axis=1, keepdims=True)
        unrecorded[:, -1] &= (
            (expected[:, -1] > _TOO_MANY_TO_MISS * chi_square / (counted - 1))
            | (expected[:, -1] > _LARGE_SHARE * of_listed.n)
            | (catch % 1).any(axis=1)
        )
        is_cut = sample.counts[:, len(rows) :].sum(axis=1) > 0
        unrecorded[:, -1] = unrecorded[:, -1] | is_cut if self.truncated is None else self.truncated
        recorded = listed | (~unrecorded & (years >= 0))

        account, warnings, oldest = [], [], age[rows[-1]]
        no_row = (~listed & (years >= 0))[0, :-1]
        for own, meaning in (
            (~recorded, "not recorded. If none were caught, add rows with a catch of 0"),
            (recorded, "a catch of 0, since few fish are expected"),
        ):
            if len(gaps := youngest + np.flatnonzero(no_row & own[0, :-1])):
                named = listing(f"{gap:g}" for gap in gaps)
                warnings.append(f"The ages with no row ({named}) are treated as {meaning}.")
        if has_plus:
            account.append(f"Age {oldest:g} is a plus group, and is fitted as one.")
        elif not recorded[0, -1]:
            account.append(f"The age distribution is fitted as truncated after age {oldest:g}.")
            if self.truncated is None and not is_cut[0]:
                warnings.append(
                    f"The table stops at age {oldest:g} while the catches are still large, so older "
                    f"fish are treated as not recorded. If that row includes them, write its age "
                    f"as >={oldest:g}. If none were caught, set truncated = false."
                )
        return GeometricAges(years, catch, recorded), account, warnings


def _degrees_of_freedom(ages: GeometricAges, factor: np.ndarray) -> np.ndarray:
    """Satterthwaite's, for a known multinomial variance plus an estimated excess.

    The excess comes from the few year classes that make up most of the catch.
    """
    effective_ages = ages.n**2 / (ages.catch**2).sum(axis=1)
    return np.fmax(effective_ages - 1, 1) * (factor / (factor - 1)) ** 2
