"""Biomass from the eggs laid on spawning beds."""

from dataclasses import replace
from typing import ClassVar, Literal

from ..fit import Fit
from ..hauls.biomass import BiomassMethod, require_total
from ..sample import Sample
from ..statistics.terms import Measured
from .abundance import Abundance


class EggDeposition(Abundance, BiomassMethod):
    """Biomass = eggs per m² in quadrats × the area of the beds/(R × eggs per unit weight)."""

    method: Literal["egg-deposition"] = "egg-deposition"  # type: ignore[assignment]
    may_drift: ClassVar = False
    annual_fecundity: Measured = None
    """Eggs per unit of female weight, such as "200 /g"."""

    def estimate(self, sample: Sample) -> Fit:
        (fecundity,) = self.terms(sample, "annual_fecundity")
        fit = super().estimate(sample)
        total = require_total(fit, "abundance")
        eggs = replace(fit, estimates={"density": fit.estimates["density"], "abundance": total})
        return self.biomass(sample, eggs, {"eggs": (total, 1), "annual_fecundity": (fecundity, -1)})
