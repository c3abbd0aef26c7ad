"""The scenario on the page: the one that was opened, with what the user has done to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from ..spec.errors import InputError
from ..study.scenario.definition import Scenario
from . import controls
from .controls.control import Keys
from .stations import MOST_STATIONS, first_route

_OF_THE_DESIGN = ("transects", "start", "line_spacing", "spacing", "count")


@dataclass(frozen=True)
class Draft:
    """Controls are kept apart from the scenario, so that one that is moved back leaves no trace."""

    base: Scenario
    moved: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def _applied(self) -> tuple[Scenario, dict[str, controls.Position]]:
        scenario, positions = controls.apply(self.base, self.moved)
        if _moves(scenario) and not _moves(self.base):  # only still water bears a wide kernel
            scenario = scenario.with_values({"simulation.smoothing": None})
        count = len(first_route(scenario).visits)
        if count > MOST_STATIONS and scenario.cruise.stations != self.base.cruise.stations:
            raise InputError(
                f"That makes {count:,} stations, and the explorer takes {MOST_STATIONS:,}."
            )
        return scenario, positions

    @property
    def scenario(self) -> Scenario:
        return self._applied[0]

    @property
    def positions(self) -> dict[str, controls.Position]:
        return self._applied[1]

    def with_control(self, name: str, value: Any) -> Self:
        return replace(self, moved={**self.moved, name: value})

    def with_stations(self, keys: Keys) -> Self:
        """They take the place of the design, and of its controls."""
        moved = {name: value for name, value in self.moved.items() if name not in _OF_THE_DESIGN}
        return replace(self, base=self.base.with_values(keys), moved=moved)


def _moves(scenario: Scenario) -> bool:
    return bool(scenario.ocean.current or scenario.ocean.diffusivity)
