"""The expected catch at every station through the cruise, for routes that are not yet settled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...earth.sun import is_day
from ...population.drift import Drift
from ...survey.catching import CatchModel, LocalDensity
from ...survey.clock import as_times
from ...survey.route import Route
from .budget import Sources

_FEWEST_SLOTS, _MOST_SLOTS = 48, 256
_SLOT_FOR_LIGHT = 1.5 / 24


@dataclass(frozen=True)
class TimeSlots:
    """Even slots of time from each cruise's start, between which catches are interpolated."""

    route: Route
    catch_model: CatchModel
    days: float

    @cached_property
    def times(self) -> np.ndarray:
        population = self.catch_model.population
        is_tidal = any(field.cycle for field in population.sea.currents)
        changes_by_the_hour = (
            self.catch_model.gear.avoidance or population.spawning.nightly or is_tidal
        )
        count = _FEWEST_SLOTS
        if changes_by_the_hour:
            count = int(np.clip(self.days / _SLOT_FOR_LIGHT, _FEWEST_SLOTS, _MOST_SLOTS))
        return np.linspace(0, max(self.days, 1e-3), count)

    @cached_property
    def probes(self) -> np.ndarray:
        """As [visit × slot]."""
        probes = np.repeat(
            self.route.visits[["x", "y", "start"]].to_numpy(), len(self.times), axis=0
        )
        probes[:, 2] += np.tile(self.times, len(self.route.visits))
        return probes

    def expected(
        self, drift: Drift, density: np.ndarray, on: Sources
    ) -> tuple[np.ndarray, np.ndarray]:
        """From a density as [..., probe, bin], the catch as [..., visit, slot, bin], and its age."""
        shape = len(self.route.visits), len(self.times)

        def by_slot(by_probe: np.ndarray) -> np.ndarray:
            values = by_probe.reshape(*by_probe.shape[:-2], *shape, -1)
            return values if "timing" in on else values[..., :1, :]

        local = LocalDensity(
            by_slot(density), by_slot(drift.probes.age), by_slot(drift.probes.maturity)
        )
        by_day = np.zeros(shape, dtype=bool)
        if self.catch_model.gear.avoidance:
            x, y, days = self.probes.T
            lon, lat = self.route.region.under_the_sun(x, y)
            by_day = is_day(as_times(self.route.epoch, days), lon, lat).reshape(shape)
        catch = self.catch_model.expected(local, by_day, "avoidance" in on, "extrusion" in on)
        every_slot = (*shape, catch.shape[-1])
        catch = np.broadcast_to(catch, (*catch.shape[:-3], *every_slot))
        return catch, np.broadcast_to(local.age, every_slot)

    def at(self, table: np.ndarray, visit: np.ndarray | int, days: np.ndarray) -> np.ndarray:
        """Values of `table[..., visit, slot, bin]` at times from the cruise's start."""
        place = np.clip(days / self.times[1], 0, len(self.times) - 1)
        before = np.minimum(place.astype(int), len(self.times) - 2)
        late = (place - before)[:, np.newaxis]
        return (1 - late) * table[..., visit, before, :] + late * table[..., visit, before + 1, :]
