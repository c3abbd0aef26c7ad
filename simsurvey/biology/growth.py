"""Larval growth curves: length from days since hatching, and back."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..spec.base import Spec
from ..spec.units import BodyLength, GrowthRate, Unit
from ..spec.values import BY_KIND

RelativeRate = Annotated[float, Unit("1/day", "0.05 /day", largest=10)]


class _Growth(Spec):
    hatch_length: BodyLength
    """Live length at hatching."""


class LinearGrowth(_Growth):
    """L = hatch_length + rate·t.

    Units: live length L in mm, t in days since hatching, and the rate in mm/day.
    """

    kind: Literal["linear"] = "linear"
    rate: GrowthRate
    """Length gained in a day."""

    def length(self, days: ArrayLike) -> np.ndarray:
        return self.hatch_length + self.rate * np.asarray(days)

    def age(self, length: ArrayLike) -> np.ndarray:
        return (np.asarray(length) - self.hatch_length) / self.rate


class ExponentialGrowth(_Growth):
    """L = hatch_length·exp(rate·t).

    Units: live length L in mm, t in days since hatching, and the rate per day.
    """

    kind: Literal["exponential"] = "exponential"
    rate: RelativeRate
    """Relative growth rate."""

    def length(self, days: ArrayLike) -> np.ndarray:
        return self.hatch_length * np.exp(self.rate * np.asarray(days))

    def age(self, length: ArrayLike) -> np.ndarray:
        return np.log(np.asarray(length) / self.hatch_length) / self.rate


class GompertzGrowth(_Growth):
    """L = hatch_length·exp((rate/decay)·(1 − exp(−decay·t))).

    Units: live length L in mm, t in days since hatching, and both rates per day.
    """

    kind: Literal["gompertz"] = "gompertz"
    rate: RelativeRate
    """Relative growth rate at hatching."""
    decay: RelativeRate
    """How fast that rate falls."""

    def length(self, days: ArrayLike) -> np.ndarray:
        grown = -np.expm1(-self.decay * np.asarray(days))
        return self.hatch_length * np.exp(self.rate / self.decay * grown)

    def age(self, length: ArrayLike) -> np.ndarray:
        """Infinite for a length that the curve never reaches."""
        grown = np.log(np.asarray(length) / self.hatch_length) * self.decay / self.rate
        with np.errstate(divide="ignore"):
            return -np.log1p(-np.minimum(grown, 1)) / self.decay


Growth = Annotated[LinearGrowth | ExponentialGrowth | GompertzGrowth, BY_KIND]
