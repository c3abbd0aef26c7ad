"""Splitting total mortality into fishing and natural."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.special import ndtri

from ..catch_at_age import CatchMethod
from ..fit import Estimate, Fit, panel, series
from ..sample import Sample
from ..statistics.terms import Measured
from ..uses_terms import UsesTerms
from .catch_regression import CatchRegression


class FishingMortality(CatchMethod, UsesTerms):
    """F = C·Z/(P·(1 − S)) and M = Z − F, with the annual rates a = m + n − m·n."""

    method: Literal["fishing-mortality"] = "fishing-mortality"
    Z: Measured = None
    """Total mortality per year; by default from the regression of the catch at age."""
    landings: Measured = None
    """C, the year's catch, such as "40000 t"."""
    stock: Measured = None
    """P, the biomass at the start of the year."""

    def estimate(self, sample: Sample) -> Fit:
        landings, stock = self.terms(sample, "landings", "stock")
        curve = Fit({})
        if self.term(sample, "Z") is None and not sample.table.empty:
            regression = CatchRegression(first_age=self.first_age, last_age=self.last_age)
            curve = regression.estimate(sample)
        else:
            self.refuse_ages("Z is not estimated from a catch curve")
        total = curve.estimates.get("Z") or self.terms(sample, "Z")[0]
        z, dying = total.value, -np.expm1(-total.value)
        f = landings.value * z / (stock.value * dying)
        by_z = f * (1 / z - (1 - dying) / dying)
        by_rest = np.hypot(landings.se * z / (stock.value * dying), f * stock.se / stock.value)
        # The regression's interval is from Student's t, and those of F and M must be as wide.
        wide = (total.upper - z) / ndtri(0.975) if curve.estimates else total.se
        estimates = {}
        for name, value, slope, rest, interval in (
            ("Z", z, 1, 0, Estimate.normal),
            ("F", f, by_z, by_rest, Estimate.lognormal),
            ("M", z - f, 1 - by_z, by_rest, Estimate.normal),
        ):
            widened = interval(value, np.hypot(slope * wide, rest), "per year")
            estimates[name] = replace(widened, se=np.hypot(slope * total.se, rest))
        bars = series("rate", "bars", list(estimates), [own.value[0] for own in estimates.values()])
        for name, rate in (("annual_total", "Z"), ("annual_fishing", "F"), ("annual_natural", "M")):
            part = estimates[rate]
            value, lower, upper = (-np.expm1(-v) for v in (part.value, part.lower, part.upper))
            estimates[name] = Estimate(value, part.se * (1 - value), lower, upper, "share per year")
        warnings = list(curve.warnings)
        if f[0] > z[0]:
            warnings.append("More was landed than died, so M is negative. Check the stock and Z.")
        return Fit(
            estimates,
            warnings,
            lambda: [*curve.panels(), panel("Mortality", "Rate (per year)", bars)],
            account=curve.account,
        )
