"""A cruise worked out: every station visit with its time, and the track between them."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np
import pandas as pd

from ..ocean.region import Region
from .clock import as_times
from .waypoints import Waypoints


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
    ship_days: float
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
    labels = {
        role: visits[role]
        for role in ("cruise", "ship", "stratum")
        if role in visits and visits[role].nunique() > 1
    }
    return pd.DataFrame(table | labels)
