"""When the fish spawn. Times are days from the cruise's start, and amounts are shares of one."""

from typing import Annotated, Literal

import numpy as np
from scipy.special import ndtr

from ..ocean.field import Setting
from ..spec.base import Spec
from ..spec.units import DailyNumber, Duration, Unit
from ..spec.values import BY_KIND, Hour, Positive, Time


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
