"""The true value of each quantity that an estimator can name."""

from dataclasses import dataclass

import numpy as np

from ...estimators.hauls.haul_method import HaulMethod
from ...estimators.method import Method
from ...estimators.sample import Sample
from ...population.census import LEFT_DOMAIN, NUMBER, SUM_X, SUM_XX, SUM_Y, SUM_YY
from ...population.drift import Drift
from ...population.model import Population
from ...population.seasons import Pulse, Steady
from ...spec.notices import Notice
from ...spec.units import M2_PER_KM2
from ...survey.gear import Gear
from ...survey.route import Route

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
    means = []
    for start, end in route.periods:
        if end > start:
            means.append(when.spawned(setting, start, end) / (end - start))
        else:
            means.append(float(when.daily(setting, np.array(start))))
    return float(np.mean(means) * population.spawning.amount)


@dataclass(frozen=True)
class Truth:
    drift: Drift
    route: Route
    avoided: Gear | None = None
    """The gear, if larvae dodge it."""

    def of(self, method: Method, scope: dict[str, float]) -> dict[str, float]:
        """Every truth that is defined, for the classes and ages that the method looked at."""
        population = self.drift.population
        area = (getattr(method, "survey_area", None) or self.route.area) * M2_PER_KM2
        daily = daily_spawning(population, self.route)

        truths = self._whereabouts(self.chosen(method))
        truths["density"] = truths["abundance"] / area
        truths["index"] = truths["abundance"] * len(self.route.periods)
        truths |= self._decline(scope, daily / area)
        survival_to_origin = np.exp(self.log_survival(np.array([scope.get("origin", 0.0)]))[0])
        truths["total_production"] = daily * survival_to_origin
        truths["P0"] = truths["total_production"] / area
        truths |= self._season(scope)
        if "modal_length" in scope:
            truths |= self._by_size(scope)
        return truths

    def _decline(self, scope: dict[str, float], spawned_per_m2: float) -> dict[str, float]:
        """Mortality over the ages, or the lengths, that were fitted."""
        life, truths = self.drift.population.life, {}
        youngest = scope.get("youngest", life.classes["start"].min())
        oldest = scope.get("oldest", life.edges[-1] if np.isfinite(life.edges[-1]) else 1.0)
        if "shortest" in scope and (growth := life.species.growth):
            lengths = np.maximum([scope["shortest"], scope["longest"]], growth.hatch_length)
            youngest, oldest = life.hatching + growth.age(lengths)
            fall = np.ptp(self.log_survival(np.array([youngest, oldest])))
            truths["Z_per_mm"] = fall / np.ptp(lengths)
            truths["N0"] = spawned_per_m2 * self._per_mm(lengths[:1])[0]
        if oldest > youngest:
            truths["Z"] = self._mortality(youngest, oldest)
            if youngest:
                truths["beta"] = truths["Z"] * (oldest - youngest) / np.log(oldest / youngest)
        return truths

    def _season(self, scope: dict[str, float]) -> dict[str, float]:
        spawning = self.drift.population.spawning
        spawned = spawning.amount
        if isinstance(spawning.when, Steady):  # no season: the total of the days that were covered
            spawned *= scope.get("days", np.nan)
        return {
            "annual_production": spawned,
            "hatched": spawned * self.drift.hatching_survival,
            "biomass": float(spawning.stock.biomass) if spawning.stock else np.nan,
        }

    @property
    def larval_mortality(self) -> float:
        life = self.drift.population.life
        if not life.species.length_classes:
            return 0.0
        return self._mortality(life.hatching, life.edges[-1])

    def _mortality(self, youngest: float, oldest: float) -> float:
        """The constant rate that gives the true survival between two ages."""
        early, late = self.log_survival(np.array([youngest, oldest]))
        return round(float((early - late) / (oldest - youngest)), 12) + 0.0

    def _per_mm(self, lengths: np.ndarray) -> np.ndarray:
        """Larvae per mm of live length, for each one spawned a day."""
        life, step = self.drift.population.life, 1e-6
        assert life.species.growth
        days = life.species.growth.age(lengths)
        days_for_step = life.species.growth.age(lengths + step) - days
        return np.exp(self.log_survival(life.hatching + days)) * days_for_step / step

    def _by_size(self, scope: dict[str, float]) -> dict[str, float]:
        """The day-and-night model's A, B and C for a steady population and a mesh that keeps all."""
        life = self.drift.population.life
        sizes = life.classes["length"].dropna().to_numpy()
        sizes = sizes[(sizes >= scope["modal_length"] - 1e-6) & (sizes <= scope["longest"] + 1e-6)]
        if len(sizes) < 3:
            return {}
        live, night = sizes / (life.species.shrinkage or 1), np.array([[False], [True]])
        caught = np.ones((2, len(live)))
        if self.avoided:
            caught = self.avoided.share_not_dodging(life.species, live, ~night)
        logs = np.log(np.maximum(self._per_mm(live) * caught, 1e-300))
        beyond = np.tile((sizes - sizes[0])[1:], (2, 1))
        terms = np.column_stack([np.ones(beyond.size), -beyond.ravel(), (beyond * night).ravel()])
        a, b, c = np.linalg.lstsq(terms, (logs[:, 1:] - logs[:, :1]).ravel())[0].round(8)
        return {"A": np.exp(a), "B": b, "C": c + 0.0}

    def chosen(self, method: Method) -> np.ndarray:
        classes = self.drift.population.life.classes
        if isinstance(method, HaulMethod) and "length" in classes:
            return method.chosen(Sample(classes, np.zeros((0, len(classes)))))
        return np.ones(len(classes), dtype=bool)

    def warnings(self) -> list[str]:
        number, gone = self._moments().sum(axis=1)[[NUMBER, LEFT_DOMAIN]]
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

    def log_survival(self, ages: np.ndarray) -> np.ndarray:
        life = self.drift.population.life
        by_age = -life.hazard(ages)
        spawned, aged, surviving = sum(c.survival for c in self.drift.censuses.values())  # type: ignore[misc]
        known = (surviving > 0) & (aged > 0)
        if life.mortality_follows == "age":
            return by_age
        if not known.any():  # no path was seen, and only the rates of stages are known without one
            return by_age if life.mortality_follows == "stage" else np.full_like(by_age, np.nan)
        age, by_path = aged[known] / spawned[known], np.log(surviving[known] / spawned[known])
        beyond = np.maximum(ages / age[-1], 1)  # past the oldest seen, the mean rate goes on
        return by_age + np.interp(ages, np.r_[0, age], np.r_[0, by_path]) * beyond

    def _moments(self) -> np.ndarray:
        """Of the population as the cruise starts; the mean of several cruises."""
        return np.mean(
            [self.drift.censuses[start].moments for start, _ in self.route.periods], axis=0
        )

    def _whereabouts(self, chosen: np.ndarray) -> dict[str, float]:
        region = self.drift.population.sea.setting.region
        sums = self._moments()[:, chosen].sum(axis=1)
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
