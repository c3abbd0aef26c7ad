"""The share of larvae that do not dodge the net, by length and light."""

from typing import Annotated, Literal, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from ..biology.retention import check_by_length
from ..spec.base import Spec
from ..spec.units import KM_PER_DAY, BodyLength, PerLength
from ..spec.values import BY_KIND, NotNegative, Probability


class Tow(Protocol):
    """What a larva that flees needs to know of the gear."""

    @property
    def mouth(self) -> float | None: ...

    @property
    def speed(self) -> float | None: ...


class ExponentialAvoidance(Spec):
    """The share caught = exp(−c·(length − hatch length)).

    Units: live lengths in mm, and c per mm.
    """

    kind: Literal["exponential"] = "exponential"
    day: PerLength
    """c while the sun is up."""
    night: PerLength
    """c while it is down."""

    def caught(
        self, length: np.ndarray, by_day: np.ndarray, hatch_length: float, gear: Tow
    ) -> np.ndarray:
        return np.exp(-np.where(by_day, self.day, self.night) * (length - hatch_length))


class AvoidanceTable(Spec):
    """The share caught = `day` or `night` at the `lengths`: linear between them, and level beyond.

    Units: live lengths in mm, and shares from 0 to 1.
    """

    kind: Literal["table"] = "table"
    lengths: Annotated[tuple[BodyLength, ...], Field(min_length=1)]
    """Rising live lengths."""
    day: tuple[Probability, ...]
    """The share caught at each while the sun is up."""
    night: tuple[Probability, ...]
    """The share caught at each while it is down."""

    @model_validator(mode="after")
    def _matched(self) -> Self:
        check_by_length(self.lengths, self.day, self.night)
        return self

    def caught(
        self, length: np.ndarray, by_day: np.ndarray, hatch_length: float, gear: Tow
    ) -> np.ndarray:
        day, night = (np.interp(length, self.lengths, shares) for shares in (self.day, self.night))
        return np.where(by_day, day, night)


class GeometricAvoidance(Spec):
    """A larva senses the net at x and flees at u, which takes it r = x·u/√(U² − u²) sideways.

    A net of radius R, towed at U, catches (1 − r/R)². Needs the gear's mouth and speed.

    Units: the keys are in body lengths, which make x, r and R meters, and u and U m/s.
    """

    kind: Literal["geometric"] = "geometric"
    day: NotNegative
    """x while the sun is up, in body lengths."""
    night: NotNegative
    """x while it is down, in body lengths."""
    burst: NotNegative
    """u, in body lengths per second."""

    def caught(
        self, length: np.ndarray, by_day: np.ndarray, hatch_length: float, gear: Tow
    ) -> np.ndarray:
        assert gear.speed and gear.mouth
        tow, meters = gear.speed / KM_PER_DAY, length / 1000
        flight, sensed = self.burst * meters, np.where(by_day, self.day, self.night) * meters
        sideways = sensed * flight / np.sqrt(np.maximum(tow**2 - flight**2, 1e-30))
        return np.maximum(1 - sideways / (gear.mouth / 2), 0) ** 2


Avoidance = Annotated[ExponentialAvoidance | AvoidanceTable | GeometricAvoidance, BY_KIND]
