"""The places that a cruise calls at, and the ways by sea between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..ocean.region import Region
from ..spec.errors import InputError, listing
from ..spec.limits import check_limit
from .navigation import Navigator
from .obstacles import Obstacles
from .sequences import Sequence

DEPARTURE, RETURN = -2, -1  # the ports' places among the waypoints
_WAYS_ON = (
    ". If the way lies far outside the region, make that larger. If it is a canal or a channel that "
    "the coastline lacks, give its outline: --set region.water.path=FILE.geojson. If another ship "
    "worked there, give the table a column `ship`"
)


@dataclass(frozen=True)
class Waypoints:
    """The stations, then the ports of departure and return, and the ways between them."""

    stations: pd.DataFrame
    obstacles: Obstacles
    ports: tuple[tuple[float, float] | None, tuple[float, float] | None]

    @property
    def region(self) -> Region:
        return self.obstacles.region

    @property
    def has_several_ships(self) -> bool:
        """Whether a station file divides the stations among them."""
        return "ship" in self.stations and self.stations["ship"].nunique() > 1

    @cached_property
    def navigator(self) -> Navigator:
        points = self.stations[["x", "y"]].to_numpy()
        return Navigator(
            self.obstacles, np.vstack([points, *(port or points[0] for port in self.ports)])
        )

    @cached_property
    def distances(self) -> np.ndarray:
        """Kilometers between all points. A port that is not there is no distance from any."""
        check_limit("stations to reorder", len(self.stations), "Use a sequence along transects.")
        km = self.navigator.matrix()
        for index, port in zip((DEPARTURE, RETURN), self.ports, strict=True):
            if port is None:
                km[index] = km[:, index] = 0
        return km

    def order_of(self, sequence: Sequence) -> np.ndarray:
        """The stations' rows, in the order in which a sequence sails them."""
        return sequence.arrange(self.stations, self.region, lambda: self.distances)

    def legs_and_track(self, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kilometers of each leg, those from and to port included, and the track."""
        count, (departure_port, return_port) = len(self.stations), self.ports
        first = count if departure_port else order[0]
        last = count + 1 if return_port else order[-1]
        path = np.r_[first, order, last]
        km = self.navigator.distances(path[:-1], path[1:])
        if np.isinf(km).any():
            names = [f"station {name}" for name in self.stations["station"]] + [
                "the port",
                "the end port",
            ]
            cut = np.flatnonzero(np.isinf(km))
            legs = [f"{names[path[leg + 1]]} from {names[path[leg]]}" for leg in cut]
            raise InputError(
                f"cruise: {self.obstacles.name} leaves no way to reach {listing(legs)}"
                + _WAYS_ON * self.region.surface.globe
            )
        if not departure_port:
            path = path[1:]
        if not return_port:
            path = path[:-1]
        return km, self.navigator.track(path)
