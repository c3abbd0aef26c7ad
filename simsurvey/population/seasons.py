"""When the fish spawn. Times are days from the cruise's start, and amounts are shares of one."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from scipy.special import ndtr

from ..ocean.field import Setting
from ..spec.base import Spec
from ..spec.units import DailyNumber, Duration, Unit
from ..spec.values import BY_KIND, Hour, Positive, Time

_TICKS_IN_AN_SD = 20
_MOST_TICKS = 5760


class Pulse(Spec):
    """All the spawning at one moment: the number spawned = total.

    Units: eggs, or larvae for a species with no egg stages.
    """

    kind: Literal["pulse"] = "pulse"
    total: Positive | None = None
    """The number spawned. Leave it out with a `stock`."""
    at: Time | None = None
    """By default, as the cruise starts."""

    def begins(self, setting: Setting) -> float:
        return setting.days(self.at or setting.epoch)

    def spawned(self, setting: Setting, first: float, last: float) -> float:
        return float(first <= self.begins(setting) <= last)


class Steady(Spec):
    """The same spawning every day, since long before the cruise: the number spawned = rate·time.

    Units: eggs per day over the whole ground, or larvae for a species with no egg stages.
    """

    kind: Literal["steady"] = "steady"
    rate: DailyNumber | None = None
    """The number spawned in a day. Leave it out with a `stock`."""

    def begins(self, setting: Setting) -> float:
        return -np.inf

    def daily(self, setting: Setting, time: np.ndarray) -> np.ndarray:
        return np.ones_like(time)

    def spawned(self, setting: Setting, first: float, last: float) -> float:
        return last - first


class Seasonal(Spec):
    """A bell-shaped season: daily spawning = total·exp(−(t − peak)²/(2·sd²))/(sd·√(2π)).

    Units: times in days, and the total in eggs, or larvae for a species with no egg stages.
    """

    kind: Literal["seasonal"] = "seasonal"
    total: Positive | None = None
    """The number spawned in the season. Leave it out with a `stock`."""
    peak: Time
    """The height of the season."""
    sd: Duration
    """The standard deviation of the time of spawning."""

    def begins(self, setting: Setting) -> float:
        return setting.days(self.peak) - 6 * self.sd

    def daily(self, setting: Setting, time: np.ndarray) -> np.ndarray:
        z = (time - setting.days(self.peak)) / self.sd
        return np.exp(-(z**2) / 2) / (self.sd * np.sqrt(2 * np.pi))

    def spawned(self, setting: Setting, first: float, last: float) -> float:
        before, after = ndtr((np.array([first, last]) - setting.days(self.peak)) / self.sd)
        return after - before


Season = Annotated[Pulse | Steady | Seasonal, BY_KIND]


class NightlyPeak(Spec):
    """Each day's spawning, gathered about one hour.

    At time t from the peak, the factor on spawning = exp(−t²/(2·sd²))/(sd·√(2π)).

    Units: t and sd in days, so that the factor's mean over a day is one.
    """

    hour: Hour
    """Local solar time, in hours after midnight."""
    sd: Annotated[float, Unit("day", "1.5 h", largest=0.25)]
    """The standard deviation of the time of spawning."""

    def factor(self, local_hour: np.ndarray) -> np.ndarray:
        """A wrapped normal curve whose mean over the day is one."""
        lag = ((local_hour - self.hour + 12) % 24 - 12) / 24
        curves = [np.exp(-(((lag + day) / self.sd) ** 2) / 2) for day in (-1, 0, 1)]
        return sum(curves) / (self.sd * np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class DailyCycle:
    """The factor on spawning in each of a day's even ticks. With no nightly peak there is one tick.

    It is kept apart from the particles' weights, so that the population of one moment can be seen
    as it would be at any other hour of the day.
    """

    factors: np.ndarray

    @classmethod
    def of(cls, nightly: NightlyPeak | None) -> Self:
        if nightly is None:
            return cls(np.ones(1))
        ticks = min(math.ceil(_TICKS_IN_AN_SD / nightly.sd), _MOST_TICKS)
        factors = nightly.factor(24 * (np.arange(ticks) + 0.5) / ticks)
        return cls(factors / factors.mean())

    def __len__(self) -> int:
        return len(self.factors)

    def tick_at(self, local_days: np.ndarray) -> np.ndarray:
        """From the days since a local midnight."""
        return np.floor(local_days * len(self)).astype(np.int64) % len(self)

    def ticks_in(self, days: np.ndarray) -> np.ndarray:
        """How much later in the day it is after so many days."""
        return np.rint(days * len(self)).astype(np.int64) % len(self)

    def later_by(self, days: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The factors of those born in each tick, in the mean of several later hours."""
        shares = np.bincount(self.ticks_in(days), weights) / weights.sum()
        later = [shares[ticks] * np.roll(self.factors, -ticks) for ticks in np.flatnonzero(shares)]
        return np.sum(later, axis=0)
