"""One scenario's cruise in one ocean: its hauls and estimates, with any sources of bias on or off."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...estimators.fit import Fit
from ...estimators.method import Method
from ...estimators.sample import Sample
from ...population.drift import Drift
from ...population.model import Population
from ...spec.errors import errors_in
from ...survey.catching import CatchModel, LocalDensity
from ...survey.haul_table import made_by_day
from ...survey.random_draws import RandomDraws
from ...survey.route import Route
from ..scenario.definition import Scenario
from ..scenario.estimators import with_true_assumptions
from .adults import sample_adults
from .budget import Sources
from .truth import Truth

_COUNTS_AT_ONCE = 1_500_000


@dataclass
class Survey:
    scenario: Scenario
    route: Route
    population: Population
    ocean: int
    """Its number, from 0."""

    @cached_property
    def catch_model(self) -> CatchModel:
        scenario = self.scenario
        return CatchModel(
            self.population, scenario.gear.filled(), scenario.laboratory, scenario.patchiness
        )

    @cached_property
    def sources(self) -> Sources:
        """The sources of bias that are at work in it."""
        present = {
            "timing": (self.route.visits["days"] > self.route.visits["start"]).any(),
            "transport": self.population.sea.moves,
            "patchiness": self.scenario.patchiness,
            "avoidance": self.scenario.gear.avoidance,
            "extrusion": self.scenario.gear.extrusion,
        }
        return frozenset(source for source, is_there in present.items() if is_there)

    @property
    def notes(self) -> list[str]:
        return self.scenario.notes + self.route.notes + self.population.sea.notes

    @property
    def replicates(self) -> int:
        """This ocean's share of them, rounded up."""
        return math.ceil(self.scenario.replicates / self.population.oceans)

    @cached_property
    def probes(self) -> np.ndarray:
        """Where and when densities are needed: at the hauls, then at the start of their cruise."""
        visits = self.route.visits
        return np.vstack([visits[["x", "y", "days"]], visits[["x", "y", "start"]]])

    def batches(self) -> Iterator[RandomDraws]:
        """The random numbers of all the replicates, as many at a time as fit well in memory."""
        size = max(_COUNTS_AT_ONCE // (len(self.route.visits) * len(self.population.life.edges)), 1)
        for first in range(0, self.replicates, size):
            batch = range(first, min(first + size, self.replicates))
            yield RandomDraws([*self.population.seed, 5, first], batch, self.route)

    def truth(self, drift: Drift, on: Sources) -> Truth:
        return Truth(drift, self.route, self.catch_model.gear if "avoidance" in on else None)

    def table(self, on: Sources) -> Sample:
        return self.catch_model.table(self.route, at_once="timing" not in on)

    def hauls(self, drift: Drift, on: Sources, draws: RandomDraws) -> Sample:
        """The catches of a batch of replicates, with the adults sampled beside them.

        The first batch is followed by catches with no noise, as `Record.noise_free` lays them out.
        """
        table, counts, by_swarm = self._catches(drift, on, draws)
        noise_free = np.zeros((0, counts.shape[1]))
        if draws.batch.start == 0:
            # The error of smoothing is stated for the survey as it is, and not for each what-if.
            smoothings = by_swarm if on == self.sources else by_swarm[:1]
            noise_free = _leaving_out_each_swarm(smoothings).reshape(-1, counts.shape[1])
        adults = sample_adults(
            self.population, self.route, draws.seed, draws.replicates, len(noise_free)
        )
        return table.with_counts(np.vstack([counts, noise_free]), adults)

    def with_exact_adults(self, on: Sources, counts: np.ndarray) -> Sample:
        """The hauls with given catches, and adults that are measured without error."""
        return self.table(on).with_counts(
            counts, sample_adults(self.population, self.route, [0], 0, len(counts))
        )

    def estimators(self, larval_mortality: float) -> dict[str, Method]:
        """Each with the truth in place of what it leaves open."""
        species, spawning = self.population.life.species, self.scenario.spawning
        return {
            name: with_true_assumptions(method, species, spawning, larval_mortality)
            for name, method in self.scenario.estimators.items()
        }

    def estimate(self, estimators: dict[str, Method], hauls: Sample, on: Sources) -> dict[str, Fit]:
        """A what-if of the budget needs no standard errors."""
        fits = {}
        for name, method in estimators.items():
            with errors_in(f"estimators.{name}"):
                fits[name] = method(hauls, errors=on == self.sources)
        return fits

    def as_sailed(self) -> Route:
        """The route of the first replicate, with the ship time and distance of the average one."""
        return self.route

    def _catches(
        self, drift: Drift, on: Sources, draws: RandomDraws
    ) -> tuple[Sample, np.ndarray, np.ndarray]:
        """The table, its counts as [replicate, row], and the expected as [smoothing, swarm, row]."""
        model, table, probes, hauls = (
            self.catch_model,
            self.table(on),
            drift.probes,
            len(self.route.visits),
        )
        own = slice(0, hauls) if "timing" in on else slice(hauls, None)
        density = np.stack([probes.density[:, own], probes.narrow[:, own]])
        local = LocalDensity(density, probes.age[own], probes.maturity[own])
        expected = model.expected(local, made_by_day(table), "avoidance" in on, "extrusion" in on)
        counts = model.counts(expected[0].mean(axis=0), local.age, draws, "patchiness" in on)
        return table, counts, model.by_class(expected).reshape(*expected.shape[:2], -1)


def _leaving_out_each_swarm(by_swarm: np.ndarray) -> np.ndarray:
    """From [smoothing, swarm, row] to the mean of all swarms, and then of all but each one."""
    total, swarms = by_swarm.sum(axis=1, keepdims=True), by_swarm.shape[1]
    return np.concatenate([total / swarms, np.maximum(total - by_swarm, 0) / (swarms - 1)], axis=1)
