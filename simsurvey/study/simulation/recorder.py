"""Scoring a survey's estimators against the truth, with each choice of sources on."""

import numpy as np
import pandas as pd

from ...estimators.fit import Estimate, Fit
from ...estimators.method import Method
from ...estimators.user_function import UserMethod
from ...population.drift import Drift
from ...spec.errors import errors_in
from ...survey.random_draws import RandomDraws
from ..progress import Advance
from ..scenario.estimators import with_true_assumptions
from .adults import sample_adults
from .budget import Sources, combinations_of, sources_at_work
from .fields import field_dataset
from .outcome import Detail, Key, Outcome, Record
from .survey import Survey
from .truth import UNITS, Truth

_BATCH = 1_500_000  # counts held at once


def analysts(survey: Survey, larval_mortality: float) -> dict[str, Method]:
    scenario, species = survey.scenario, survey.population.life.species
    return {
        name: with_true_assumptions(method, species, scenario.spawning, larval_mortality)
        for name, method in scenario.estimators.items()
    }


class Scorer:
    def __init__(
        self, survey: Survey, drifts: dict[bool, Drift], map_times: np.ndarray | None
    ) -> None:
        """`drifts` are with and without transport. With `map_times`, the outcome keeps its detail."""
        self._survey, self._drifts, self._map_times = survey, drifts, map_times
        sources = sources_at_work(survey.scenario, survey.population, survey.route)
        self._outcome = Outcome({}, sources, survey.route)
        self._replicates = -(-survey.scenario.replicates // survey.population.oceans)

    def score(self, budget: bool, advance: Advance) -> Outcome:
        survey, outcome, population = self._survey, self._outcome, self._survey.population
        choices = combinations_of(outcome.sources) if budget else [outcome.sources]
        size = max(_BATCH // (len(survey.route.visits) * len(population.life.edges)), 1)
        for first in range(0, self._replicates, size):
            batch = slice(first, min(first + size, self._replicates))
            draws = RandomDraws(
                [*population.seed, 5, first], range(first, batch.stop), survey.route
            )
            for on in choices:
                self._score_batch(on, batch, draws)
                advance(draws.replicates / self._replicates / len(choices))
        outcome.route = survey.as_sailed()
        return outcome

    def _score_batch(self, on: Sources, batch: slice, draws: RandomDraws) -> None:
        survey, as_sailed = self._survey, on == self._outcome.sources
        gear = survey.catch_model.gear if "avoidance" in on else None
        truth = Truth(self._drifts["transport" in on], survey.route, gear)
        sample, noise_free = survey.catches(truth.drift, on, draws, as_sailed)
        # The noise-free catches ride along with the first batch, as further replicates.
        extra = _jackknife(noise_free[: (batch.start == 0) * (1 + as_sailed)]).reshape(
            -1, noise_free.shape[-1]
        )
        adults = sample_adults(survey, draws.seed, draws.replicates, len(extra))
        sample = sample.with_counts(np.vstack([sample.counts, extra]), adults)
        methods, fits = analysts(survey, truth.larval_mortality), {}
        for name, method in methods.items():
            with errors_in(f"estimators.{name}"):
                fits[name] = fit = method(sample, errors=as_sailed)
            truths = truth.of(method, fit.scope)
            for quantity, estimate in fit.estimates.items():
                self._record((name, quantity), on, batch, estimate, truths.get(quantity, np.nan))
            if as_sailed:
                self._warn(name, method, fit, batch)
        if as_sailed and batch.start == 0:
            self._outcome.warnings += (
                survey.route.notes + survey.population.sea.notes + truth.warnings()
            )
            if self._map_times is not None:
                hauls = sample.table.assign(count=sample.counts[0].astype(int), expected=extra[0])
                fields = field_dataset(truth.drift, survey.as_sailed(), self._map_times)
                self._outcome.detail = Detail(hauls, fields, _diagnostics(fits, methods, truth))

    def _record(
        self, key: Key, on: Sources, batch: slice, estimate: Estimate, truth: float
    ) -> None:
        parts = np.array([estimate.value, estimate.se, estimate.lower, estimate.upper])
        drawn, noise_free = np.split(
            np.where(np.isfinite(parts[0]), parts, np.nan), [batch.stop - batch.start], axis=1
        )
        records = self._outcome.records.setdefault(key, {})
        if on not in records:
            kept = 4 if on == self._outcome.sources else 1  # the budget needs only the values
            shapes = (2, 1 + self._survey.population.swarms), (kept, self._replicates)
            blank = [np.full(shape, np.nan) for shape in shapes]
            records[on] = Record(estimate.unit or UNITS.get(key[1], ""), truth, blank[0], blank[1])
        records[on].replicates[:, batch] = drawn[: len(records[on].replicates)]
        records[on].noise_free.flat[: noise_free.shape[1]] = noise_free[0]

    def _warn(self, name: str, method: Method, fit: Fit, batch: slice) -> None:
        warnings = self._outcome.warnings
        if not isinstance(method, UserMethod):
            warnings += [
                f"{name}, first replicate: {warning}"
                for warning in fit.warnings
                if batch.start == 0
            ]
        elif not any(warning.startswith(f"{name}: ") for warning in warnings):
            warnings += [f"{name}: {warning}" for warning in fit.warnings]


def _jackknife(by_swarm: np.ndarray) -> np.ndarray:
    """From [smoothing, swarm, row] to the mean of all swarms, and then of all but each one."""
    total, swarms = by_swarm.sum(axis=1, keepdims=True), by_swarm.shape[1]
    return np.concatenate([total / swarms, np.maximum(total - by_swarm, 0) / (swarms - 1)], axis=1)


def _diagnostics(fits: dict[str, Fit], methods: dict[str, Method], truth: Truth) -> pd.DataFrame:
    """Each method's plot of the first replicate, with the true curve beside a fitted one."""
    panels = []
    for name, fit in fits.items():
        for number, panel in enumerate(fit.panels()):
            if panel["x_label"].iloc[0] == "Age (days)" and "origin" in fit.scope:
                line = panel[panel["style"] == "line"].drop_duplicates("x")
                at_birth = truth.of(methods[name], {})["P0"]
                true = at_birth * np.exp(truth.log_survival(line["x"].to_numpy()))
                panel = pd.concat([panel, line.assign(series="truth", y=true)])
            panels.append(panel.assign(estimator=name, panel=number))
    return pd.concat(panels, ignore_index=True) if panels else pd.DataFrame()
