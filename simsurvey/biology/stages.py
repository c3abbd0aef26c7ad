"""Egg development: the ages at which the stages end."""

from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator

from ..spec.base import Spec, as_written
from ..spec.errors import InputError
from ..spec.units import Duration, Temperature
from ..spec.values import BY_KIND, Number, Positive


class _Stages(Spec):
    scatter: Annotated[Number, Field(ge=0, le=0.5)] = 0
    """Standard deviation, between eggs, of the logarithm of the time to hatching."""


class FixedStages(_Stages):
    """Stages that end at set ages, whatever the temperature. The last ends in hatching.

    An egg leaves stage i at the age = ends[i]·exp(scatter·z), with a standard normal z of its own.

    Units: ages in days since spawning.
    """

    kind: Literal["fixed"] = "fixed"
    ends: tuple[Duration, ...]
    """The age at which each stage ends."""

    @field_validator("ends")
    @classmethod
    def _rising(cls, ends: tuple[float, ...]) -> tuple[float, ...]:
        if not ends or any(later <= earlier for earlier, later in pairwise(ends)):
            raise InputError("list at least one age, each later than the one before")
        return ends

    @property
    def progress(self) -> np.ndarray:
        """The share of development done at each stage limit, from 0 to 1."""
        return np.array([0, *self.ends]) / self.ends[-1]

    def days_to_hatch(self, temperature: ArrayLike) -> np.ndarray:
        return np.full(np.shape(temperature), float(self.ends[-1]))


class TemperatureStages(_Stages):
    """Development that quickens with warmth: ln(hours to hatching) = intercept − slope·ln T.

    Units: T in °C, and the time in hours, for which the intercept must be given.
    """

    kind: Literal["temperature"] = "temperature"
    intercept: Number
    """ln(hours to hatching) at 1 °C."""
    slope: Positive
    """The power of the temperature, in °C."""
    shares: Annotated[tuple[Positive, ...], Field(min_length=1)] = (1.0,)
    """The share of that time which each stage takes."""
    valid: tuple[Temperature, Temperature] = as_written(("2 °C", "30 °C"))
    """The range in which the curve may be used."""

    @field_validator("shares")
    @classmethod
    def _whole(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if abs(sum(shares) - 1) > 0.011:
            raise InputError(f"the shares add up to {sum(shares):g}, and should add up to 1")
        return shares

    @field_validator("valid")
    @classmethod
    def _above_freezing(cls, valid: tuple[float, float]) -> tuple[float, float]:
        if not 0 < valid[0] < valid[1]:
            raise InputError("give the lower temperature first, and above 0 °C")
        return valid

    @property
    def progress(self) -> np.ndarray:
        """The share of development done at each stage limit, from 0 to 1."""
        done = np.cumsum([0, *self.shares])
        return done / done[-1]

    def days_to_hatch(self, temperature: ArrayLike) -> np.ndarray:
        """Beyond the valid range, the time at its nearer end."""
        held = np.clip(np.asarray(temperature), *self.valid)
        return np.exp(self.intercept - self.slope * np.log(held)) / 24

    def outside(self, temperature: ArrayLike) -> np.ndarray:
        degrees = np.asarray(temperature)
        return (degrees < self.valid[0]) | (degrees > self.valid[1])


Stages = Annotated[FixedStages | TemperatureStages, BY_KIND]
