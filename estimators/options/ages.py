"""The options that turn stages and lengths into ages."""

from dataclasses import replace
from functools import partial

from ...biology.growth import Growth
from ...biology.stages import Stages, StagesByTemperature
from ...spec.values import Share
from ...tables.hauls.needs import Needs
from ..chain import Step
from ..haul_method import HaulMethod
from ..sample import Sample
from ..steps.aging import aged


class AgeOptions(HaulMethod):
    """Options of the methods that need ages. In a scenario, the truth fills what is not set."""

    stages: Stages | None = None
    """The egg development that the analyst assumes."""
    growth: Growth | None = None
    """The larval growth that the analyst assumes."""
    shrinkage: Share | None = None
    """Preserved length as a share of live length."""

    def aging(self) -> Step:
        """For larvae alone, ages count from hatching."""
        stages = None if self.larvae_only else self.stages
        return partial(aged, stages=stages, growth=self.growth, shrinkage=self.shrinkage)

    def needs(self) -> Needs:
        by_warmth = isinstance(self.stages, StagesByTemperature) or (
            self.growth and self.growth.q10
        )
        return replace(super().needs(), temperature=bool(by_warmth) and not self.adds_classes)

    def unused(self, sample: Sample) -> dict[str, str]:
        unused = super().unused(sample)
        if "length" not in sample:
            unused |= dict.fromkeys(("growth", "shrinkage"), "It needs larvae by length")
        has_ages = "age" in sample or "age_to" in sample
        if has_ages and "stage" not in sample and "length" not in sample:
            unused["stages"] = "It needs eggs by stage, and the table has their ages"
        if self.larvae_only:
            unused["stages"] = "This method counts ages from hatching"
        return unused
