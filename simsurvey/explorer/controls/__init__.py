"""The explorer's controls: which apply to a scenario, where they stand, and what moving them does."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...spec.errors import InputError
from ...study.scenario.definition import Scenario
from .analysis import ANALYSIS
from .control import Control
from .cruise import CRUISE
from .net import NET
from .sea import SEA
from .young import YOUNG

# They are set in this order, so each may depend on those before it.
GROUPS = {
    "The sea": SEA,
    "The young": YOUNG,
    "The cruise": CRUISE,
    "The net": NET,
    "The analysis": ANALYSIS,
}
CONTROLS = {name: control for group in GROUPS.values() for name, control in group.items()}


class Position(NamedTuple):
    """Where a control stands."""

    value: Any
    start: Any
    """Before it was moved."""
    varies: bool
    """Whether each ocean draws a value of its own, until the control is moved."""


def apply(scenario: Scenario, moved: Mapping[str, Any]) -> tuple[Scenario, dict[str, Position]]:
    """The scenario with the controls that were moved, and the position of each that applies."""
    positions = {}
    for name, control in CONTROLS.items():
        if (start := _rounded(control.read(scenario))) is None:
            continue
        value, varies = moved.get(name, start), False
        if scenario.uncertain:
            keys = control.keys(scenario, start)
            if any(_is_within(key, drawn) for key in keys for drawn in scenario.uncertain):
                continue  # the whole table is drawn, and would replace what the control set
            varies = any(
                key == drawn or _is_within(drawn, key)
                for key in keys
                for drawn in scenario.uncertain
            )
        if value != start:
            _check(control, value)
            scenario = scenario.with_values(control.keys(scenario, value))
        positions[name] = Position(value, start, varies and value == start)
    return scenario, positions


def _is_within(key: str, table: str) -> bool:
    return key.startswith(f"{table}.")


def _rounded(value: Any) -> Any:
    return value if isinstance(value, str | bool | None) else float(f"{round(value, 9):.4g}")


def _check(control: Control, value: Any) -> None:
    if value is None:
        raise InputError(f"{control.label} needs a number.")
    if control.limits and value < 0 and not control.signed:
        raise InputError(f"{control.label} needs a number that is not negative.")
