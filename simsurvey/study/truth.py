"""The true value of each quantity that an estimator can name."""

from dataclasses import dataclass

import numpy as np

from ..estimators.haul_method import HaulMethod
from ..estimators.method import Method
from ..estimators.sample import Sample
from ..estimators.units import M2_PER_KM2
from ..population.drift import Drift
from ..population.model import Population
from ..population.seasons import Pulse
from ..survey.route import Route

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


def daily_spawning(population: Population, route: Route) -> float:
    """The mean over each cruise, and then over the cruises. A pulse has none."""
    when, setting = population.spawning.when, population.sea.setting
    if isinstance(when, Pulse):
        return np.nan
    means = [
        when.spawned(setting, start, end) / (end - start)
        if end > start
        else float(when.daily(setting, np.array(start)))
        for start, end in route.periods
    ]
    return float(np.mean(means) * population.spawning.amount)


@dataclass(frozen=True)
class Truth:
    drift: Drift
    route: Route

    def of(self, method: Method, scope: dict[str, float]) -> dict[str, float]:
        """Every truth that is defined, for the classes and ages that the method looked at."""
        life = self.drift.population.life
        area = (getattr(method, "survey_area", None) or self.route.area) * M2_PER_KM2
        truths = self._whereabouts(self.chosen(method))
        truths["density"] = truths["abundance"] / area
        youngest = scope.get("youngest", life.classes["start"].min())
        oldest = scope.get(
            "oldest", min(life.edges[-1], 1.0) if np.isinf(life.edges[-1]) else life.edges[-1]
        )
        early, late, origin = self.log_survival(
            np.array([youngest, oldest, scope.get("origin", 0)])
        )
        if oldest > youngest:
            truths["Z"] = round((early - late) / (oldest - youngest), 12) + 0.0
            if youngest > 0:
                truths["beta"] = round((early - late) / np.log(oldest / youngest), 12)
        truths["total_production"] = daily_spawning(self.drift.population, self.route) * np.exp(
            origin
        )
        truths["P0"] = truths["total_production"] / area
        return truths

    def chosen(self, method: Method) -> np.ndarray:
        classes = self.drift.population.life.classes
        if isinstance(method, HaulMethod) and "length" in classes:
            return method.chosen(Sample(classes, np.zeros((0, len(classes)))))
        return np.ones(len(classes), dtype=bool)

    def warnings(self) -> list[str]:
        moments = sum(self.drift.censuses[start].moments for start, _ in self.route.periods)
        number, gone = np.sum(moments, axis=1)[[0, -1]]
        if number == 0:
            return [
                "Nothing is there to count as the cruise starts, so the true abundance is zero."
            ]
        if gone > 0.01 * number:
            return [
                f"As the cruise starts, {gone / number:.0%} of the population has left the current "
                "file's area. It counts toward the truth, at the place where it left."
            ]
        return []

    def log_survival(self, ages: np.ndarray) -> np.ndarray:
        life = self.drift.population.life
        by_age = -life.hazard(ages)
        spawned, aged, surviving = sum(c.survival for c in self.drift.censuses.values())  # type: ignore[misc]
        known = (surviving > 0) & (aged > 0)
        if life.mortality_follows == "age" or not known.any():
            return by_age if life.mortality_follows in ("age", "stage") else by_age * np.nan
        age, by_path = aged[known] / spawned[known], np.log(surviving[known] / spawned[known])
        beyond = np.maximum(ages / age[-1], 1)  # past the oldest seen, the mean rate goes on
        return by_age + np.interp(ages, np.r_[0, age], np.r_[0, by_path]) * beyond

    def _whereabouts(self, chosen: np.ndarray) -> dict[str, float]:
        region = self.drift.population.sea.setting.region
        moments = np.mean(
            [self.drift.censuses[start].moments for start, _ in self.route.periods], axis=0
        )
        number, *sums = moments[:, chosen].sum(axis=1)
        if number == 0:
            return {"abundance": 0.0}
        x, y, xx, yy = np.array(sums[:4]) / number
        (x_name, y_name), middle = region.surface.axes, region.middle
        kx, ky = region.surface.km_per_unit(middle[1] + y)
        return {
            "abundance": number,
            f"center_{x_name}": middle[0] + x,
            f"center_{y_name}": middle[1] + y,
            "spread_x": float(kx * np.sqrt(max(xx - x * x, 0))),
            "spread_y": float(ky * np.sqrt(max(yy - y * y, 0))),
        }
