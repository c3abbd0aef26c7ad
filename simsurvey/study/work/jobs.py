"""Taking many scenarios through all their oceans, in jobs that each drift a population only once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from ...estimators.user_function import UserMethod
from ...spec.errors import errors_in
from ..progress import Advance, share_of
from ..scenario.definition import Scenario
from ..scenario.oceans import draw_oceans
from ..simulation.outcome import Outcome
from ..simulation.prepare import population_key, prepare_surveys
from ..simulation.survey import Survey
from .workers import Workers

_OCEANS_PER_JOB = 16

# What is done with the surveys that share a population in one ocean. It gives an outcome for each.
Work = Callable[[Sequence[Survey], Advance], Iterable[Outcome]]


def in_every_ocean(
    work: Work,
    scenarios: Sequence[Scenario],
    pool: Workers,
    advance: Advance,
    wanted: Sequence[int] | None = None,
) -> Iterator[tuple[int, list[Outcome]]]:
    """Each scenario's index with its outcomes in every ocean, as soon as it has them all.

    With `wanted`, only the scenarios of those indices are worked on.
    """
    chosen = frozenset(range(len(scenarios)) if wanted is None else wanted)
    scenarios = [with_user_functions(scenario) for scenario in scenarios]
    first_oceans = {index: next(draw_oceans(own, range(1))) for index, own in enumerate(scenarios)}
    jobs = []
    for group in _by_population(first_oceans):
        if chosen & set(group):
            own = {index: scenarios[index] for index in group}
            oceans = range(scenarios[min(group)].ocean_count)
            jobs += [_Job(work, own, some, chosen & set(group)) for some in cut_into_jobs(oceans)]

    found: dict[int, dict[int, Outcome]] = {index: {} for index in chosen}
    for index, ocean, outcome in pool.stream(jobs, advance):
        found[index][ocean] = outcome
        if len(found[index]) == scenarios[index].ocean_count:
            yield index, [outcome for _, outcome in sorted(found.pop(index).items())]


def cut_into_jobs(oceans: range) -> list[range]:
    return [oceans[n : n + _OCEANS_PER_JOB] for n in range(0, len(oceans), _OCEANS_PER_JOB)]


def with_user_functions(scenario: Scenario) -> Scenario:
    """With the users' estimators in place of their names, so that they can travel to workers."""
    estimators = dict(scenario.estimators)
    for name, method in estimators.items():
        if isinstance(method, UserMethod):
            with errors_in(f"estimators.{name}"):
                estimators[name] = method.bound()
    return scenario.replace(estimators=estimators)


@dataclass(frozen=True)
class _Job:
    """Scenarios whose first ocean is the same, through some of their oceans."""

    work: Work
    scenarios: dict[int, Scenario]
    oceans: range
    wanted: frozenset[int]
    """Which of the scenarios to work on. The others still set how long the drift runs."""

    def __call__(self, advance: Advance) -> Iterator[tuple[int, int, Outcome]]:
        drawn = [draw_oceans(scenario, self.oceans) for scenario in self.scenarios.values()]
        for ocean, *scenarios in zip(self.oceans, *drawn, strict=True):
            for group in _by_population(dict(zip(self.scenarios, scenarios, strict=True))):
                prepared = zip(group, prepare_surveys(list(group.values()), ocean), strict=True)
                surveys = {index: survey for index, survey in prepared if index in self.wanted}
                if surveys:
                    size = len(surveys) / len(self.wanted) / len(self.oceans)
                    outcomes = self.work(list(surveys.values()), share_of(advance, size))
                    for index, outcome in zip(surveys, outcomes, strict=True):
                        yield index, ocean, outcome


def _by_population(scenarios: dict[int, Scenario]) -> list[dict[int, Scenario]]:
    groups: dict[object, dict[int, Scenario]] = {}
    for index, scenario in scenarios.items():
        groups.setdefault(population_key(scenario), {})[index] = scenario
    return list(groups.values())
