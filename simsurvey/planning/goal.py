"""The estimator and quantity by which designs and routes are judged."""

from collections.abc import Sequence

from ..spec.errors import InputError, suggest
from ..study.results.findings import main_quantity
from ..study.scenario.definition import Goal, Scenario
from ..study.simulation.outcome import Key, Outcome
from ..study.simulation.prepare import dry_run
from ..study.simulation.survey import Survey


def judged_key(scenario: Scenario, survey: Survey) -> Key:
    """That which `[compare]` names, or else `[optimize]`."""
    if scenario.compare.estimator or scenario.compare.quantity:
        return goal_key(scenario.compare, survey, "compare")
    return goal_key(scenario.optimize, survey, "optimize")


def with_quantity(key: Key, outcomes: Sequence[Outcome]) -> Key:
    """A user's estimator shows its main quantity only once it has run."""
    estimator, quantity = key
    given = [own for outcome in outcomes for name, own in outcome.records if name == estimator]
    return estimator, quantity or main_quantity(given or ["(none)"])


def goal_key(goal: Goal, survey: Survey, section: str) -> Key:
    """The estimator and quantity to judge by. A user's own quantities show only once it has run."""
    names = list(survey.scenario.estimators)
    name = goal.estimator or names[0]
    if name not in names:
        raise InputError(
            f"{section}.estimator: there is no estimator '{name}'. {suggest(name, names)}"
        )
    quantities = dry_run(survey).get(name)
    if quantities and goal.quantity and goal.quantity not in quantities:
        raise InputError(
            f"{section}.quantity: {name} gives no '{goal.quantity}'. {suggest(goal.quantity, quantities)}"
        )
    if goal.quantity or not quantities:
        return name, goal.quantity or ""
    return name, main_quantity(quantities)
