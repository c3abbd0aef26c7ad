"""The daily fecundity reduction method."""

from typing import Literal

import numpy as np

from ...spec.errors import InputError
from ..fit import Estimate, Fit
from ..sample import Sample
from ..statistics.terms import Measured
from .daily_egg_production import DailyMethod


class FecundityReduction(DailyMethod):
    """Biomass = P·W/(R·D), with D the daily fall in oocytes per mature female."""

    method: Literal["fecundity-reduction"] = "fecundity-reduction"
    fecundity_reduction: Measured = None
    """D, per day; or else oocytes·active_share_fall + active_share·oocytes_fall."""
    oocytes: Measured = None
    """Oocytes per active female."""
    oocytes_fall: Measured = None
    """Their daily fall."""
    active_share: Measured = None
    """The share of females that are active."""
    active_share_fall: Measured = None
    """Its daily fall."""

    def estimate(self, sample: Sample) -> Fit:
        (weight,) = self.terms(sample, "female_weight")
        eggs, factors = self.daily_eggs(sample)
        adults = {
            "female_weight": (weight, 1),
            "fecundity_reduction": (self._reduction(sample), -1),
        }
        return self.biomass(sample, eggs, factors | adults)

    def _reduction(self, sample: Sample) -> Estimate:
        if self.fecundity_reduction or not self.term(sample, "oocytes"):
            return self.terms(sample, "fecundity_reduction")[0]
        parts = self.terms(sample, "oocytes", "active_share_fall", "active_share", "oocytes_fall")
        pairs = [parts[:2], parts[2:]]
        value = np.sum([a.value * b.value for a, b in pairs], axis=0)
        if not value.all():
            raise InputError(
                "neither the oocytes nor the active share falls, so no eggs are spawned"
            )
        variance = sum((a.value * b.se) ** 2 + (a.se * b.value) ** 2 for a, b in pairs)
        return Estimate.lognormal(value, np.sqrt(variance), "per day")
