"""Biomass from the eggs laid on spawning beds."""

from typing import ClassVar, Literal

from ..chain import Step
from ..options.adults import AdultOptions, Factors, total_of_the_eggs
from ..sample import Sample
from ..statistics.terms import Measured
from ..steps.abundance import center_and_spread
from .abundance import Abundance


class EggDeposition(AdultOptions, Abundance):
    """Biomass = eggs per m² in quadrats × the area of the beds/(R × eggs per unit weight)."""

    method: Literal["egg-deposition"] = "egg-deposition"  # type: ignore[assignment]
    may_drift: ClassVar = False
    annual_fecundity: Measured = None
    """Eggs per unit of female weight, such as "200 /g"."""

    def analysis(self) -> list[Step]:
        return [
            *(own for own in super().analysis() if own is not center_and_spread),
            self.to_biomass,
        ]

    def factors(self, sample: Sample) -> Factors:
        fecundity = self.measured(sample, annual_fecundity=-1)
        return {"eggs": (total_of_the_eggs(sample, "abundance"), 1)} | fecundity
