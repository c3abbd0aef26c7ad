"""One scenario's cruise through drifted densities: the catches with any sources on or off."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...estimators.sample import Sample
from ...population.drift import Drift
from ...population.model import Population
from ...survey.catching import CatchModel, LocalDensity
from ...survey.haul_table import made_by_day
from ...survey.random_draws import RandomDraws
from ...survey.route import Route
from ..scenario.definition import Scenario
from .budget import Sources


@dataclass
class Survey:
    scenario: Scenario
    route: Route
    population: Population

    @cached_property
    def catch_model(self) -> CatchModel:
        scenario = self.scenario
        return CatchModel(
            self.population, scenario.gear.filled(), scenario.laboratory, scenario.patchiness
        )

    @cached_property
    def probes(self) -> np.ndarray:
        """Where and when densities are needed: at the hauls, then at the start of their cruise."""
        visits = self.route.visits
        return np.column_stack(
            [
                np.tile(visits["x"], 2),
                np.tile(visits["y"], 2),
                np.r_[visits["days"], visits["start"]],
            ]
        )

    def table(self, on: Sources) -> Sample:
        return self.catch_model.table(self.route, at_once="timing" not in on)

    def catches(
        self, drift: Drift, on: Sources, draws: RandomDraws, as_sailed: bool
    ) -> tuple[Sample, np.ndarray]:
        """The counts of each replicate, and the noise-free catches as [smoothing, swarm, row].

        `as_sailed` says that all the scenario's sources are on.
        """
        expected, age = self.expected(drift, on)
        counts = self.catch_model.counts(expected[0].mean(axis=0), age, draws, "patchiness" in on)
        by_row = self.catch_model.by_class(expected).reshape(*expected.shape[:2], -1)
        return self.table(on).with_counts(counts), by_row

    def expected(self, drift: Drift, on: Sources) -> tuple[np.ndarray, np.ndarray]:
        """The expected catch as [smoothing, swarm, haul, bin], and the age of each [haul, bin]."""
        hauls = len(self.route.visits)
        own = slice(0, hauls) if "timing" in on else slice(hauls, None)
        density = np.stack([drift.probes.density[:, own], drift.probes.narrow[:, own]])
        water = LocalDensity(density, drift.probes.age[own], drift.probes.maturity[own])
        return self.catch_model.expected(
            water, made_by_day(self.table(on)), "avoidance" in on, "extrusion" in on
        ), water.age

    def as_sailed(self) -> Route:
        """The route of the first replicate, with the ship time and distance of the average one."""
        return self.route
