"""Adaptive transects: each replicate's catches decide its own track, and so its own clock."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...estimators.methods.day_night import DayNight
from ...estimators.sample import Sample
from ...population.drift import Drift
from ...spec.errors import InputError
from ...survey.clock import Clock
from ...survey.poisson import poisson_counts
from ...survey.random_draws import RandomDraws
from ...survey.route import Route
from ...survey.stations import AdaptiveTransects
from ...survey.waypoints import DEPARTURE, RETURN
from .budget import Sources
from .survey import Survey
from .time_slots import TimeSlots

_EMPTY = np.log(2)  # an expected catch below this is more often empty than not


@dataclass(frozen=True)
class _Walk:
    days: np.ndarray
    """As [replicate, visit]. A station that was not reached has the time of the haul before it."""
    sampled: np.ndarray
    ends: np.ndarray
    """As [replicate, cruise]."""
    km: np.ndarray


@dataclass
class AdaptiveSurvey(Survey):
    """Its `route` has every station, as the longest that the cruise can be."""

    _walks: list[_Walk] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, method in self.scenario.estimators.items():
            cohorts = getattr(method, "daily_cohorts", False) and (
                self.scenario.spawning.nightly or getattr(method, "peak_hour", None)
            )
            if cohorts or getattr(method, "light", False) or isinstance(method, DayNight):
                raise InputError(
                    f"estimators.{name}: it uses each haul's time of day, which adaptive transects "
                    "change from one replicate to the next. Use fixed transects"
                )

    @cached_property
    def _time_slots(self) -> TimeSlots:
        visits = self.route.visits
        return TimeSlots(
            self.route, self.catch_model, float((visits["days"] - visits["start"]).max())
        )

    @cached_property
    def probes(self) -> np.ndarray:
        return self._time_slots.probes

    def catches(
        self, drift: Drift, on: Sources, draws: RandomDraws, as_sailed: bool
    ) -> tuple[Sample, np.ndarray]:
        catch_model, time_slots, visits = self.catch_model, self._time_slots, self.route.visits
        by_swarm, age = time_slots.expected(
            drift, np.stack([drift.probes.density, drift.probes.narrow]), on
        )
        expected = by_swarm[0].mean(axis=0)
        counts = np.zeros((draws.replicates, len(visits), catch_model.classes))
        patches = catch_model.patches if "patchiness" in on else None
        if patches:
            multipliers = patches.draw(age[:, len(time_slots.slots) // 2], draws)

        def haul(visit: int, days: np.ndarray) -> np.ndarray:
            mean = time_slots.at(expected, visit, days)
            if patches:
                mean = patches.in_one_haul(
                    multipliers, visit, mean, time_slots.at(age, visit, days)
                )
            normals = draws.normals(catch_model.classes)[:, visit]
            counts[:, visit] = poisson_counts(catch_model.by_class(mean), normals)
            return counts[:, visit].sum(axis=1) == 0

        walk = self._walk(draws.replicates, haul)
        usual = self._walk(
            1,
            lambda visit, days: (
                catch_model.by_class(time_slots.at(expected, visit, days)).sum(axis=1) < _EMPTY
            ),
        )
        noise_free = time_slots.at(
            by_swarm, np.arange(len(visits)), usual.days[0] - visits["start"].to_numpy()
        )
        noise_free = catch_model.by_class(noise_free) * usual.sampled[0, :, np.newaxis]
        table = self.table(on)
        if as_sailed:
            self._walks.append(walk)
            first = self.route.at(walk.days[0])
            table = catch_model.table(first).assign(
                sampled=np.repeat(walk.sampled[0], counts.shape[2])
            )
        counts *= walk.sampled[..., np.newaxis]
        return table.with_counts(counts.reshape(len(counts), -1)), noise_free.reshape(
            *by_swarm.shape[:2], -1
        )

    def _walk(self, replicates: int, is_empty: Callable[[int, np.ndarray], np.ndarray]) -> _Walk:
        """Sail the transects. `is_empty` hauls at a visit, at each replicate's days into its cruise."""
        cruise, route = self.scenario.cruise, self.route
        design, visits, km = cruise.stations, route.visits, route.waypoints.distances
        assert isinstance(design, AdaptiveTransects)
        visits = visits.assign(
            visit=np.arange(len(visits)),
            place_on_line=visits.groupby(["start", "line"]).cumcount().to_numpy(),
        )
        days = np.zeros((replicates, len(visits)))
        sampled = np.zeros((replicates, len(visits)), dtype=bool)
        ends, sailed = [], np.zeros(replicates)
        for start, _ in route.periods:
            clock = Clock(cruise, route.region, route.epoch, start)
            time = last_haul = np.full(replicates, start)
            here, empties = np.full(replicates, DEPARTURE), np.zeros(replicates)
            for station in visits[visits["start"] == start].itertuples():
                if station.place_on_line == 0:
                    empties = np.zeros(replicates)
                goes = (station.place_on_line < design.at_least) | (empties < design.empty_hauls)
                leg = km[here, station.Index]
                hauled, leaves = clock.call_at(station, time, clock.passage(leg, here == DEPARTURE))
                empties_now = np.where(is_empty(station.visit, hauled - start), empties + 1, 0)

                # A ship that has ended this transect stays as it was.
                empties = np.where(goes, empties_now, empties)
                time, last_haul = np.where(goes, leaves, time), np.where(goes, hauled, last_haul)
                here, sailed = (
                    np.where(goes, station.Index, here),
                    np.where(goes, sailed + leg, sailed),
                )
                days[:, station.visit], sampled[:, station.visit] = last_haul, goes
            homeward = clock.passage(km[here, RETURN], to_or_from_port=True)
            ends.append(list(map(clock.reaches_port, time, homeward)))
            sailed += km[here, RETURN]
        return _Walk(days, sampled, np.column_stack(ends), sailed)

    def as_sailed(self) -> Route:
        route, first = self.route, self._walks[0]
        visits = route.visits.assign(days=first.days[0])[first.sampled[0]]
        starts, ends = (
            np.array(route.periods)[:, 0],
            np.vstack([walk.ends for walk in self._walks]).mean(axis=0),
        )
        return replace(
            route,
            visits=visits,
            tracks=[
                route.waypoints.legs_and_track(own.index.to_numpy())[1]
                for _, own in visits.groupby("start")
            ],
            periods=list(zip(starts, ends, strict=True)),
            ship_days=float((ends - starts).sum()),
            distance=float(np.concatenate([walk.km for walk in self._walks]).mean()),
        )
