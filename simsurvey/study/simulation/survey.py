"""One scenario's cruise through drifted densities: the catches with any sources on or off."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...estimators.sample import Sample
from ...population.drift import Drift
from ...population.model import Population
from ...survey.catching import Catcher, Luck, Water, by_day, draw_counts
from ...survey.route import Route
from ..scenario.definition import Scenario
from .budget import Switches


@dataclass
class Voyage:
    scenario: Scenario
    route: Route
    population: Population

    @cached_property
    def catcher(self) -> Catcher:
        scenario = self.scenario
        return Catcher(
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

    def table(self, on: Switches) -> Sample:
        return self.catcher.table(self.route, at_once="timing" not in on)

    def catches(
        self, drift: Drift, on: Switches, luck: Luck, as_sailed: bool
    ) -> tuple[Sample, np.ndarray]:
        """The counts of each replicate, and the noise-free catches as [smoothing, swarm, row].

        `as_sailed` says that all the scenario's sources are on.
        """
        expected, age = self.expected(drift, on)
        counts = draw_counts(self.catcher, expected[0].mean(axis=0), age, luck, "patchiness" in on)
        by_row = self.catcher.by_class(expected).reshape(*expected.shape[:2], -1)
        return self.table(on).with_counts(counts), by_row

    def expected(self, drift: Drift, on: Switches) -> tuple[np.ndarray, np.ndarray]:
        """The expected catch as [smoothing, swarm, haul, bin], and the age of each [haul, bin]."""
        hauls = len(self.route.visits)
        own = slice(0, hauls) if "timing" in on else slice(hauls, None)
        density = np.stack([drift.probes.density[:, own], drift.probes.narrow[:, own]])
        water = Water(density, drift.probes.age[own], drift.probes.maturity[own])
        return self.catcher.expected(
            water, by_day(self.table(on)), "avoidance" in on, "extrusion" in on
        ), water.age

    def as_sailed(self) -> Route:
        """The route of the first replicate, with the ship time and distance of the average one."""
        return self.route
