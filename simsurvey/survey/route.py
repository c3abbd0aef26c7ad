"""A cruise worked out: every station visit with its time, and the track between them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..ocean.region import Region
from .clock import as_times
from .waypoints import Waypoints


class Voyage(NamedTuple):
    """One ship's part of one cruise. Times are in days."""

    cruise: int
    """Its place in the route's periods."""
    ship: str | int
    hauls: int
    leaves: float
    returns: float
    in_port: float
    """The sum of its breaks."""

    @property
    def at_sea(self) -> float:
        return float(self.returns - self.leaves - self.in_port)


@dataclass(frozen=True, eq=False)
class Route:
    visits: pd.DataFrame
    """In order: station, x, y, station_area, `days` and its cruise's `start`, and where they apply
    cruise, ship, stratum, line and tow_size. The index is the row in `waypoints.stations`."""
    waypoints: Waypoints
    epoch: datetime
    tracks: list[np.ndarray]
    periods: list[tuple[float, float]]
    """The start and end of each cruise, in days."""
    voyages: list[Voyage]
    """One for each track."""
    distance: float
    notes: list[str]

    @property
    def region(self) -> Region:
        return self.waypoints.region

    @property
    def hours(self) -> float:
        """The duration of the longest cruise."""
        return 24 * max(end - start for start, end in self.periods)

    @property
    def ship_days(self) -> float:
        """The sum of each ship's own time at sea."""
        return sum(voyage.at_sea for voyage in self.voyages)

    @property
    def ships(self) -> list[str | int]:
        """The names or numbers of the ships, on the cruise that has the most."""
        return [voyage.ship for voyage in max(self._voyages_by_cruise, key=len)]

    @property
    def days_per_ship(self) -> float:
        """The time at sea that each of `ships` has on a cruise.

        A file's ships may sail on different dates, and for very different times. Each then has
        an equal share of the ship-days.
        """
        if not self.waypoints.has_several_ships:
            return max(voyage.at_sea for voyage in self.voyages)
        days = [sum(voyage.at_sea for voyage in own) for own in self._voyages_by_cruise]
        return max(days) / len(self.ships)

    @property
    def _voyages_by_cruise(self) -> list[list[Voyage]]:
        return [list(own) for _, own in groupby(self.voyages, lambda voyage: voyage.cruise)]

    @property
    def area(self) -> float:
        return self.visits["station_area"].sum() / len(self.periods)

    @property
    def tow_sizes(self) -> np.ndarray:
        """The area that each haul samples, over the gear's."""
        return np.ones(len(self.visits)) * np.asarray(self.visits.get("tow_size", 1.0))

    def columns(self, *names: str) -> np.ndarray:
        """Numbers of the visits, as [name, visit]."""
        return np.array([self.visits[name].to_numpy() for name in names], dtype=float)

    def at(self, days: np.ndarray) -> Self:
        """The same visits at other times."""
        return replace(self, visits=self.visits.assign(days=days))

    def table(self) -> pd.DataFrame:
        """As route.csv holds it."""
        return visit_table(self.visits, self.epoch, self.region)


def visit_table(visits: pd.DataFrame, epoch: datetime, region: Region) -> pd.DataFrame:
    visits, (x, y) = visits.reset_index(drop=True), region.surface.axes
    days = visits["days"].to_numpy()
    table = {
        "station": visits["station"],
        "time": as_times(epoch, days),
        "hours": (days * 24).round(6),
    }
    table |= {x: visits["x"], y: visits["y"], "station_area": visits["station_area"]}
    for role in visits.filter(["cruise", "ship", "stratum"]):
        labels = visits[role].unique()
        if len(labels) > 1 or (role == "ship" and are_named(labels)):
            table[role] = visits[role]
    return pd.DataFrame(table)


def are_named(ships: Iterable[str | int]) -> bool:
    """Whether the ships have names, and are not just numbered from 1."""
    names = set(map(str, ships))
    return names != {str(number + 1) for number in range(len(names))}
