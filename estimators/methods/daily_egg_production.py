"""The daily egg production method."""

from typing import Literal

from ..fit import Estimate, Fit
from ..hauls.biomass import BiomassMethod, need_area
from ..sample import Sample
from ..statistics.terms import Measured
from .production import ProductionOptions


class DailyMethod(ProductionOptions, BiomassMethod):
    """A biomass from one day's eggs."""

    female_weight: Measured = None
    """W, the mean weight of a mature female."""

    def daily_eggs(self, sample: Sample) -> tuple[Fit, dict[str, tuple[Estimate, int]]]:
        """The total daily production as factors: fitted to hauls, or from a table of parameters."""
        if sample.table.empty:
            names = ["total_production"] if "total_production" in sample.terms else ["P0", "area"]
            return Fit({}), {
                name: (term, 1)
                for name, term in zip(names, self.terms(sample, *names), strict=True)
            }
        fit = self.summarize(*self.decline(sample))
        return fit, {"total_production": (need_area(fit, "total_production"), 1)}


class DailyEggProduction(DailyMethod):
    """Biomass = P·W/(R·F·S), with P the total daily egg production."""

    method: Literal["daily-egg-production"] = "daily-egg-production"
    batch_fecundity: Measured = None
    """F, the eggs in one batch."""
    spawning_fraction: Measured = None
    """S, the share of females that spawn each day."""

    def estimate(self, sample: Sample) -> Fit:
        powers = {"female_weight": 1, "batch_fecundity": -1, "spawning_fraction": -1}
        adults = zip(self.terms(sample, *powers), powers.values(), strict=True)
        eggs, factors = self.daily_eggs(sample)
        return self.biomass(sample, eggs, factors | dict(zip(powers, adults, strict=True)))
