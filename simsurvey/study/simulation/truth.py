"""The true value of each quantity that an estimator can name."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...estimators.method import Method
from ...estimators.methods.day_night import DayNight
from ...estimators.methods.mortality_by_length import MortalityByLength
from ...estimators.sample import Sample
from ...population.census import LEFT_DOMAIN, NUMBER, SUM_X, SUM_XX, SUM_Y, SUM_YY
from ...population.drift import Drift
from ...population.model import Population
from ...population.seasons import Pulse, Steady
from ...spec.notices import Notice
from ...spec.units import M2_PER_KM2
from ...survey.gear import Gear
from ...survey.route import Route
from .adults import true_adults
from .budget import Sources
from .by_length import true_day_and_night, true_fall_with_length
from .survival import log_survival, mean_mortality

UNITS = {
    "density": "per m²",
    "abundance": "number",
    "center_x": "km",
    "center_y": "km",
    "center_lon": "degrees",
    "center_lat": "degrees",
    "spread_x": "km",
    "spread_y": "km",
    "P0": "per m² per day",
    "Z": "per day",
    "total_production": "per day",
    "biomass": "kg",
    "hatched": "number",
}


def is_relative(quantity: str) -> bool:
    """Whether an error means anything as a share of the truth."""
    return not quantity.startswith("center_")


def daily_spawning(population: Population, route: Route, on: Sources) -> float:
    return float(np.mean(spawning_by_cruise(population, route, on)))


def spawning_by_cruise(population: Population, route: Route, on: Sources) -> np.ndarray:
    """The mean daily spawning during each. A pulse has none.

    With timing off a cruise takes no time, for the truth as for the hauls.
    """
    when, setting = population.spawning.when, population.sea.setting
    if isinstance(when, Pulse):
        return np.full(len(route.periods), np.nan)
    means = []
    for start, end in route.periods:
        if end > start and "timing" in on:
            means.append(when.spawned(setting, start, end) / (end - start))
        else:
            means.append(float(when.daily(setting, np.array(start))))
    return np.array(means) * population.spawning.amount


@dataclass(frozen=True)
class Truth:
    drift: Drift
    route: Route
    table: Sample
    """The hauls, with no catch."""
    gear: Gear
    on: Sources

    def of(self, method: Method, scope: dict[str, float]) -> dict[str, float]:
        """Every truth that is defined, for the classes and ages that the method looked at."""
        area = (method.surveyed_area(self.table) or self.route.area) * M2_PER_KM2
        by_cruise = spawning_by_cruise(self.drift.population, self.route, self.on)
        daily = float(by_cruise.mean())

        classes = self.drift.population.life.classes
        chosen = method.counted_classes(Sample(classes, np.zeros((0, len(classes)))))
        truths = self._whereabouts(chosen) | self._mortality(scope)
        truths |= self._season(method, scope)
        truths["density"] = truths["abundance"] / area
        truths["index"] = truths["abundance"] * len(self.route.periods)
        origin = np.array([scope.get("origin", 0.0)])
        surviving = np.exp(log_survival(self.drift, origin)[0])
        spawned = {"": daily} | {f"_cruise_{n}": own for n, own in enumerate(by_cruise, 1)}
        for suffix, own in spawned.items():
            truths[f"total_production{suffix}"] = own * surviving
            truths[f"P0{suffix}"] = own * surviving / area
        truths |= true_adults(self.drift.population.spawning.stock, daily)
        if method.hauls_are_equal:
            truths["index"] /= area  # with no areas, the method gives these per m²
            truths["hatched"] /= area
        if "heaped" in scope:  # the true lengths do not heap, but need the same classes
            method = method.model_copy(update={"heaped": True})
        if isinstance(method, MortalityByLength):
            truths |= true_fall_with_length(method, self.drift, self.table, daily / area)
        if isinstance(method, DayNight):
            dodged = self.gear if "avoidance" in self.on else None
            truths |= true_day_and_night(
                method, self.drift, self.table, dodged, scope["modal_length"]
            )
        return truths

    @property
    def larval_mortality(self) -> float:
        life = self.drift.population.life
        if not life.species.length_classes:
            return 0.0
        return mean_mortality(self.drift, life.hatching, life.edges[-1])

    def _mortality(self, scope: dict[str, float]) -> dict[str, float]:
        """Over the ages, or the lengths, that were fitted."""
        life = self.drift.population.life
        youngest = scope.get("youngest", life.classes["start"].min())
        oldest = scope.get("oldest", life.edges[-1] if np.isfinite(life.edges[-1]) else 1.0)
        if "shortest" in scope and (growth := life.species.growth):
            lengths = np.maximum([scope["shortest"], scope["longest"]], growth.hatch_length)
            youngest, oldest = life.hatching + growth.age(lengths)
        if not oldest > youngest:
            return {}
        truths = {"Z": mean_mortality(self.drift, youngest, oldest)}
        if youngest:
            truths["beta"] = truths["Z"] * (oldest - youngest) / np.log(oldest / youngest)
        return truths

    def _season(self, method: Method, scope: dict[str, float]) -> dict[str, float]:
        spawning = self.drift.population.spawning
        spawned, biomass = spawning.amount, spawning.stock.biomass if spawning.stock else np.nan
        if isinstance(spawning.when, Steady):  # no season: the total of the days that were covered
            spawned *= scope.get("days", np.nan)
            if hasattr(method, "annual_fecundity"):  # and no year's eggs to weigh the stock by
                biomass = np.nan
        return {
            "annual_production": spawned,
            "hatched": spawned * self.drift.hatching_survival,
            "biomass": float(biomass),
        }

    def warnings(self) -> list[str]:
        number, gone = self._moments.sum(axis=1)[[NUMBER, LEFT_DOMAIN]]
        if number == 0:
            return [
                "Nothing is there to count as the cruise starts, so the true abundance is zero."
            ]
        if gone > 0.01 * number:
            text = (
                f"As the cruise starts, {gone / number:.0%} of the population has left the current "
                "file's area. It counts toward the truth, at the place where it left."
            )
            return [Notice(text, kind="left the domain")]
        return []

    @cached_property
    def _moments(self) -> np.ndarray:
        """Of the population as the cruise starts; the mean of several cruises.

        Nightly spawning makes it rise and fall each day, so it is taken at the hauls' own hours.
        """
        cycle, by_cruise = self.drift.population.daily_cycle, []
        starts, days, areas = self.route.columns("start", "days", "station_area")
        for start, _ in self.route.periods:
            factors = cycle.later_by(days[starts == start] - start, areas[starts == start])
            by_cruise.append((self.drift.censuses[start].moments * factors).sum(axis=-1))
        return np.mean(by_cruise, axis=0)

    def _whereabouts(self, chosen: np.ndarray) -> dict[str, float]:
        region = self.drift.population.sea.setting.region
        sums = self._moments[:, chosen].sum(axis=1)
        number = sums[NUMBER]
        if number == 0:
            return {"abundance": 0.0}
        x, y, xx, yy = sums[[SUM_X, SUM_Y, SUM_XX, SUM_YY]] / number
        (x_name, y_name), middle = region.surface.axes, region.middle
        kx, ky = region.surface.km_per_unit(middle[1] + y)
        return {
            "abundance": number,
            f"center_{x_name}": middle[0] + x,
            f"center_{y_name}": middle[1] + y,
            "spread_x": float(kx * np.sqrt(max(xx - x * x, 0))),
            "spread_y": float(ky * np.sqrt(max(yy - y * y, 0))),
        }
