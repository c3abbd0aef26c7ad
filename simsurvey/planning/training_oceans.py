"""The oceans that a search learns from. They come after all that can test its plan."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import itemgetter
from typing import TypeVar

from ..study.progress import Advance
from ..study.scenario.definition import Scenario
from ..study.scenario.oceans import draw_oceans
from ..study.scenario.sizes import MOST_DRAWS
from ..study.simulation.prepare import prepare_surveys
from ..study.simulation.survey import Survey
from ..study.work.jobs import cut_into_jobs, with_user_functions
from ..study.work.workers import Workers

MOST_OCEANS = 192

Found = TypeVar("Found")


def training_oceans(scenario: Scenario) -> range:
    first = max(scenario.ocean_count, MOST_DRAWS)
    return range(first, first + min(scenario.ocean_count, MOST_OCEANS))


def in_training_oceans(
    learn: Callable[[Survey], Found | None],
    scenario: Scenario,
    days: float,
    pool: Workers,
    advance: Advance,
) -> list[Found]:
    """What `learn` gives in each, in their order. They drift for `days` from the last cruise's start."""
    jobs = [
        partial(_in_some, learn, with_user_functions(scenario), oceans, days)
        for oceans in cut_into_jobs(training_oceans(scenario))
    ]
    return [found for _, found in sorted(pool.stream(jobs, advance), key=itemgetter(0))]


def _in_some(
    learn: Callable[[Survey], Found | None],
    scenario: Scenario,
    oceans: range,
    days: float,
    advance: Advance,
) -> Iterator[tuple[int, Found]]:
    for ocean, drawn in zip(oceans, draw_oceans(scenario, oceans), strict=True):
        until = drawn.route().periods[-1][0] + days
        if found := learn(prepare_surveys([drawn], [ocean], until=until)[0]):
            yield ocean, found
        advance(1 / len(oceans))
