"""Daily production at age zero, and mortality, from the fall of the catch with age."""

from functools import partial
from typing import Literal

from ...spec.units import Duration
from ..chain import Step
from ..curves import CurveName
from ..options.mortality import ProductionOptions
from ..steps.production import total_production


class Production(ProductionOptions):
    """P(t) = P0·exp(−Z·t), or Pareto P(t) = P0·(t/origin)^(−β), fitted to daily production."""

    method: Literal["production"] = "production"
    curve: CurveName = "exponential"
    """The shape of mortality."""
    origin: Duration | None = None
    """The age to which P0 refers: by default zero, or for Pareto the youngest above zero."""

    def analysis(self) -> list[Step]:
        return [
            *self.to_production("P0", self.choosing(self.curve, self.origin), with_retention=True),
            partial(total_production, by_cruise=self.shared_Z),
        ]
