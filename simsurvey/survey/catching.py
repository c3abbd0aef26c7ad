"""From the density at the stations to hauls: their table, their expected catch, and their counts."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from ..earth.sun import HORIZON, light_period, local_hour, sun_elevation
from ..estimators.hauls.aging import with_ages
from ..estimators.sample import Sample
from ..ocean.field import Field
from ..population.life import Life
from ..population.model import Population
from ..population.seasons import Pulse
from ..population.species import Species
from .clock import as_times
from .gear import Gear
from .laboratory import Laboratory
from .patchiness import Patchiness
from .poisson import poisson_quantiles
from .route import Route


@dataclass(frozen=True)
class Water:
    """What is under the ship at each haul. Arrays end in [haul, bin]."""

    density: np.ndarray
    age: np.ndarray
    maturity: np.ndarray


@dataclass(frozen=True)
class Catcher:
    """A gear, and the laboratory behind it, at work on one population."""

    population: Population
    gear: Gear
    laboratory: Laboratory
    patchiness: Patchiness | None

    def expected(
        self, water: Water, by_day: np.ndarray, dodging: bool = True, slipping: bool = True
    ) -> np.ndarray:
        """The expected catch of each bin."""
        life, gear = self.population.life, self.gear
        share = gear.area_sampled * gear.share_available * self.laboratory.subsample
        length = life.length(water.maturity)
        if dodging:
            share = share * gear.share_not_dodging(life.species, length, by_day[..., np.newaxis])
        if slipping:
            share = share * gear.share_kept(life.species, length)
        return water.density * share

    @cached_property
    def filing(self) -> np.ndarray:
        """The share of each bin that is counted in each class."""
        life = self.population.life
        misfiling = self.laboratory.misfiling(len(life.stage_ends), len(life.classes))
        return np.where(life.class_of_bin[:, np.newaxis] >= 0, misfiling[life.class_of_bin], 0)

    def by_class(self, by_bin: np.ndarray) -> np.ndarray:
        return np.einsum("...b,bc->...c", by_bin, self.filing)

    def cohorts(self, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cohort of each [haul, bin], and the gamma's shape for each [haul, cohort]."""
        assert self.patchiness
        if isinstance(self.population.spawning.when, Pulse):
            cohort, ages = np.zeros(age.shape, dtype=int), age.max(axis=-1, keepdims=True)
        else:
            days = int(np.ceil(min(self.population.life.lifespan, self.population.days)))
            cohort = np.minimum(age.astype(int), days - 1)
            ages = np.broadcast_to(np.arange(days) + 0.5, (*age.shape[:-1], days))
        return cohort, self.patchiness.shape(ages, self.gear.volume_filtered)

    def table(self, route: Route, at_once: bool = False) -> Sample:
        """The hauls by class, with no catch yet. `at_once` puts them all at their cruise's start."""
        species = self.population.life.species.model_copy(update={"mortality": None})
        sizes = self.gear.area_sampled, self.laboratory.subsample
        return _table(route, at_once, species, self.population.sea.temperature, *sizes)


@lru_cache(maxsize=32)  # most oceans of a study share their table
def _table(
    route: Route,
    at_once: bool,
    species: Species,
    temperature: Field | None,
    area: float,
    fraction: float,
) -> Sample:
    visits = route.visits
    x, y, days = (
        visits[column].to_numpy() for column in ("x", "y", "start" if at_once else "days")
    )
    lon, lat = route.region.under_the_sun(x, y)
    hauls = route.at(days).table().drop(columns="hours")
    hauls.insert(0, "haul", np.arange(len(hauls)) + 1)
    hauls["area"] = area
    if fraction < 1:
        hauls["fraction"] = fraction
    # Hauls made at once keep their light: else the hour of the start would pass for timing.
    lit = as_times(route.epoch, visits["days"].to_numpy())
    hauls["sun_elevation"] = sun_elevation(lit, lon, lat).round(3)
    hauls["light"] = light_period(lit, lon, lat)
    if species.stages:
        hauls["local_hour"] = local_hour(hauls["time"], lon).round(4)
    if temperature:
        degrees = np.zeros(len(days))
        for day in np.unique(days if temperature.times is not None else 0):
            own = (days == day) | (temperature.times is None)
            degrees[own] = temperature.sample(day, x[own], y[own])
        hauls["temperature"] = degrees.round(3)
    classes = Life(species).classes.drop(columns=["start", "end"])
    sample = Sample(hauls.merge(classes, how="cross"), np.zeros((0, len(hauls) * len(classes))))
    if not (species.stages or species.length_classes):
        return sample.assign(age_from=0.0, age_to=np.nan)
    return with_ages(sample, species.stages, species.growth, species.shrinkage or 1.0)


def by_day(sample: Sample) -> np.ndarray:
    return sample.hauls["sun_elevation"].to_numpy() > HORIZON


@dataclass
class Luck:
    """The random numbers of a batch of replicates. They belong to stations, not to the order of
    the hauls, so that routes and gears which are compared have the same luck at the same place."""

    seed: list[int]
    replicates: int
    route: Route
    _patches: dict[bytes, np.ndarray] = field(default_factory=dict)
    _normal: np.ndarray | None = None

    @cached_property
    def _rank(self) -> np.ndarray:
        keys = [self.route.visits[column].to_numpy().round(6) for column in ("y", "x", "start")]
        return np.argsort(np.lexsort(keys))

    def patches(self, shape: np.ndarray) -> np.ndarray:
        """Gamma variables of mean one, as [replicate, haul, cohort]."""
        key = shape.tobytes()
        if key not in self._patches:
            by_station = shape[np.argsort(self._rank)]
            random = np.random.default_rng([*self.seed, 0])
            drawn = random.standard_gamma(by_station, (self.replicates, *shape.shape))
            self._patches[key] = (drawn / by_station)[:, self._rank]
        return self._patches[key]

    def normal(self, classes: int) -> np.ndarray:
        """What sets each count, as [replicate, haul, class]."""
        if self._normal is None:
            size = self.replicates, len(self._rank), classes
            drawn = np.random.default_rng([*self.seed, 1]).standard_normal(size)
            self._normal = np.ascontiguousarray(drawn[:, self._rank])
        return self._normal


def draw_counts(
    catcher: Catcher, expected: np.ndarray, age: np.ndarray, luck: Luck, patchy: bool
) -> np.ndarray:
    """Whole counts, as [replicate, haul × class], from the expected catch by [haul, bin]."""
    hauls, classes = len(expected), catcher.filing.shape[1]
    if patchy and catcher.patchiness:
        cohort, shape = catcher.cohorts(age)
        bins, kind = np.nonzero(catcher.filing)
        haul = np.arange(hauls)[:, np.newaxis]
        rows, columns = haul * classes + kind, haul * shape.shape[1] + cohort[:, bins]
        parts = (expected[:, bins] * catcher.filing[bins, kind]).ravel()
        mixer = sparse.csr_array(
            (parts, (rows.ravel(), columns.ravel())), (hauls * classes, shape.size)
        )
        mean = (mixer @ luck.patches(shape).reshape(luck.replicates, -1).T).T
    else:
        mean = np.tile(catcher.by_class(expected).ravel(), (luck.replicates, 1))
    return poisson_quantiles(mean.ravel(), luck.normal(classes).ravel()).reshape(
        luck.replicates, -1
    )
