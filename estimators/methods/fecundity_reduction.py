"""The daily fecundity reduction method."""

from typing import Literal

from ...spec.errors import InputError
from ..options.adults import Factors
from ..sample import Sample
from ..statistics.terms import Measured
from ..variance import Quantity, combined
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

    def factors(self, sample: Sample) -> Factors:
        adults = self.measured(sample, female_weight=1) | self._reduction(sample)
        return self.daily_eggs(sample) | adults

    def _reduction(self, sample: Sample) -> Factors:
        if self.fecundity_reduction or not self.term(sample, "oocytes"):
            return self.measured(sample, fecundity_reduction=-1)
        terms = self.measured(
            sample, oocytes=1, active_share_fall=1, active_share=1, oocytes_fall=1
        )
        oocytes, share_fall, share, oocytes_fall = (own for own, _ in terms.values())
        value = oocytes.value * share_fall.value + share.value * oocytes_fall.value
        if not value.all():
            raise InputError(
                "neither the oocytes nor the active share falls, so no eggs are spawned"
            )
        pairs = (
            (oocytes, share_fall),
            (share_fall, oocytes),
            (share, oocytes_fall),
            (oocytes_fall, share),
        )
        influence = combined(*((one.value, other.influence) for one, other in pairs))
        return {"fecundity_reduction": (Quantity(value, influence, "per day"), -1)}
