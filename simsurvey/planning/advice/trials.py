"""Trying remedies on the same oceans, and judging what error each leaves."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...estimators.method import Method
from ...spec.errors import InputError
from ...study.progress import Advance
from ...study.results.summary import Score
from ...study.run import simulate
from ...study.scenario.definition import Scenario
from ...study.simulation.outcome import Key, Outcome
from ...study.simulation.prepare import can_be_run
from ...study.simulation.survey import Survey
from ...study.work.jobs import in_every_ocean
from ...study.work.workers import Workers
from ..ties import is_better
from .remedy import Patient, Remedy, Values, names_of

LEAST_GAIN = 0.05  # of today's error, for a remedy to be advised
_ROUGH_OCEANS, _ROUGH_REPLICATES, _ROUGH_PARTICLES = 12, 96, 2**14
_MORE_FAILURES = 0.02
_PER_SHIP_TIME = 0.25  # twice the ship-days must buy 16% less error


@dataclass(eq=False)
class Trial:
    """Some remedies together, and how they fared."""

    remedies: tuple[Remedy, ...]
    values: Values
    scenario: Scenario
    mistaken: list[Method]
    """The estimator of an analyst who errs one way in all that the remedies assume, and the other."""
    outcomes: list[Outcome] = field(default_factory=list)
    if_wrong: list[list[Outcome]] = field(default_factory=list)

    @property
    def name(self) -> str:
        return names_of(self.remedies)

    @property
    def is_free(self) -> bool:
        return not any(remedy.at_sea for remedy in self.remedies)

    @cached_property
    def ship_days(self) -> float:
        return float(np.mean([outcome.route.ship_days for outcome in self.outcomes]))

    def rmse(self, key: Key, wrong: bool = False) -> float:
        """As a share of the truth, where there is one, since a wider survey has another P0."""
        runs = self.if_wrong if wrong and self.if_wrong else [self.outcomes]
        if not all(any(key in outcome.records for outcome in run) for run in runs):
            return np.nan
        scores = [Score(key, run) for run in runs]
        return float(np.sqrt(np.mean([(own.rmse / own.unit_of_error) ** 2 for own in scores])))

    def rough(self, particles: int) -> "Trial":
        """A copy that is quick to run, to see whether it is worth running."""
        scenario, methods = self.scenario, self.scenario.estimators.items()
        no_bootstrap = {
            name: method.model_copy(update={"bootstrap": 0} if hasattr(method, "bootstrap") else {})
            for name, method in methods
        }
        scenario = scenario.replace(
            oceans=min(scenario.ocean_count, _ROUGH_OCEANS),
            replicates=min(scenario.replicates, _ROUGH_REPLICATES),
            estimators=no_bootstrap,
            simulation=scenario.simulation.replace(
                particles=min(particles, max(particles // 4, _ROUGH_PARTICLES))
            ),
        )
        return Trial(self.remedies, self.values, scenario, [])

    def failed(self, key: Key) -> float:
        if not any(key in outcome.records for outcome in self.outcomes):
            return 1.0
        score = Score(key, self.outcomes)
        return 1 - score.worked / score.errors.size


@dataclass(frozen=True)
class Judge:
    """Weighs trials against the survey as it stands, by the errors of a few quantities."""

    none: Trial
    keys: list[Key]

    def error_left(self, trial: Trial, wrong: bool = True) -> float:
        """The root mean square of the quantities' RMSEs, each over what it is today."""
        ratios = [self._ratio(trial, key, wrong) for key in self.keys]
        return float(np.sqrt(np.mean(np.square(ratios))))

    def merit(self, trial: Trial) -> float:
        """Lower is better: the error that is left if what it assumes is wrong, weighed by ship time."""
        days = trial.ship_days / self.none.ship_days if self.none.ship_days else 1.0
        return float(
            np.nan_to_num(self.error_left(trial) * max(days, 1) ** _PER_SHIP_TIME, nan=np.inf)
        )

    def gains_on(self, trial: Trial, other: Trial) -> bool:
        """Whether it is better by enough to matter, and by more than the noise."""
        if not self.merit(trial) <= self.merit(other) - LEAST_GAIN:
            return False
        if any(trial.failed(key) > other.failed(key) + _MORE_FAILURES for key in self.keys):
            return False
        return any(
            self._ratio(trial, key, wrong=True) < self._ratio(other, key, wrong=True)
            and is_better(Score(key, trial.outcomes), Score(key, other.outcomes))
            for key in self.keys
        )

    def _ratio(self, trial: Trial, key: Key, wrong: bool) -> float:
        ratio = trial.rmse(key, wrong) / max(self.none.rmse(key), 1e-12)
        is_given = key[1] == "Z" and any(remedy.family == "Z" for remedy in trial.remedies)
        return (
            max(ratio, 1.0) if is_given else ratio
        )  # a Z that is given is not estimated any better


