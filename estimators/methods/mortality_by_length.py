"""The fall of the catch with length, for larvae whose ages are not known."""

from dataclasses import replace
from typing import Literal

from ...biology.growth import Growth, LinearGrowth
from ...spec.errors import InputError
from ...spec.values import Share
from ..chain import Step
from ..curves import Curve, CurveName, FitName
from ..haul_method import HaulMethod
from ..sample import Sample
from ..steps.aging import usual_pace
from ..steps.integration import Integration
from ..steps.mortality import Decline, Mortality


class MortalityByLength(HaulMethod):
    """N(L) = N0·exp(−Z_per_mm·(L − L0)), or Pareto N0·(L/L0)^(−β). L0 is the least length fitted."""

    method: Literal["mortality-by-length"] = "mortality-by-length"
    curve: CurveName = "exponential"
    """The shape of the fall."""
    fit: FitName = "quasi-poisson"
    """How the curve is fitted."""
    growth: Growth | None = None
    """Linear growth, which turns the slope into a daily Z."""
    shrinkage: Share | None = None
    """Preserved length as a share of live length."""

    def analysis(self) -> list[Step]:
        integration = Integration("N0", "larvae", "per mm", self.hauls_are_equal)
        return [self._by_live_length, self._to_the_least_length, integration]

    def _by_live_length(self, sample: Sample) -> Sample:
        """The live lengths stand in for the ages."""
        sample = sample.rows(sample["length"] > 0)
        chosen = self.lengths.contains(sample)
        low, high = (sample[role] / (self.shrinkage or 1) for role in ("length_from", "length_to"))
        if self.growth:
            low = low.clip(self.growth.hatch_length, high)
        if len(set(low[chosen])) < 2:
            raise InputError("the catches are of one length class, which shows no mortality")
        sample = sample.assign(age_from=low, age=(low + high) / 2, age_to=high, is_fitted=chosen)
        scope = {"shortest": low[chosen].min(), "longest": high[chosen].max()}
        return sample.changed(curve=Curve(self.curve, scope["shortest"])).noting(scope=scope)

    def _to_the_least_length(self, sample: Sample) -> Sample:
        decline = Decline(Mortality(self.fit), sample)
        hauls, slope = decline.at_origin(), decline.slope
        if self.curve == "pareto":
            hauls = hauls.reporting(beta_length=slope)
        else:
            hauls = hauls.reporting(Z_per_mm=replace(slope, unit="per mm"))
        if isinstance(self.growth, LinearGrowth) and self.curve == "exponential":
            rate = self.growth.rate * usual_pace(sample, self.growth)
            hauls = hauls.reporting(Z=slope.times(rate, "per day"))
        labels = "Live length (mm)", f"Larvae ({sample.unit('per mm')})"
        warnings = ["The catches rise with length, so the mortality is negative."]
        return hauls.noting(
            warnings if slope.value[0] < 0 else [], panels=lambda: [decline.panel(*labels)]
        )
