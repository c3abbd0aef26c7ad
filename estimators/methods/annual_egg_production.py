"""The annual egg production method."""

from typing import ClassVar, Literal

import numpy as np

from ...spec.units import M2_PER_KM2
from ..chain import Step
from ..fit import Estimate, joined_points, panel
from ..options.adults import AdultOptions, Factors, total_of_the_eggs
from ..options.mortality import ProductionOptions
from ..sample import Sample, sum_by
from ..statistics.terms import Measured
from ..steps.season import Cruises, SeasonDate, season_total, warn_of_unfinished_season


class AnnualEggProduction(AdultOptions, ProductionOptions):
    """Biomass = the season's egg production/(R × annual eggs per unit weight)."""

    method: Literal["annual-egg-production"] = "annual-egg-production"
    seasonal: ClassVar = True
    annual_fecundity: Measured = None
    """A season's eggs per unit of female weight, such as "1200 /g"."""
    season_start: SeasonDate | None = None
    """When spawning begins. It is needed if the first cruise finds over a tenth of the peak."""
    season_end: SeasonDate | None = None
    """When it ends. Both may be dates with no year, such as "27 May"."""

    def analysis(self) -> list[Step]:
        return [self._with_days, *self.to_production(None), self._over_the_season]

    def factors(self, sample: Sample) -> Factors:
        fecundity = self.measured(sample, annual_fecundity=-1)
        if sample.table.empty:  # a table of parameters
            return self.measured(sample, annual_production=1) | fecundity
        return {
            "annual_production": (total_of_the_eggs(sample, "annual_production"), 1)
        } | fecundity

    def _with_days(self, sample: Sample) -> Sample:
        """The days of the season that each cruise represents."""
        days = Cruises.of(sample).days(self.season_start, self.season_end)
        return sample.assign(season_days=days[sample.cruise[sample.haul]])

    def _over_the_season(self, sample: Sample) -> Sample:
        cruises = Cruises.of(sample)
        days = sample["season_days"][np.unique(sample.cruise, return_index=True)[1]]
        total = season_total(sample, days)
        if total.unit == "number":
            sample = sample.changed(quantities={"annual_production": total, **sample.quantities})

        daily = sum_by(sample.counts[:1], sample.cruise)[0] * len(days)
        daily *= sample.survey_area * M2_PER_KM2 if sample.survey_area else 1
        points = joined_points("cruises", cruises.middle - cruises.first[0], daily)
        season = panel("Days from the first haul", "Eggs spawned per day", *points)
        is_open = warn_of_unfinished_season(
            daily, "Spawning", start_known=bool(self.season_start), end_known=bool(self.season_end)
        )
        sample = sample.noting(is_open, scope={"days": float(days.sum())}, panels=lambda: [season])
        if self.areas == "rectangles":
            sample = self._by_rectangle(sample, cruises, days, daily)
        if not is_open or sample.chart:  # a simulation shows the bias of such a survey
            return self.to_biomass(sample)
        self.to_biomass(sample)  # which says what else it lacks
        warning = (
            "annual_production covers only the dates of the cruises, so there is no biomass. Give "
            'the ends of the season, as season_start = "20 February" and season_end = "10 June".'
        )
        return sample.noting([warning])

    def _by_rectangle(
        self, sample: Sample, cruises: Cruises, days: np.ndarray, daily: np.ndarray
    ) -> Sample:
        """With the share of the season's eggs that was filled in, and the table of the first replicate."""
        rectangles, production = (
            self.rectangles.of(sample),
            np.nan_to_num(sample.by_replicate["density"]),
        )
        filled, whole = (
            sum_by(production, sample.cruise, rectangles.haul_areas(only)) for only in (True, False)
        )
        share = (filled * days).sum(axis=1) / (whole * days).sum(axis=1)
        by_period = {"daily_production": daily, "filled_share": filled[0] / whole[0]}
        details = {
            f"{what}_period_{name}": own
            for what, values in by_period.items()
            for name, own in zip(cruises.names, values, strict=True)
        }
        table = rectangles.table.assign(production=rectangles.means @ production[0])
        table.insert(0, "period", np.array(cruises.names)[table.pop("cruise")])
        sample = sample.reporting(filled_share=Estimate.normal(share, np.nan, "share"))
        return sample.noting(account=[cruises.describe(days)], details=details, rectangles=table)

    def unused(self, sample: Sample) -> dict[str, str]:
        unused = super().unused(sample)
        return (
            unused | {"shared_Z": "A season's cruises always share one Z"}
            if sample.chart
            else unused
        )
