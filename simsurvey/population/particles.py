"""What is known of each particle. Each array has a value for each slot of a swarm."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class State(NamedTuple):
    """What changes along a particle's path."""

    x: np.ndarray
    y: np.ndarray
    lead: np.ndarray
    """Maturity minus age, in days."""
    path_hazard: np.ndarray
    """The hazard beyond what age or stage alone gives."""

    @classmethod
    def zeros(cls, slots: int) -> "State":
        return cls(*np.zeros((len(cls._fields), slots)))

    def of_slots(self, slots: np.ndarray) -> "State":
        return State(*(values[slots] for values in self))


class Step(NamedTuple):
    """A swarm's last time step."""

    before: State
    after: State
    end: float
    days: np.ndarray
    """How much of the step each was in the water for."""
    birth: np.ndarray
    weight: np.ndarray
    """The number that each stood for at birth, but for the daily cycle."""
    tick: np.ndarray
    """Of the daily cycle, at its birth."""


@dataclass(frozen=True)
class Snapshot:
    """The particles that have been born, at one moment. Those that grew out are left out."""

    x: np.ndarray
    y: np.ndarray
    maturity: np.ndarray
    alive: np.ndarray
    """But for the daily cycle."""
    tick: np.ndarray
    gone: np.ndarray


class Deaths(NamedTuple):
    """At the middle of the last step, of those that grew out as well."""

    age: np.ndarray
    exposure: np.ndarray
    """The number alive, times the days that the step took."""
    rate: np.ndarray
    """The mortality beyond what age alone explains."""
