"""One independent set of weighted particles, and what a time step does to it."""

import math

import numpy as np

from ..biology.stages import StagesByTemperature
from ..ocean.kernels.moves import Moves
from ..ocean.tracker import NO_PATHS, Flow, Tracker
from . import recent_walk
from .births import Births
from .books import Books, Lives
from .density_kernel import LifeTable, Probes, Smoothing, add_to_densities
from .depth.paths import SwarmDepths
from .depth.walk import StepWater
from .life import needs_temperature
from .model import Population
from .particles import NO_DEPTHS, Deaths, Snapshot, State, Step
from .seasons import Pulse

_HAZARD_KNOTS = 8192


class Swarm:
    """Slots form a ring: the newly spawned take the places of the oldest, which have grown out."""

    def __init__(self, population: Population, number: int) -> None:
        self.number = number
        self._population, self._life, self._sea = population, population.life, population.sea
        setting, when = self._sea.setting, population.spawning.when
        random = np.random.default_rng([*population.seed, 1, number])
        growth_shift = np.random.default_rng([*population.seed, 1, number, 2]).random()
        slots = math.ceil(population.particles / population.swarms)
        span = min(self._life.lifespan, population.days + population.time_step)
        self._births = Births(population, slots, span, np.r_[random.random(4), growth_shift])
        if isinstance(when, Pulse):
            span = population.days + population.time_step
        else:
            slots += int(self._births.per_day * population.time_step) + 2
        self._before, self._after = State.zeros(slots), State.zeros(slots)
        self._birth, self._weight = np.full(slots, np.inf), np.zeros(slots)
        self._pace, self._days = np.ones(slots), np.zeros(slots)
        self._growth_pace, self._lead_as_egg = np.ones(slots), np.zeros(slots)
        self._tick, self._gone = np.zeros(slots, dtype=np.int16), np.zeros(slots, dtype=bool)
        self._cycle = population.daily_cycle
        self._now = setting.first
        self._ages = np.linspace(0, span + population.time_step, _HAZARD_KNOTS)
        self._hazard = self._life.hazard(self._ages)
        by_maturity, two_days = (
            self._life.mortality_follows == "stage",
            np.tile(self._cycle.factors, 2),
        )
        self._life_table = LifeTable(
            self._life.edges,
            self._hazard,
            self._ages[1],
            by_maturity,
            two_days,
            population.birthplaces.limits,
        )
        self._walks = np.zeros((recent_walk.ROWS, slots * bool(population.memory)), np.float32)
        self._tracker = Tracker(self._sea, random, self._walks[:3])
        self.depths = None
        if phases := population.phases:
            moments, seed = population.vertical_steps + 1, [*population.seed, 1, number, 1]
            self.depths = SwarmDepths(phases, population.spawning.depths, moments, slots, seed)
        self._books = Books(self._life)
        self.due_to_hatch = self.hatched = 0.0
        """Of the eggs whose time to hatch has come: how many were spawned, and how many lived."""
        self.egg_days = self.egg_days_off_the_curve = 0.0
        """With depth: the days that eggs have lived, and those in water that was not foreseen."""

    def step(self, end: float, flow: Flow, water: StepWater | None = None) -> None:
        """Advance to `end`: spawn, move up and down, drift, and develop."""
        self._before, self._after = self._after, self._before
        self._spawn(end)
        used = slice(self._births.count)
        days = np.subtract(end, self._birth[used], out=self._days[used])
        days.clip(0, end - self._now, out=days)
        if self.depths and water:
            maturity = np.maximum(end - self._birth, 0) + self._before.lead
            self.depths.step(self._before.x, self._before.y, self._days, maturity, water)
        if memory := self._population.memory:
            parts = self._sea.walks_per_step
            recent_walk.fade(self._walks, self._birth[used], days, end, memory, parts)
        self._move(flow)
        if self._life.pace_varies or self._life.mortality_follows in ("place", "temperature"):
            self._develop(end)
        elif self._life.growth_varies:
            self._after.lead[:] = self._before.lead
        if self._life.growth_varies:
            self._grow(end)
        self._now = end

    def add_to_densities(self, probes: Probes, layers: np.ndarray, sums: np.ndarray) -> None:
        """Add to the densities at probes within the last step.

        If they see the depths of later hours, they all have one time.
        """
        days = self._days_in_domain()
        step = Step(
            self._before,
            self._after,
            self._now,
            days,
            self._birth,
            self._weight,
            self._tick,
            self._walks,
        )
        smoothing = Smoothing(self._population.radius_growth, self._sea.diffusivity)
        paths = self.depths.paths if self.depths else NO_DEPTHS
        if self.depths and probes.depth_time[0] > probes.time[0]:
            paths = self.depths.through_a_day(probes.time[0])
        add_to_densities(step, paths, probes, smoothing, self._life_table, layers, sums)

    def snapshot(self, time: float) -> Snapshot:
        """The particles at a moment within the last step."""
        born = np.flatnonzero(self._birth <= time)
        rest = np.minimum((self._now - time) / np.maximum(self._days[born], 1e-12), 1)
        ends = zip(self._before.of_slots(born), self._after.of_slots(born), strict=True)
        state = State(*(after - rest * (after - before) for before, after in ends))
        age = time - self._birth[born]
        maturity, alive = (
            age + state.lead,
            self._weight[born] * np.exp(-self._total_hazard(age, state)),
        )
        since_hatching = age + self._lead_as_egg[born] - self._life.hatching
        parts = (
            born,
            state.x,
            state.y,
            maturity,
            alive,
            self._tick[born],
            self._gone[born],
            since_hatching,
        )
        not_grown_out = maturity < self._life.edges[-1]
        return Snapshot(*(part[not_grown_out] for part in parts))

    def deaths(self) -> Deaths:
        slots = np.flatnonzero(self._days > 0)
        days, age = self._days[slots], self._now - self._birth[slots]
        ends = (age - days).clip(0), age
        before, after = (
            self._total_hazard(own_age, states.of_slots(slots))
            for own_age, states in zip(ends, (self._before, self._after), strict=True)
        )
        by_age = self._life.hazard(ends[1]) - self._life.hazard(ends[0])
        alive = self._weight[slots] * np.exp(-(before + after) / 2)
        return Deaths(age - days / 2, alive * days, (after - before - by_age) / days)

    def books(self) -> dict[str, float]:
        """What has become of everything spawned so far."""
        return self._books.balance(self._lives(np.isfinite(self._birth), self._after))

    def _spawn(self, end: float) -> None:
        if not (new := self._births.until(end)):
            return
        slots = new.number % len(self._birth)
        if new.number[-1] >= len(self._birth):
            self._books.retire(self._lives(slots[new.number >= len(self._birth)], self._before))
        self._before.x[slots], self._before.y[slots] = new.x, new.y
        for state in (self._before, self._after):
            state.lead[slots] = state.path_hazard[slots] = 0
        self._birth[slots], self._weight[slots] = new.time, new.weight
        self._tick[slots], self._gone[slots], self._lead_as_egg[slots] = new.tick, False, 0
        self._pace[slots], self._growth_pace[slots] = new.pace, new.growth_pace
        if self._population.memory:
            self._walks[:, slots] = 0
        if self.depths:
            self.depths.spawn(new.number, slots, new.x, new.y)
        self._books.spawned += (new.weight * self._cycle.factors[new.tick]).sum()

    def _days_in_domain(self) -> np.ndarray:
        return np.where(self._gone, 0.0, self._days) if self._sea.land_mask.bounded else self._days

    def _move(self, flow: Flow) -> None:
        before, after, used = self._before, self._after, slice(self._births.count)
        moves = Moves(
            before.x[used],
            before.y[used],
            after.x[used],
            after.y[used],
            self._days_in_domain()[used],
        )
        depths = self.depths.depths if self.depths else NO_PATHS
        self._tracker.move(moves, flow, depths, self._gone[used])

    def _conditions(self, end: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The middle of each particle's move, and the temperature there if it matters."""
        before, after, field = self._before, self._after, self._sea.temperature
        x, y = (before.x + after.x) / 2, (before.y + after.y) / 2
        if not (field and needs_temperature(self._life.species)):
            return x, y, np.full(len(x), np.nan)
        if self.depths:
            return x, y, self.depths.temperature(x, y)
        return x, y, field.sample((self._now + end) / 2, x, y)

    def _grow(self, end: float) -> None:
        """Larvae move along their curve, each at its own pace."""
        life, after, pace = self._life, self._after, self._growth_pace
        if (growth := life.species.growth) and growth.q10:
            # The slots hold a life no longer than that in the water that was foreseen.
            pace = pace * np.maximum(growth.pace(self._conditions(end)[2]), life.slowest_growth)
        maturity = end - self._birth + after.lead
        as_larva = np.clip(maturity - life.hatching, 0, self._days)
        after.lead[:] += as_larva * (pace - 1)
        if life.mortality_follows == "stage":  # the hazard goes by maturity, and should go by time
            rate = np.diff(life.hazard(life.hatching + np.array([0.0, 1.0])))
            after.path_hazard[:] += rate * as_larva * (1 - pace)

    def _develop(self, end: float) -> None:
        """Mature and die by the conditions at the middle of each particle's move."""
        life, sea, before, after = self._life, self._sea, self._before, self._after
        days, stages, mortality = self._days, life.species.stages, life.species.mortality
        x, y, temperature = self._conditions(end)

        age = np.maximum(end - self._birth, 0) - days
        maturity, pace = age + before.lead, self._pace
        if isinstance(stages, StagesByTemperature):
            # The slots hold a life no longer than that in the coldest water that was foreseen.
            felt = np.maximum(temperature, life.coldest) if self.depths else temperature
            pace = pace * stages.pace(felt, life.temperature or 0, maturity + days / 2)
        to_hatch = np.maximum(life.hatching - maturity, 0) / pace
        as_egg = np.minimum(days, to_hatch)
        after.lead[:] = before.lead + as_egg * (pace - 1)
        self._lead_as_egg += as_egg * (pace - 1)
        if self.depths and isinstance(stages, StagesByTemperature):
            is_off = stages.outside(temperature) | (temperature < life.coldest - 0.1)
            self.egg_days += as_egg.sum()
            self.egg_days_off_the_curve += as_egg[is_off].sum()

        by_stage = life.mortality_follows == "stage"
        rate, lag = np.zeros(len(x)), 0.0
        if by_stage:  # a slow egg spends longer at its stage's rate
            passed = self._hazard_at(maturity + as_egg * pace) - self._hazard_at(maturity)
            lag = passed * (1 / pace - 1)
        elif mortality:
            rate = mortality.local_rate(sea.setting.region, x, y, temperature)
        after.path_hazard[:] = before.path_hazard + rate * days + lag

        hatches = (to_hatch > 0) & (to_hatch <= days)
        at_hatching = np.full(len(x), life.hatching) if by_stage else age + as_egg
        hazard = (
            self._hazard_at(at_hatching[hatches])
            + (before.path_hazard + rate * as_egg + lag)[hatches]
        )
        self.due_to_hatch += self._weight[hatches].sum()
        self.hatched += (self._weight[hatches] * np.exp(-hazard)).sum()

    def _hazard_at(self, age_or_maturity: np.ndarray) -> np.ndarray:
        return np.interp(age_or_maturity, self._ages, self._hazard)

    def _total_hazard(self, age: np.ndarray, state: State) -> np.ndarray:
        return self._life.total_hazard(age, state.lead, state.path_hazard)

    def _lives(self, slots: np.ndarray, state: State) -> Lives:
        return Lives(
            self._weight[slots] * self._cycle.factors[self._tick[slots]],
            self._now - self._birth[slots],
            state.lead[slots],
            state.path_hazard[slots],
            self._gone[slots],
        )
