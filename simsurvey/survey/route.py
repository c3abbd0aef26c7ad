"""A cruise worked out: every station visit with its time, and the track between them."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
import pandas as pd

from ..ocean.region import Region
from ..spec.errors import InputError, errors_in, listing
from ..spec.limits import check_limit
from ..spec.paths import file_versions
from .clock import Clock, moments
from .cruise import Cruise
from .navigation import Navigator
from .sequences import Sequence
from .stations import AdaptiveTransects, StationFile, Stations, Zigzag
from .stations.file import COAST_TOLERANCE

EQUINOX = datetime(2025, 3, 20, tzinfo=UTC)


@dataclass(frozen=True)
class Waters:
    """The stations, then the ports of departure and return, and the ways between them."""

    stations: pd.DataFrame
    region: Region
    ports: tuple[tuple[float, float] | None, tuple[float, float] | None]

    @cached_property
    def navigator(self) -> Navigator:
        points = self.stations[["x", "y"]].to_numpy()
        return Navigator(
            self.region, np.vstack([points, *(port or points[0] for port in self.ports)])
        )

    @cached_property
    def distances(self) -> np.ndarray:
        """Kilometers between all points. A port that is not there is no distance from any."""
        check_limit("stations to reorder", len(self.stations), "Use a sequence along transects.")
        km = self.navigator.matrix()
        for index, port in zip((-2, -1), self.ports, strict=True):
            if port is None:
                km[index] = km[:, index] = 0
        return km

    def voyage(self, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kilometers of each leg, those from and to port included, and the track."""
        count, (depart, arrive) = len(self.stations), self.ports
        path = np.r_[count if depart else order[0], order, count + 1 if arrive else order[-1]]
        km = self.navigator.distances(path[:-1], path[1:])
        if np.isinf(km).any():
            names = np.r_[
                "station " + self.stations["station"].to_numpy(), ["the port", "the end port"]
            ]
            cut = np.flatnonzero(np.isinf(km))
            legs = [f"{names[path[leg + 1]]} from {names[path[leg]]}" for leg in cut]
            raise InputError(f"cruise: land leaves no way to reach {listing(legs)}")
        return km, self.navigator.track(path[(not depart) : len(path) - (not arrive)])


@dataclass(frozen=True, eq=False)
class Route:
    visits: pd.DataFrame
    """In order: station, x, y, station_area, `days` and its cruise's `start`, and where they apply
    cruise, ship, stratum and line. The index is the row in `waters.stations`."""
    waters: Waters
    epoch: datetime
    tracks: list[np.ndarray]
    periods: list[tuple[float, float]]
    """The start and end of each cruise, in days."""
    ship_days: float
    distance: float
    notes: list[str]

    @property
    def hours(self) -> float:
        """The duration of the longest cruise."""
        return 24 * max(end - start for start, end in self.periods)

    @property
    def area(self) -> float:
        return self.visits["station_area"].sum() / len(self.periods)

    def at(self, days: np.ndarray) -> Self:
        """The same visits at other times."""
        return replace(self, visits=self.visits.assign(days=days))

    def table(self) -> pd.DataFrame:
        """As route.csv holds it."""
        visits, (x, y) = self.visits.reset_index(drop=True), self.waters.region.surface.axes
        days = visits["days"].to_numpy()
        table = {
            "station": visits["station"],
            "time": moments(self.epoch, days),
            "hours": (days * 24).round(6),
        }
        table |= {x: visits["x"], y: visits["y"], "station_area": visits["station_area"]}
        labels = {
            role: visits[role]
            for role in ("cruise", "ship", "stratum")
            if role in visits and visits[role].nunique() > 1
        }
        return pd.DataFrame(table | labels)


def plan_route(cruise: Cruise, region: Region, seed: int, default_start: datetime | None) -> Route:
    """Work out a cruise. Plans are remembered, since most oceans and sweep cells share one."""
    return _plan(cruise, region, seed, default_start, file_versions(cruise))


@lru_cache(maxsize=16)
def _waters(
    stations: Stations, region: Region, seed: int, ports: tuple, versions: object
) -> Waters:
    with errors_in("cruise.stations"):
        return Waters(stations.lay_out(region, seed), region, ports)


