"""A remedy, and the scenario that it is made to fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...estimators.method import Method
from ...spec.toml_text import inline_toml
from ...study.scenario.definition import Scenario
from ...study.simulation.survey import Survey

Values = dict[str, Any]  # by dotted key, as `Scenario.with_values` takes them


@dataclass(frozen=True, eq=False)
class Remedy:
    name: str
    family: str
    """Remedies of one family exclude each other."""
    values: Values | Callable[[Scenario], Values]
    """What it sets. A function gets the scenario with the remedies before it applied."""
    assumes: str
    costs: str = ""
    """What it takes beside ship time."""
    at_sea: bool = False
    mistaken: Callable[[Values], list[Values]] | None = None
    """If it needs something to be known: from its values, those of an analyst who errs either way."""

    def values_for(self, scenario: Scenario) -> Values:
        return self.values(scenario) if callable(self.values) else self.values


@dataclass(frozen=True)
class Patient:
    """The survey that is to be mended."""

    scenario: Scenario
    estimator: str
    survey: Survey
    """With each uncertain value at its median, which is all that a remedy may know of it."""
    truths: Mapping[str, float]
    """By quantity, in the mean of the oceans."""

    @cached_property
    def method(self) -> Method:
        return self.scenario.estimators[self.estimator]

    def option(self, name: str) -> str:
        """The dotted key of one of the estimator's options."""
        return f"estimators.{inline_toml(self.estimator, as_key=True)}.{name}"

    def may_set(self, option: str) -> bool:
        """Whether the estimator has this option, and leaves it unused."""
        return getattr(self.method, option, True) in (None, False)


def toml_lines(values: Values) -> str:
    """Each line under its table, to stand in place of any with the same key."""
    tables: dict[str, list[str]] = {}
    for dotted, value in values.items():
        table, _, key = dotted.rpartition(".")
        line = f"# remove {key}" if value is None else f"{key} = {inline_toml(value)}"
        tables.setdefault(table, []).append(line)
    return "\n".join("\n".join([f"[{table}]", *lines]) for table, lines in tables.items())


def names_of(remedies: Sequence[Remedy]) -> str:
    return " + ".join(remedy.name for remedy in remedies) or "none"


def in_unit(number: float, unit: str) -> str:
    """A quantity as a scenario takes it."""
    return f"{float(f'{number:.3g}'):g} {unit}"
