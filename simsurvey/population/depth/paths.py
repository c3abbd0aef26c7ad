"""The depths of one swarm through its last time step."""

import numpy as np
from scipy.special import ndtri

from ...earth.sun import zenith
from ...ocean.kernels.profiles import values_at
from ..life import SCATTER_CUT
from ..particles import DepthPaths
from ..vertical import Buoyant, FixedDepth, Migrating
from .phases import Phases
from .walk import StepWater, Young, walk

# More irrational strides, beside those that place the particles: from the roots of 3, 7 and 11.
_STRIDES = np.sqrt([3, 7, 11]) % 1
_ROOT_OF_13 = np.sqrt(13) % 1


class SwarmDepths:
    def __init__(
        self,
        phases: Phases,
        spawned_between: tuple[float, float],
        moments: int,
        slots: int,
        seed: list[int],
    ) -> None:
        self._phases, self._spawned_between = phases, spawned_between
        self._random = np.random.default_rng(seed)
        self._shifts = self._random.random(3)
        self.depths = np.zeros((moments, slots), dtype=np.float32)
        self.floor, self._kept = np.zeros((2, slots), dtype=np.float32)
        self._scatter = np.zeros((slots, 2), dtype=np.float32)
        self._rounding = ((np.arange(slots) * _ROOT_OF_13) % 1).astype(np.float32)

    def spawn(self, index: np.ndarray, slots: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
        column, (top, bottom) = self._phases.sea.column, self._spawned_between
        if isinstance(first := self._phases.behaviors[0], FixedDepth) and first.depth is not None:
            top = bottom = first.depth
        assert column
        shares = (np.outer(index, _STRIDES) + self._shifts) % 1
        span = np.maximum(np.minimum(bottom, column.floor_at(x, y)) - top, 0) if bottom > top else 0
        self.depths[-1, slots] = self._kept[slots] = top + shares[:, 0] * span
        if self._phases.has(Buoyant):
            self._scatter[slots] = ndtri(shares[:, 1:]).clip(-SCATTER_CUT, SCATTER_CUT)

    def step(
        self, x: np.ndarray, y: np.ndarray, days: np.ndarray, maturity: np.ndarray, water: StepWater
    ) -> None:
        self._water, self.depths[0] = water, self.depths[-1]
        self._young = Young(
            x, y, days, maturity, self._scatter, self._zenith(x, y), self._kept, self.floor
        )
        key = self._random.integers(2**64, dtype=np.uint64)
        walk(self._young, self._phases.table, water, key, self.depths)
        self._rounding += np.float32(self._random.random())
        self._rounding -= self._rounding >= 1

    @property
    def paths(self) -> DepthPaths:
        times = self._water.times
        return DepthPaths(self.depths, times[0], times[1] - times[0], self._rounding, self.floor)

    def at(self, time: float) -> np.ndarray:
        """At the moment before or after, by chance: a depth between the two may be one it never has."""
        paths = self.paths
        moment = ((time - paths.start) / paths.interval + self._rounding).astype(np.int64)
        return self._at_moments(moment)

    def temperature(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """At a moment of the step that differs between particles, so that all moments count."""
        moment = (self._rounding * (len(self.depths) - 1) + 0.5).astype(np.int64)
        return values_at(self._water.temperature, x, y, self._at_moments(moment))

    def through_a_day(self, time: float) -> DepthPaths:
        """Those of one moment, as they would migrate in the next day if nothing else changed."""
        young, moments = self._young, round(1 / self._phases.usual_step) + 1
        times = time + np.linspace(0, 1, moments)
        depths = np.zeros((moments, len(young.x)), dtype=np.float32)
        depths[0] = self.at(time)
        # Each is taken far into its present phase, on a scale on which a day is nothing.
        table = self._phases.only_migration.copy()
        maturity = young.maturity - (self._water.times[-1] - time)
        phase = np.searchsorted(table["begins"][1:], maturity, "right")
        table["begins"] = 10 * np.arange(len(table))
        frozen = young._replace(
            days=np.ones(len(phase)), maturity=10.0 * phase + 5, kept=depths[0].copy()
        )
        water = self._water._replace(times=times, sun=self._phases.sun(times))
        key = np.random.default_rng(self._shifts.view(np.uint64)).integers(2**64, dtype=np.uint64)
        walk(frozen, table, water, key, depths)
        return DepthPaths(depths, time, times[1] - times[0], self._rounding, self.floor)

    def _at_moments(self, moment: np.ndarray) -> np.ndarray:
        moments, slots = self.depths.shape
        return self.depths.take(moment.clip(0, moments - 1) * slots + np.arange(slots))

    def _zenith(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        if not self._phases.has(Migrating):
            return np.zeros((0, 3), dtype=np.float32)
        lon, lat = self._phases.sea.setting.region.under_the_sun(x, y)
        return zenith(lon.astype(np.float32), lat.astype(np.float32))
