"""The annual egg production method."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ...spec.units import M2_PER_KM2
from ...spec.values import Time
from ..fit import Fit, panel, series
from ..hauls.biomass import BiomassMethod, need_area
from ..hauls.season import Cruises, unfinished
from ..sample import Sample, sum_by
from ..statistics.terms import Measured
from .production import ProductionOptions


class AnnualEggProduction(ProductionOptions, BiomassMethod):
    """Biomass = the season's egg production/(R × annual eggs per unit weight)."""

    method: Literal["annual-egg-production"] = "annual-egg-production"
    annual_fecundity: Measured = None
    """A season's eggs per unit of female weight, such as "1200 /g"."""
    season_start: Time | None = None
    """When spawning begins. Without it, nothing before the first cruise is counted."""
    season_end: Time | None = None
    """When it ends."""

    def estimate(self, sample: Sample) -> Fit:
        (fecundity,) = self.terms(sample, "annual_fecundity")
        eggs = Fit({}) if sample.table.empty else self._season(sample)
        total = (
            need_area(eggs, "annual_production")
            if eggs.scope
            else self.terms(sample, "annual_production")[0]
        )
        return self.biomass(
            sample, eggs, {"annual_production": (total, 1), "annual_fecundity": (fecundity, -1)}
        )

    def _season(self, sample: Sample) -> Fit:
        cruises = Cruises.of(self.with_areas(sample))
        days = cruises.days(self.season_start, self.season_end)
        # One fit, in which each haul stands for its sea times its cruise's days, gives a common Z
        # and the error of the whole sum.
        weighted = cruises.sample.assign(
            station_area=cruises.sample["station_area"] * days[cruises.number]
        )
        decline, warnings = self.model_copy(update={"areas": "table", "survey_area": None}).decline(
            weighted
        )
        fit, rows = self.summarize(decline, warnings), decline.catches
        estimates = {"Z": fit.estimates["Z"]}
        if cruises.has_areas:
            estimates = {
                "annual_production": fit.estimates["total_production"].times(len(days), "number")
            } | estimates

        cruise, used = decline.sample["cruise"], rows.weight * decline.chosen
        first = decline.fitted.only_first()
        fitted = sum_by(first.mean_between(rows.low, rows.high) * rows.exposure, cruise, used)[0]
        area = np.bincount(
            cruises.number,
            cruises.sample["station_area"] / np.bincount(cruises.sample.haul)[cruises.sample.haul],
        )
        daily = (
            sum_by(rows.counts[:1], cruise, used)[0]
            / fitted
            * np.exp(first.alpha)
            * area
            * M2_PER_KM2
        )
        warnings = warnings + unfinished(
            daily, "Spawning", (not self.season_start, not self.season_end)
        )
        when = cruises.middle - cruises.first[0]
        drawn = series("cruises", "points", when, daily), series("cruises", "line", when, daily)
        season = panel("Days from the first haul", "Eggs spawned per day", *drawn)
        return replace(fit, estimates=estimates, warnings=warnings, panels=lambda: [season])
