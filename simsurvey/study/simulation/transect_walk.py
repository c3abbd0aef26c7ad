"""The way of a ship along adaptive transects, in every replicate at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...survey.clock import Clock
from ...survey.cruise import Cruise
from ...survey.route import Route
from ...survey.stations import AdaptiveTransects
from ...survey.waypoints import DEPARTURE, RETURN

FindsEggs = Callable[[int, np.ndarray], np.ndarray]
"""Samples at a visit, at each replicate's days into its cruise."""


@dataclass(frozen=True)
class Walk:
    days: np.ndarray
    """As [replicate, visit]. A station that was not reached has the time of the one before it."""
    reached: np.ndarray
    sampled: np.ndarray
    """Whether the net was towed."""
    ends: np.ndarray
    """As [replicate, cruise]."""
    km: np.ndarray


def walk_transects(
    cruise: Cruise, route: Route, replicates: int, net: FindsEggs, pump: FindsEggs | None
) -> Walk:
    """The pump, where there is one, decides in place of the net."""
    design, km = cruise.stations, route.waypoints.distances
    assert isinstance(design, AdaptiveTransects)
    visits = route.visits.assign(
        visit=np.arange(len(route.visits)),
        place_on_line=route.visits.groupby(["start", "line"]).cumcount().to_numpy(),
    )
    days = np.zeros((replicates, len(visits)))
    reached, sampled = np.zeros((2, *days.shape), dtype=bool)
    ends, sailed = [], np.zeros(replicates)
    without_stopping = cruise.model_copy(update={"time_on_station": None, "hauls": "any time"})
    for start, _ in route.periods:
        clock, steaming = (
            Clock(own, route.region, route.epoch, start) for own in (cruise, without_stopping)
        )
        time = last_call = np.full(replicates, start)
        here, empties = np.full(replicates, DEPARTURE), np.zeros(replicates)
        for station in visits[visits["start"] == start].itertuples():
            if station.place_on_line == 0:
                empties = np.zeros(replicates)
            goes = (station.place_on_line < design.at_least) | (empties < design.empty_hauls)
            leg = km[here, station.Index]
            passage = clock.passage(leg, here == DEPARTURE)
            passage += getattr(station, "trawls", 0) * clock.trawl_duration
            called, leaves = clock.call_at(station, time, passage)
            finds, tows = net(station.visit, called - start), goes
            if pump:
                passed, _ = steaming.call_at(station, time, passage)
                finds = pump(station.visit, passed - start)
                called, leaves = np.where(finds, called, passed), np.where(finds, leaves, passed)
                tows = goes & finds

            # A ship that has ended this transect stays as it was.
            empties = np.where(goes, np.where(finds, 0, empties + 1), empties)
            time, last_call = np.where(goes, leaves, time), np.where(goes, called, last_call)
            here = np.where(goes, station.Index, here)
            sailed = np.where(goes, sailed + leg, sailed)
            days[:, station.visit] = last_call
            reached[:, station.visit], sampled[:, station.visit] = goes, tows
        homeward = clock.passage(km[here, RETURN], to_or_from_port=True)
        ends.append(list(map(clock.reaches_port, time, homeward)))
        sailed += km[here, RETURN]
    return Walk(days, reached, sampled, np.column_stack(ends), sailed)
