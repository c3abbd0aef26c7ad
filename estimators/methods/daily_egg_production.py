"""The daily egg production method."""

from functools import partial
from typing import Literal

from ..chain import Step
from ..options.adults import AdultOptions, Factors, total_of_the_eggs
from ..options.mortality import ProductionOptions
from ..sample import Sample
from ..statistics.terms import Measured
from ..steps.production import total_production


class DailyMethod(AdultOptions, ProductionOptions):
    """A biomass from one day's eggs."""

    female_weight: Measured = None
    """W, the mean weight of a mature female."""

    def analysis(self) -> list[Step]:
        total = partial(total_production, by_cruise=self.shared_Z)
        return [*self.to_production("P0"), total, self.to_biomass]

    def daily_eggs(self, sample: Sample) -> Factors:
        """The total daily production: fitted to hauls, or from a table of parameters."""
        if not sample.table.empty:
            return {"total_production": (total_of_the_eggs(sample, "total_production"), 1)}
        if "total_production" in sample.terms:
            return self.measured(sample, total_production=1)
        return self.measured(sample, P0=1, area=1)


class DailyEggProduction(DailyMethod):
    """Biomass = P·W/(R·F·S), with P the total daily egg production."""

    method: Literal["daily-egg-production"] = "daily-egg-production"
    batch_fecundity: Measured = None
    """F, the eggs in one batch."""
    spawning_fraction: Measured = None
    """S, the share of females that spawn each day."""

    def factors(self, sample: Sample) -> Factors:
        adults = self.measured(sample, female_weight=1, batch_fecundity=-1, spawning_fraction=-1)
        return self.daily_eggs(sample) | adults
