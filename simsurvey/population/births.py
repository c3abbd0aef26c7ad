"""When and where each particle of a swarm is born, and what it stands for."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .life import SCATTER_CUT
from .model import Population
from .seasons import Pulse

# Irrational strides that spread points evenly: the golden ratio for one dimension beside the
# evenly stepped one, the powers of the plastic number for two, and √2 for one more. Such a
# lattice beats Sobol points severalfold at the usual size. With under a thousand particles in each
# class of a swarm it can fall in step with a grid of stations, which the swarms' scatter then shows.
_GOLDEN, _PLASTIC, _ROOT = 0.6180339887498949, 0.7548776662466927, 0.41421356237309515
_THIRD_ROOT = 0.7320508075688772  # √3, for the pace of growth
_AT_ONCE = 8192  # births that are worked out ahead: a step alone has too few to keep NumPy busy


class Newborn(NamedTuple):
    """Each array has a value for each of some particles."""

    number: np.ndarray
    """Its place in the order of birth."""
    time: np.ndarray
    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray
    """The number that it stands for, but for the daily cycle."""
    tick: np.ndarray
    """Of the daily cycle."""
    pace: np.ndarray
    """Of its development as an egg, against the median's."""
    growth_pace: np.ndarray

    def part(self, first: int, last: int | None = None) -> "Newborn":
        return Newborn(*(values[first:last] for values in self))


class Births:
    """A pulse has `size` particles in all. Any other spawning has so many in `span` days."""

    def __init__(self, population: Population, size: int, span: float, shifts: np.ndarray) -> None:
        self._population, self._size, self._shifts = population, size, shifts
        self.per_day = size / span
        self.count = 0
        """How many have been born."""
        self._waiting: Newborn | None = None

    def until(self, end: float) -> Newborn | None:
        """Those that are born from the last call until `end`."""
        due = self._count_until(end)
        if due <= self.count:
            return None
        if self._waiting is None or self.count + len(self._waiting.number) < due:
            last = self._population.sea.setting.last + self._population.time_step
            ahead = min(self.count + _AT_ONCE, self._count_until(last))
            self._waiting = self._numbered(np.arange(self.count, max(due, ahead)))
        new, rest = self._waiting.part(0, due - self.count), self._waiting.part(due - self.count)
        self.count, self._waiting = due, rest if len(rest.number) else None
        return new

    def _count_until(self, end: float) -> int:
        setting, when = self._population.sea.setting, self._population.spawning.when
        if isinstance(when, Pulse):
            return self._size if when.begins(setting) < end else 0
        return int((end - setting.first) * self.per_day + 1 - self._shifts[2])

    def _numbered(self, number: np.ndarray) -> Newborn:
        population, setting = self._population, self._population.sea.setting
        when, species = population.spawning.when, population.life.species
        stages, growth = species.stages, species.growth
        shift_u, shift_v, shift_time, shift_pace, shift_growth = self._shifts
        if isinstance(when, Pulse):
            time = np.full(len(number), when.begins(setting))
            share = np.full(len(number), 1 / self._size)
            u, v = (number + shift_u) / self._size, _fraction(number * _GOLDEN + shift_v)
        else:
            time = setting.first + (number + shift_time) / self.per_day
            share = when.daily(setting, time) / self.per_day
            u, v = _fraction(number * _PLASTIC + shift_u), _fraction(number * _PLASTIC**2 + shift_v)
        x, y = population.birthplaces.place(u, v, time)
        midnight = setting.days(setting.epoch.replace(hour=0, minute=0, second=0))
        local_time = time - midnight + setting.region.under_the_sun(x, y)[0] / 360
        return Newborn(
            number,
            time,
            x,
            y,
            share * population.spawning.amount,
            population.daily_cycle.tick_at(local_time),
            _paces(number * _ROOT + shift_pace, stages.log_sd if stages else None),
            _paces(number * _THIRD_ROOT + shift_growth, growth.scatter if growth else None),
        )


def _paces(points: np.ndarray, scatter: float | None) -> np.ndarray:
    """Lognormal with a median of one, from points that are spread evenly modulo one."""
    if not scatter:
        return np.ones(len(points))
    return np.exp(-scatter * ndtri(_fraction(points)).clip(-SCATTER_CUT, SCATTER_CUT))


def _fraction(values: np.ndarray) -> np.ndarray:
    return values - np.floor(values)  # several times as fast as % 1
