"""What a control is: something that it reads from a scenario, and the keys that it sets in one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...study.scenario.definition import Scenario

Keys = dict[str, Any]  # dotted, as `Scenario.with_values` takes them


@dataclass(frozen=True)
class Control:
    """A slider if it has limits, a list if it has choices, and else a switch."""

    label: str
    read: Callable[[Scenario], Any]
    """Its value, or None where it does not apply."""
    keys: Callable[[Scenario, Any], Keys]
    """What a value sets."""
    limits: tuple[float, float, float] | None = None
    """The slider's usual ends, and its step. A number beyond them can be typed."""
    choices: tuple[str, ...] = ()
    about: str = ""
    """Shown when the pointer rests on it."""
    signed: bool = False


def sets(key: str, unit: str) -> Callable[[Scenario, float], Keys]:
    """For a control that is one key of a scenario."""
    return lambda scenario, value: {key: f"{value:g} {unit}"}