class Trials:
    """Sets up trials of one survey, and runs them."""

    def __init__(self, patient: Patient, remedies: Sequence[Remedy], pool: Workers) -> None:
        self._patient, self._remedies, self._pool = patient, list(remedies), pool
        self._sailable: dict[tuple[Remedy, ...], bool] = {(): True}

    def set_up(self, remedies: Sequence[Remedy]) -> Trial | None:
        """None if they do not go together, or with the scenario."""
        scenario, name = self._patient.scenario, self._patient.estimator
        remedies = tuple(sorted(remedies, key=self._remedies.index))
        values, slips = Values(), [Values(), Values()]
        with suppress(InputError):
            for remedy in remedies:
                own = remedy.values_for(scenario)
                if any(_overlap(key, drawn) for key in own for drawn in scenario.uncertain):
                    return None  # to set it would also take its doubt away
                scenario, values = scenario.with_values(own), values | own
                if remedy.mistaken:
                    slips = [a | b for a, b in zip(slips, remedy.mistaken(own), strict=True)]
            if self._can_be_sailed(remedies, scenario):
                mistaken = [scenario.with_values(slip).estimators[name] for slip in slips if slip]
                return Trial(remedies, values, scenario, mistaken)
        return None

    def _can_be_sailed(self, remedies: tuple[Remedy, ...], scenario: Scenario) -> bool:
        """In the ship time that there is, and within the dates of the files."""
        if (at_sea := _at_sea(remedies)) not in self._sailable:
            patient, limit = self._patient, scenario.optimize.max_duration or np.inf
            most_hours = max(24 * limit, patient.survey.route.hours)
            scenario = scenario.replace(estimators={patient.estimator: patient.method})
            self._sailable[at_sea] = can_be_run(scenario) and scenario.route().hours <= most_hours
        return self._sailable[at_sea]

    def run(self, trials: Sequence[Trial], advance: Advance) -> None:
        """Those that differ only in the analysis are several estimators of one cruise."""
        cruises: dict[tuple[Remedy, ...], list[Trial]] = {}
        for trial in trials:
            cruises.setdefault(_at_sea(trial.remedies), []).append(trial)
        name, groups = self._patient.estimator, list(cruises.values())
        scenarios = [
            group[0].scenario.replace(
                estimators={
                    f"{number} {slip}": method
                    for number, trial in enumerate(group)
                    for slip, method in enumerate(
                        [trial.scenario.estimators[name], *trial.mistaken]
                    )
                }
            )
            for group in groups
        ]
        for index, outcomes in in_every_ocean(_leniently, scenarios, self._pool, advance):
            for number, trial in enumerate(groups[index]):
                trial.outcomes, *trial.if_wrong = (
                    [_of_one(outcome, f"{number} {slip}", name) for outcome in outcomes]
                    for slip in range(1 + len(trial.mistaken))
                )


def _at_sea(remedies: tuple[Remedy, ...]) -> tuple[Remedy, ...]:
    return tuple(remedy for remedy in remedies if remedy.at_sea)


def _overlap(key: str, other: str) -> bool:
    return f"{key}.".startswith(f"{other}.") or f"{other}.".startswith(f"{key}.")


def _leniently(surveys: Sequence[Survey], advance: Advance) -> Iterator[Outcome]:
    return simulate([replace(survey, refusals_stop=False) for survey in surveys], advance)


def _of_one(outcome: Outcome, estimator: str, new_name: str) -> Outcome:
    records = outcome.records.items()
    own = {(new_name, quantity): own for (name, quantity), own in records if name == estimator}
    return replace(outcome, records=own, warnings=[])
