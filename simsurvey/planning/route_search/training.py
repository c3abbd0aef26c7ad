"""What a haul at each station and time adds to an estimate's error, in each training ocean.

The estimate is linearized in the catches, about those of the scenario's own route. That is exact
for sums such as abundance, and good to first order for the rest. A route's error is then a sum of
look-ups.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...estimators.method import Method
from ...estimators.sample import sum_by
from ...population.drift import drift
from ...study.progress import Advance
from ...study.results.findings import main_quantity
from ...study.scenario.definition import Scenario
from ...study.scenario.oceans import draw_oceans
from ...study.simulation.adults import sample_adults
from ...study.simulation.budget import SOURCES
from ...study.simulation.outcome import Key
from ...study.simulation.prepare import prepare_surveys
from ...study.simulation.recorder import analysts
from ...study.simulation.survey import Survey
from ...study.simulation.time_slots import TimeSlots
from ...study.simulation.truth import Truth

_ALL_ON = frozenset(SOURCES)
_BATCH = 2_000_000  # counts


@dataclass(frozen=True)
class Card:
    """One ocean. Tables are [station, slot]."""

    ocean: int
    offset: float
    """The error is this, plus the `error` of each haul."""
    error: np.ndarray
    variance: np.ndarray
    slot_days: float


@dataclass(frozen=True)
class Training:
    """A job that yields the cards of some oceans. One in which the estimator fails has none."""

    scenario: Scenario
    oceans: range
    key: Key
    days: float

    def __call__(self, advance: Advance) -> Iterator[Card]:
        for ocean, drawn in zip(self.oceans, draw_oceans(self.scenario, self.oceans), strict=True):
            until = drawn.route().periods[-1][0] + self.days
            if card := self._card(ocean, prepare_surveys([drawn], ocean, until)[0]):
                yield card
            advance(1 / len(self.oceans))

    def _card(self, ocean: int, survey: Survey) -> Card | None:
        route, catch_model = survey.route, survey.catch_model
        time_slots = TimeSlots(route, catch_model, self.days)
        drifted = drift(survey.population, time_slots.probes, [start for start, _ in route.periods])
        expected, age = time_slots.expected(drifted, drifted.probes.density.mean(axis=0), _ALL_ON)
        visits = np.arange(len(route.visits))
        own = time_slots.at(
            expected, visits, (route.visits["days"] - route.visits["start"]).to_numpy()
        )
        base = catch_model.by_class(own).ravel()

        truth = Truth(drifted, route, catch_model.gear)
        method = analysts(survey, truth.larval_mortality)[self.key[0]]
        offset, gradient = self._linearized(method, survey, base, truth)
        if not np.isfinite(offset + gradient.sum()):
            return None
        gradient = gradient.reshape(len(visits), -1)
        parts = expected * (gradient @ catch_model.bin_to_class.T)[:, np.newaxis]
        variance = np.einsum("vsb,vb->vs", expected, gradient**2 @ catch_model.bin_to_class.T)
        if catch_model.patches:
            variance += catch_model.patches.variance(parts, age)
        # The same order is sailed in every cruise of a season, so a station's visits add.
        station = route.visits.index.to_numpy()
        error, variance = (sum_by(table.T, station).T for table in (parts.sum(axis=-1), variance))
        return Card(ocean, offset, error, variance, time_slots.slots[1])

    def _linearized(
        self, method: Method, survey: Survey, base: np.ndarray, truth: Truth
    ) -> tuple[float, np.ndarray]:
        """The error at no catch, and its slope in each count, by forward differences."""
        step, values, table = 1e-4 * base.mean(), [], survey.table(_ALL_ON)
        size = max(_BATCH // len(base), 1)
        for first in range(-1, len(base), size):
            rows = np.arange(first, min(first + size, len(base)))
            counts = base + step * (rows[:, np.newaxis] == np.arange(len(base)))
            sample = table.with_counts(counts, sample_adults(survey, [0], 0, len(rows)))
            fit = method(sample, errors=False)
            quantity = self.key[1] or main_quantity([*fit.estimates] or [""])
            if quantity not in fit.estimates or not step:
                return np.nan, base
            values.append(fit.estimates[quantity].value)
        value, *nudged = np.concatenate(values)
        gradient = (np.array(nudged) - value) / step
        return value - truth.of(method, fit.scope).get(quantity, np.nan) - gradient @ base, gradient
