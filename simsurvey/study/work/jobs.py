"""Sailing many scenarios through all their oceans, drifting each population only once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ...estimators.user_function import UserMethod
from ...spec.errors import errors_in
from ..progress import Advance, share_of, silent
from ..scenario.definition import Scenario
from ..scenario.oceans import draw_oceans
from ..simulation.outcome import Outcome
from ..simulation.prepare import dry_run, population_key, prepare_surveys, sail
from ..simulation.survey import Survey
from .workers import Workers

OCEANS_PER_JOB = 16
_OCEANS_CHECKED = 8


@dataclass(frozen=True)
class Job:
    """Scenarios whose first ocean is the same, through some of their oceans."""

    scenarios: dict[int, Scenario]
    oceans: range
    wanted: frozenset[int]
    """Which of the scenarios to score. The others still set how long the drift runs."""
    budget: bool
    detail_ocean: int | None

    def fleets(self) -> Iterator[tuple[int, dict[int, Survey]]]:
        """Each ocean's number, with surveys that share a population in it."""
        drawn = [draw_oceans(scenario, self.oceans) for scenario in self.scenarios.values()]
        for ocean, *scenarios in zip(self.oceans, *drawn, strict=True):
            for group in _by_population(dict(zip(self.scenarios, scenarios, strict=True))):
                yield (
                    ocean,
                    dict(zip(group, prepare_surveys(list(group.values()), ocean), strict=True)),
                )

    def __call__(self, advance: Advance = silent) -> Iterator[tuple[int, int, Outcome]]:
        for ocean, fleet in self.fleets():
            fleet = {index: survey for index, survey in fleet.items() if index in self.wanted}
            if fleet:
                own = share_of(advance, len(fleet) / len(self.wanted) / len(self.oceans))
                outcomes = sail(list(fleet.values()), self.budget, ocean == self.detail_ocean, own)
                yield from (
                    (index, ocean, outcome) for index, outcome in zip(fleet, outcomes, strict=True)
                )


def _by_population(scenarios: dict[int, Scenario]) -> list[dict[int, Scenario]]:
    groups: dict[object, dict[int, Scenario]] = {}
    for index, scenario in scenarios.items():
        groups.setdefault(population_key(scenario), {})[index] = scenario
    return list(groups.values())


def check_scenario(scenario: Scenario) -> Survey:
    """Do everything that can refuse a scenario, short of the long work."""
    lists = [len(draw.among or ()) for draw in scenario.uncertain.values()]
    count = min(
        scenario.ocean_count, max([_OCEANS_CHECKED, *(2 * n for n in lists)]) if lists else 1
    )
    surveys = [
        prepare_surveys([drawn], ocean)[0]
        for ocean, drawn in enumerate(draw_oceans(scenario, range(count)))
    ]
    dry_run(surveys[0])
    return surveys[0]


def with_user_functions(scenario: Scenario) -> Scenario:
    """With the users' estimators in place of their names, so that they can travel to workers."""
    estimators = dict(scenario.estimators)
    for name, method in estimators.items():
        if isinstance(method, UserMethod):
            with errors_in(f"estimators.{name}"):
                estimators[name] = method.bound()
    return scenario.replace(estimators=estimators)


def sail_all(
    scenarios: Sequence[Scenario],
    workers: Workers,
    advance: Advance,
    budget: bool = False,
    detail: bool = False,
    wanted: Sequence[int] | None = None,
) -> Iterator[tuple[int, list[Outcome]]]:
    """Each scenario's index with its outcomes in every ocean, as soon as it has them all."""
    chosen = frozenset(range(len(scenarios)) if wanted is None else wanted)
    scenarios = [with_user_functions(scenario) for scenario in scenarios]
    firsts = {
        index: next(draw_oceans(scenario, range(1))) for index, scenario in enumerate(scenarios)
    }
    jobs = []
    for group in _by_population(firsts):
        own, oceans = (
            {index: scenarios[index] for index in group},
            range(next(iter(group.values())).ocean_count),
        )
        job = Job(own, oceans, chosen & set(own), budget, 0 if detail else None)
        if job.wanted:
            jobs += [
                replace(job, oceans=oceans[n : n + OCEANS_PER_JOB])
                for n in oceans[::OCEANS_PER_JOB]
            ]
    found: dict[int, dict[int, Outcome]] = {index: {} for index in chosen}
    for index, ocean, outcome in workers.stream(jobs, advance):
        found[index][ocean] = outcome
        if len(found[index]) == scenarios[index].ocean_count:
            yield index, [outcome for _, outcome in sorted(found.pop(index).items())]
