"""The true value of each quantity that an estimator can name."""

from dataclasses import dataclass

import numpy as np

from ...estimators.hauls.haul_method import HaulMethod
from ...estimators.method import Method
from ...estimators.sample import Sample
from ...population.drift import Drift
from ...population.model import Population
from ...population.seasons import Pulse, Steady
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
    avoided: Gear | None = None
    """The gear, if larvae dodge it."""

    def of(self, method: Method, scope: dict[str, float]) -> dict[str, float]:
        """Every truth that is defined, for the classes and ages that the method looked at."""
        population = self.drift.population
        life, spawning = population.life, population.spawning
        area = (getattr(method, "survey_area", None) or self.route.area) * M2_PER_KM2
        truths = self._whereabouts(self.chosen(method))
        truths |= {
            "density": truths["abundance"] / area,
            "index": truths["abundance"] * len(self.route.periods),
        }

        end = life.edges[-1] if np.isfinite(life.edges[-1]) else 1.0
        youngest, oldest = (
            scope.get("youngest", life.classes["start"].min()),
            scope.get("oldest", end),
        )
        daily = daily_spawning(population, self.route)
        if "shortest" in scope and (growth := life.species.growth):
            lengths = np.maximum([scope["shortest"], scope["longest"]], growth.hatch_length)
            youngest, oldest = life.hatching + growth.age(lengths)
            truths["Z_per_mm"] = np.ptp(self.log_survival(np.array([youngest, oldest]))) / np.ptp(
                lengths
            )
            truths["N0"] = daily / area * self._per_mm(lengths[:1])[0]
        if oldest > youngest:
            truths["Z"] = self._mortality(youngest, oldest)
            truths["beta"] = (
                truths["Z"] * (oldest - youngest) / np.log(oldest / youngest)
                if youngest
                else np.nan
            )
        truths["total_production"] = daily * np.exp(
            self.log_survival(np.array([scope.get("origin", 0.0)]))[0]
        )
        truths["P0"] = truths["total_production"] / area

        # Steady spawning has no season: its total is that of the days which the method covered.
        spawned = spawning.amount * (
            scope.get("days", np.nan) if isinstance(spawning.when, Steady) else 1
        )
        truths |= {"annual_production": spawned, "hatched": spawned * self.drift.hatching_survival}
        truths["biomass"] = float(spawning.stock.biomass) if spawning.stock else np.nan
        return truths | (self._by_size(scope) if "modal_length" in scope else {})

    @property
    def larval_mortality(self) -> float:
        life = self.drift.population.life
        return (
            self._mortality(life.hatching, life.edges[-1]) if life.species.length_classes else 0.0
        )

    def _mortality(self, youngest: float, oldest: float) -> float:
        """The constant rate that gives the true survival between two ages."""
        early, late = self.log_survival(np.array([youngest, oldest]))
        return round(float((early - late) / (oldest - youngest)), 12) + 0.0

    def _per_mm(self, lengths: np.ndarray) -> np.ndarray:
        """Larvae per mm of live length, for each one spawned a day."""
        life, step = self.drift.population.life, 1e-6
        assert life.species.growth
        days = life.species.growth.age(lengths)
        return (
            np.exp(self.log_survival(life.hatching + days))
            * (life.species.growth.age(lengths + step) - days)
            / step
        )

    def _by_size(self, scope: dict[str, float]) -> dict[str, float]:
        """The day-and-night model's A, B and C for a steady population and a mesh that keeps all."""
        life = self.drift.population.life
        sizes = life.classes["length"].dropna().to_numpy()
        sizes = sizes[(sizes >= scope["modal_length"] - 1e-6) & (sizes <= scope["longest"] + 1e-6)]
        if len(sizes) < 3:
            return {}
        live, night = sizes / (life.species.shrinkage or 1), np.array([[False], [True]])
        caught = (
            self.avoided.share_not_dodging(life.species, live, ~night)
            if self.avoided
            else 1 + 0 * night
        )
        logs = np.log(np.maximum(self._per_mm(live) * caught, 1e-300))
        beyond = (sizes - sizes[0])[1:] + 0 * night
        terms = np.column_stack(
            [term.ravel() for term in (1 + 0 * beyond, -beyond, beyond * night)]
        )
        a, b, c = np.linalg.lstsq(terms, (logs[:, 1:] - logs[:, :1]).ravel())[0].round(8)
        return {"A": np.exp(a), "B": b, "C": c + 0.0}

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
