"""Advice and plans are for next year's cruise, and say how they allow for the change between years."""

from collections.abc import Callable
from typing import TypeVar

from ..study.scenario.definition import Scenario
from .advice.advice import Advice
from .comparison import Comparison

Planned = TypeVar("Planned", bound=Advice | Comparison)

_FOR_LAST_YEAR = (
    "Without a table [next_year], which `calibrate` writes, the twin's spawning ground stays where it "
    "was. A gain from moving stations is then far too optimistic."
)


def for_next_year(scenario: Scenario, plan: Callable[[Scenario], Planned]) -> Planned:
    planned_for = scenario.in_next_year()
    result = plan(planned_for)
    if "description" in scenario.next_year:
        result.conclusions.append(planned_for.description)
    elif scenario.not_assessed is not None and not planned_for.spawning.patches:
        result.warnings.append(_FOR_LAST_YEAR)
    return result