@lru_cache(maxsize=64)
def _plan(
    cruise: Cruise, region: Region, seed: int, default_start: datetime | None, versions: object
) -> Route:
    ports = (
        _port(cruise, "port", region),
        _port(cruise, "end_port" if cruise.end_port else "port", region),
    )
    waters = _waters(cruise.stations, region, seed, ports, versions)
    stations, notes = waters.stations, list(waters.stations.attrs.get("notes", []))
    timed = "time" in stations and stations["time"].notna().any()
    if (
        cruise.speed is None
        and cruise.station_interval is None
        and not (timed and stations["time"].notna().all())
    ):
        raise InputError(
            'cruise: give a station_interval, such as "1 h", or a speed, such as "10 knots"'
        )
    epoch = cruise.start or default_start or EQUINOX
    if timed:
        epoch = cruise.start or _departure(cruise, waters, default_start or EQUINOX)
        visits = stations.assign(due=(stations["time"] - epoch) / timedelta(days=1)).drop(
            columns="time"
        )
        if visits["due"].notna().all():
            visits = visits.sort_values("due", kind="stable")
        if cruise.sequence and cruise.sequence.kind != "given":
            notes.append("The station file has times, so they set the order, and not the sequence.")
    else:
        with errors_in("cruise.sequence"):
            visits = stations.iloc[_order(cruise, waters)].assign(due=np.nan)
    if "ship" not in visits or cruise.ships > 1 == visits["ship"].nunique():
        if cruise.ships > len(visits):
            raise InputError(f"cruise.ships: {cruise.ships} ships are more than the stations")
        visits = visits.assign(ship=np.arange(len(visits)) * cruise.ships // len(visits) + 1)

    starts = [0.0, *map(float, cruise.again_after)]
    if timed and "cruise" in visits and visits["cruise"].nunique() > 1:
        cruises = [own for _, own in visits.groupby("cruise", sort=False)]
        if len(starts) != len(cruises):
            starts = [0.0, *(own["due"].min() for own in cruises[1:])]
    else:
        cruises = [
            visits.assign(cruise=n + 1, due=visits["due"] + start) for n, start in enumerate(starts)
        ]
    check_limit("stations", sum(map(len, cruises)), "Use fewer cruises, or fewer stations in each.")

    tracks: list[np.ndarray] = []
    sailed, periods, ship_days, distance = [], [], 0.0, 0.0
    for start, own in zip(starts, cruises, strict=True):
        clock, ends = Clock(cruise, region, epoch, start), []
        for _, stretch in own.groupby("ship", sort=False):
            km, track = waters.voyage(stretch.index.to_numpy())
            days, end = _timetable(clock, stretch, km)
            sailed.append(stretch.assign(days=days, start=start))
            tracks.append(track)
            ends.append(end)
            distance += km.sum()
        periods.append((start, max(ends)))
        ship_days += sum(ends) - start * len(ends)
    visits = pd.concat(sailed)
    if max(end for _, end in periods) > 3660:
        raise InputError("cruise: it would take more than ten years. Check its speed and its times")
    if (late := visits["days"] > visits.pop("due") + 1 / 1440).any():
        notes.append(
            f"The ship is too slow for the file's times, and is late at {listing(visits['station'][late])}."
        )
    return Route(visits, waters, epoch, tracks, periods, ship_days, distance, notes)


def _order(cruise: Cruise, waters: Waters) -> np.ndarray:
    if cruise.sequence:
        sequence = cruise.sequence
    elif isinstance(cruise.stations, StationFile | Zigzag | AdaptiveTransects):
        sequence = Sequence(kind="given")
    else:
        sequence = Sequence(kind="back-and-forth" if "line" in waters.stations else "shortest")
    return sequence.arrange(waters.stations, waters.region, lambda: waters.distances)


def _departure(cruise: Cruise, waters: Waters, default: datetime) -> datetime:
    """When a cruise with a file's times starts: in time for the first of them."""
    times = waters.stations["time"]
    first = times.idxmin() if times.notna().all() else 0
    if pd.isna(times[first]):
        raise InputError("cruise.start: is missing, and the first station has no time")
    passage = waters.voyage(np.array([first]))[0][0] / (cruise.speed or 1)
    latest = (times[first] - timedelta(days=passage)).round("s").to_pydatetime()
    # A route of ours, read back, keeps its start although its ship may first have had to wait.
    waits = cruise.hauls != "any time" or cruise.weather
    return default if waits and timedelta(0) <= latest - default < timedelta(days=30) else latest


def _timetable(clock: Clock, stretch: pd.DataFrame, km: np.ndarray) -> tuple[np.ndarray, float]:
    """The time of each haul of one ship, and the end of its cruise."""
    passage = clock.passage(km)
    passage[[0, -1]] *= clock.cruise.speed is not None
    time, days = np.array([clock.start]), []
    columns = (stretch[column].tolist() for column in ("station", "x", "y", "due"))
    for leg, station, x, y, due in zip(passage, *columns, strict=False):
        time = clock.haul_time(np.fmax(clock.after(time, leg), due), station, x, y)
        days.append(time[0])
        time = clock.after(time, clock.on_station)
    return np.array(days), float(clock.after(time, passage[-1])[0])


def _port(cruise: Cruise, key: str, region: Region) -> tuple[float, float] | None:
    port = getattr(cruise, key)
    if port is None:
        return None
    with errors_in(f"cruise.{key}"):
        x, y = port.position(region)
        west, south, east, north = region.surroundings
        if region.surface.globe and not (west < x < east and south < y < north):
            raise InputError(
                f"the port at {x:g}, {y:g} lies beyond the chart, {region.describe(region.surroundings)}. "
                "Make the region larger"
            )
        if (inland := region.inland(np.array([x]), np.array([y]))[0]) > COAST_TOLERANCE:
            raise InputError(
                f"the port at {x:g}, {y:g} is {inland:.1f} km inland. Give the harbor's mouth"
            )
    return x, y
