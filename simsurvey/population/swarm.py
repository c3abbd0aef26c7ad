"""One independent set of weighted particles, and what a time step does to it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..biology.stages import TemperatureStages
from ..ocean.kernels.advect import advect
from ..ocean.kernels.random_walk import scatter
from .density_kernel import gather
from .life import SCATTER_CUT
from .model import Population
from .seasons import Pulse

X, Y, LEAD, PATH_HAZARD = range(4)  # the rows of a state; the lead is maturity minus age

# Irrational strides that spread points evenly: the golden ratio for one dimension beside the
# evenly stepped one, the powers of the plastic number for two, and √2 for one more. Such a
# lattice beats Sobol points severalfold at the usual size. With under a thousand particles in each
# class of a swarm it can fall in step with a grid of stations, which the swarms' scatter then shows.
_GOLDEN, _PLASTIC, _ROOT = 0.6180339887498949, 0.7548776662466927, 0.41421356237309515
_HAZARD_KNOTS = 8192


@dataclass(frozen=True)
class Snapshot:
    """The particles that have been born, at one moment. Those that grew out are left out."""

    x: np.ndarray
    y: np.ndarray
    age: np.ndarray
    maturity: np.ndarray
    spawned: np.ndarray
    """The number that each stood for at birth."""
    alive: np.ndarray
    gone: np.ndarray


class Swarm:
    """Slots form a ring: the newly spawned take the places of the oldest, which have grown out."""

    def __init__(self, population: Population, number: int) -> None:
        self._population, self._life, self._sea = population, population.life, population.sea
        setting, when = self._sea.setting, population.spawning.when
        self._random = np.random.default_rng([*population.seed, 1, number])
        self._shifts = self._random.random(4)
        self._size = -(-population.particles // population.swarms)
        span = min(self._life.lifespan, population.days + population.time_step)
        self._per_day = self._size / span
        slots = self._size
        if isinstance(when, Pulse):
            span = population.days + population.time_step
        else:
            slots += int(self._per_day * population.time_step) + 2
        self._before, self._after = np.zeros((2, 4, slots))
        self._birth, self._weight = np.full(slots, np.inf), np.zeros(slots)
        self._pace, self._days = np.ones(slots), np.zeros(slots)
        self._gone = np.zeros(slots, dtype=bool)
        self._released, self._now = 0, setting.first
        self._ages = np.linspace(0, span + population.time_step, _HAZARD_KNOTS)
        self._hazard = self._life.hazard(self._ages)
        km = setting.region.surface.km_per_unit(self._sea.land_mask.grid.y)
        self._spread = np.sqrt(2 * self._sea.diffusivity) / np.column_stack(km)
        self._ledger = dict.fromkeys(("spawned", "dead", "grown_out"), 0.0)
        self.hatched = np.zeros(2)
        """Of the eggs whose time to hatch has come: how many were spawned, and how many lived."""

    def step(self, end: float, currents: np.ndarray | None) -> None:
        """Advance to `end`. `currents` is the velocity at the step's start, middle and end."""
        self._before, self._after = self._after, self._before
        self._spawn(end)
        np.subtract(end, self._birth, out=self._days)
        np.clip(self._days, 0, end - self._now, out=self._days)
        self._move(currents)
        if self._life.pace_varies or self._life.mortality_follows in ("place", "temperature"):
            self._develop(end)
        self._now = end

    def gather(self, probes: np.ndarray, sums: np.ndarray) -> None:
        """Add to the densities at probes within the last step."""
        gather(
            self._before,
            self._after,
            self._birth,
            self._weight,
            np.where(self._gone, 0.0, self._days) if self._sea.land_mask.bounded else self._days,
            self._now,
            probes,
            self._population.radius_growth,
            self._sea.diffusivity,
            self._life.edges,
            self._hazard,
            self._ages[1],
            self._life.mortality_follows == "stage",
            sums,
        )

    def snapshot(self, time: float) -> Snapshot:
        """The particles at a moment within the last step."""
        born = np.flatnonzero(self._birth <= time)
        rest = (self._now - time) / np.maximum(self._days[born], 1e-12)
        after = self._after[:, born]
        state = after - np.minimum(rest, 1) * (after - self._before[:, born])
        age = time - self._birth[born]
        maturity, spawned = age + state[LEAD], self._weight[born]
        alive = spawned * self._survival(age, state)
        parts = state[X], state[Y], age, maturity, spawned, alive, self._gone[born]
        within = maturity < self._life.edges[-1]
        return Snapshot(*(part[within] for part in parts))

    def books(self) -> dict[str, float]:
        """What has become of everything spawned so far."""
        closing = self._fates(np.flatnonzero(np.isfinite(self._birth)), self._after)
        return {
            key: self._ledger.get(key, 0.0) + closing.get(key, 0.0)
            for key in self._ledger | closing
        }

    def _spawn(self, end: float) -> None:
        population, setting, shift = self._population, self._sea.setting, self._shifts
        spawning, when = population.spawning, population.spawning.when
        if isinstance(when, Pulse):
            due = self._size * (when.begins(setting) < end)
            index = np.arange(self._released, due)
            birth = np.full(len(index), when.begins(setting))
            u, v = (index + shift[0]) / self._size, (index * _GOLDEN + shift[1]) % 1
            weight = np.full(len(index), 1 / self._size)
        else:
            index = np.arange(
                self._released, int((end - setting.first) * self._per_day + 1 - shift[2])
            )
            birth = setting.first + (index + shift[2]) / self._per_day
            u, v = (index * _PLASTIC + shift[0]) % 1, (index * _PLASTIC**2 + shift[1]) % 1
            weight = when.daily(setting, birth) / self._per_day
        if not len(index):
            return
        x, y = population.birthplaces.place(u, v)
        if spawning.nightly:
            midnight = setting.days(setting.epoch.replace(hour=0, minute=0, second=0))
            lon = setting.region.under_the_sun(x, y)[0]
            weight *= spawning.nightly.factor(24 * (birth - midnight) + lon / 15)
        slots = index % len(self._birth)
        if len(retired := slots[index >= len(self._birth)]):
            fates = self._fates(retired, self._before)
            self._ledger["dead"] += fates.pop("dead")
            self._ledger["grown_out"] += sum(fates.values())
        self._before[:, slots] = x, y, 0 * x, 0 * x
        self._after[LEAD:, slots] = 0
        self._birth[slots], self._weight[slots] = birth, weight * spawning.amount
        self._gone[slots] = False
        if (stages := self._life.species.stages) and stages.scatter:
            normal = ndtri((index * _ROOT + shift[3]) % 1)
            self._pace[slots] = np.exp(-stages.scatter * normal.clip(-SCATTER_CUT, SCATTER_CUT))
        self._ledger["spawned"] += weight.sum() * spawning.amount
        self._released += len(index)

    def _move(self, currents: np.ndarray | None) -> None:
        used, land_mask = min(self._released, len(self._birth)), self._sea.land_mask
        x, y, new_x, new_y = *self._before[:LEAD, :used], *self._after[:LEAD, :used]
        days, gone = self._days[:used], self._gone[:used]
        if land_mask.bounded:
            days = np.where(gone, 0.0, days)
        if currents is None:
            new_x[:], new_y[:] = x, y
        else:
            advect(x, y, days, currents, self._sea.currents[0].grid.layout, new_x, new_y)
        if self._sea.diffusivity or (
            currents is not None and (land_mask.bounded or land_mask.has_land)
        ):
            key = self._random.integers(2**64, dtype=np.uint64)
            scatter(
                *(x, y, days, new_x, new_y, gone, key, self._spread),
                *(land_mask.cells, land_mask.clearance, land_mask.grid.layout, land_mask.bounded),
            )

    def _develop(self, end: float) -> None:
        """Mature and die by the conditions at the middle of each particle's move."""
        life, sea, before, after = self._life, self._sea, self._before, self._after
        days, stages, mortality = self._days, life.species.stages, life.species.mortality
        x, y = (before[:LEAD] + after[:LEAD]) / 2
        temperature = (
            sea.temperature.sample((self._now + end) / 2, x, y) if sea.temperature else x * np.nan
        )
        pace = self._pace
        if isinstance(stages, TemperatureStages):
            pace = pace * life.hatching / stages.days_to_hatch(temperature)
        age = np.maximum(end - self._birth, 0) - days
        maturity = age + before[LEAD]
        to_hatch = np.maximum(life.hatching - maturity, 0) / pace
        as_egg = np.minimum(days, to_hatch)
        after[LEAD] = before[LEAD] + as_egg * (pace - 1)
        rate, lag = 0 * x, 0.0
        if life.mortality_follows == "stage":  # a slow egg spends longer at its stage's rate
            passed = self._tabled(maturity + as_egg * pace) - self._tabled(maturity)
            lag = passed * (1 / pace - 1)
        elif mortality:
            rate = mortality.local_rate(sea.setting.region, x, y, temperature)
        after[PATH_HAZARD] = before[PATH_HAZARD] + rate * days + lag

        hatching = (to_hatch > 0) & (to_hatch <= days)
        clock = (
            np.full(len(x), life.hatching) if life.mortality_follows == "stage" else age + as_egg
        )
        worn = self._tabled(clock[hatching]) + (before[PATH_HAZARD] + rate * as_egg + lag)[hatching]
        self.hatched += self._weight[hatching].sum(), (self._weight[hatching] * np.exp(-worn)).sum()

    def _tabled(self, clock: np.ndarray) -> np.ndarray:
        return np.interp(clock, self._ages, self._hazard)

    def _survival(self, age: np.ndarray, state: np.ndarray) -> np.ndarray:
        clock = age + state[LEAD] if self._life.mortality_follows == "stage" else age
        return np.exp(-self._life.hazard(clock) - state[PATH_HAZARD])

    def _fates(self, slots: np.ndarray, states: np.ndarray) -> dict[str, float]:
        state, weight, gone = states[:, slots], self._weight[slots], self._gone[slots]
        age = self._now - self._birth[slots]
        overdue = np.maximum(age + state[LEAD] - self._life.edges[-1], 0)
        living = weight * self._survival(age - overdue, state)
        return {
            "alive": living[(overdue == 0) & ~gone].sum(),
            "dead": (weight - living).sum(),
            "grown_out": living[overdue > 0].sum(),
            "left_domain": living[(overdue == 0) & gone].sum(),
        }
