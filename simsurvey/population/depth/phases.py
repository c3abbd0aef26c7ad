"""The behaviors of one life in one sea: when each begins, and the steps that they need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...biology.buoyancy import DENSITY, GRAVITY, density_per_salinity, viscosity
from ...earth.sun import HORIZON, sun_direction
from ...ocean.field import Field, Grid
from ...ocean.kernels.profiles import Profiles
from ...ocean.sea import Sea
from ...spec.units import SECONDS_IN_A_DAY
from ..life import Life, needs_temperature
from ..vertical import Behavior, Buoyant, FixedDepth, Migrating, Rising
from .walk import BUOYANT, FIXED, MIGRATING, OWN_DEPTH, PHASE, RISING, TEMPERATURES, StepWater

_MINUTE = 1 / 1440


@dataclass(frozen=True)
class Phases:
    life: Life
    sea: Sea

    @property
    def behaviors(self) -> tuple[Behavior, ...]:
        return self.life.species.behaviors

    @cached_property
    def table(self) -> np.ndarray:
        """As the kernel takes them."""
        table = np.zeros(len(self.behaviors), PHASE)
        for row, behavior in zip(table, self.behaviors, strict=True):
            row["begins"] = self._beginning(behavior)
            match behavior:
                case FixedDepth(depth=depth):
                    row["kind"], row["day"] = FIXED, OWN_DEPTH if depth is None else depth
                case Rising(speed=speed):
                    row["kind"], row["speed"] = RISING, speed
                case Migrating(day=day, night=night, speed=speed):
                    row["kind"], row["speed"] = MIGRATING, speed
                    row["day"], row["night"] = day, night
                case Buoyant():
                    row["kind"] = BUOYANT
                    self._fill_buoyancy(row, behavior)
        return table

    @cached_property
    def only_migration(self) -> np.ndarray:
        """The same, with all that do not migrate held where they are."""
        table = self.table.copy()
        others = table["kind"] != MIGRATING
        table["kind"][others], table["day"][others] = FIXED, OWN_DEPTH
        return table

    def _fill_buoyancy(self, row: np.void, egg: Buoyant) -> None:
        millimeters = egg.diameter or self.life.species.egg_diameter
        assert millimeters
        diameter, viscous = millimeters / 1000, viscosity(TEMPERATURES, egg.neutral_salinity)
        lift = GRAVITY * density_per_salinity(TEMPERATURES, egg.neutral_salinity)
        row["neutral_salinity"], row["salinity_sd"] = egg.neutral_salinity, egg.salinity_sd
        row["diameter_cv"] = egg.diameter_sd / millimeters
        row["stokes_speed"] = SECONDS_IN_A_DAY * lift * diameter**2 / (18 * viscous)
        row["archimedes"] = DENSITY * lift * diameter**3 / viscous**2

    def _beginning(self, behavior: Behavior) -> float:
        life, growth = self.life, self.life.species.growth
        if behavior.from_length and growth:
            return life.hatching + float(growth.age(max(behavior.from_length, growth.hatch_length)))
        if behavior.from_stage == "larva":
            return life.hatching
        return float(np.r_[0, life.stage_ends][(behavior.from_stage or 1) - 1])

    @property
    def names(self) -> list[str]:
        """For figures."""
        names = []
        for behavior in self.behaviors:
            name, stage = behavior.kind.capitalize(), behavior.from_stage
            if behavior.from_length:
                name += f", from {behavior.from_length:g} mm"
            elif stage:
                name += ", from hatching" if stage == "larva" else f", from stage {stage}"
            names.append(name)
        return names

    def has(self, kind: type) -> bool:
        return any(isinstance(behavior, kind) for behavior in self.behaviors)

    @property
    def holds_still(self) -> bool:
        return all(isinstance(own, FixedDepth) for own in self.behaviors)

    @property
    def usual_step(self) -> float:
        """An even column stays even at any step. This one follows the changes of depth closely."""
        if self.holds_still and len(self.behaviors) == 1:
            return np.inf
        if self.has(Migrating):
            return 20 * _MINUTE
        if not self.is_plain:
            return 30 * _MINUTE
        # Steps that outlast the mixing of the whole column would add to the spread by shear.
        column = self.sea.column
        diffusivity = float(column.mixing.frames.max()) if column and column.mixing else 0.0
        mixed_in = (
            column.deepest**2 / (np.pi**2 * diffusivity) if column and diffusivity else np.inf
        )
        return float(np.clip(mixed_in, 10 * _MINUTE, 60 * _MINUTE))

    @property
    def is_plain(self) -> bool:
        """Whether neither the mixing nor the lift changes with depth, which makes a step exact, and cheap."""
        mixing = self.sea.column.mixing if self.sea.column else None
        has_layers = mixing and mixing.by_depth and len(mixing.by_depth.depths) > 1
        return self.holds_still or not (has_layers or self.has(Buoyant))

    @property
    def longest_drift_step(self) -> float:
        """The water is that of a step's middle, and a file's currents are taken at four depths in it."""
        sea, migrates = self.sea, self.has(Migrating)
        if self.holds_still or not sea.column:
            return np.inf
        hours = np.inf
        if sea.by_depth and sea.by_depth.has_files:
            hours = 1 if migrates else 2
        elif sea.by_depth and migrates:  # hauls look along a straight line between a step's ends
            hours = 3
        water = sea.column.mixing, sea.column.salinity, sea.upward
        return min([hours / 24, *(field.time_scale for field in water if field)])

    def water(self, times: np.ndarray) -> StepWater:
        sea, column = self.sea, self.sea.column
        assert column
        # A file is read as the drift goes, so what plays no part is left out.
        middle, upward = times.mean(), None if self.holds_still else sea.upward
        is_felt = self.has(Buoyant) or needs_temperature(self.life.species)
        mixing, nodes = column.mixing_at(middle)
        return StepWater(
            times,
            self.sun(times),
            horizon=np.sin(np.radians(HORIZON)),
            floor=Profiles.of(column.floor, middle),
            mixing=mixing,
            mixing_nodes=nodes,
            temperature=Profiles.of(self._temperature if is_felt else None, middle),
            salinity=Profiles.of(column.salinity if self.has(Buoyant) else None, middle),
            upward=Profiles.of(upward, middle),
            has_upward=upward is not None,
        )

    @cached_property
    def _temperature(self) -> Field | None:
        """An egg's viscosity is that of the nearest node, and a gradient has only four of its own."""
        field = self.sea.temperature
        if field and not field.is_from_file and not field.by_depth:
            return field.on(Grid(field.grid.bounds, 65, 65))
        return field

    def sun(self, times: np.ndarray) -> np.ndarray:
        if not self.has(Migrating):
            return np.zeros((len(times), 3))
        known, directions = self._sun_through_the_run
        return np.column_stack([np.interp(times, known, along) for along in directions])

    @cached_property
    def _sun_through_the_run(self) -> tuple[np.ndarray, np.ndarray]:
        """Every ten minutes, which puts a sunrise within seconds."""
        setting = self.sea.setting  # with timing off, a haul looks up to a day ahead
        times = np.arange(setting.first, setting.last + 1.5, 10 * _MINUTE)
        moments = pd.Timestamp(setting.epoch) + pd.to_timedelta(times, unit="D")
        return times, sun_direction(moments).T.copy()
