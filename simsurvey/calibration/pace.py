"""A ship's speed and its time on station: fitted to the hauls' times, or assumed."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..earth.surface import Surface
from ..ocean.region import Region
from ..spec.errors import errors_in, listing
from ..spec.units import KNOT
from ..survey.cruise import Cruise
from ..survey.navigation import Navigator
from ..survey.obstacles import obstacles_in
from ..survey.schedule import EQUINOX, SHORTEST_BREAK
from ..survey.stations.file import StationFile
from ..tables.account import Reading
from .light import is_day_at
from .settings import Settings, quantity

_USUAL_SPEED, _USUAL_STOP = 10 * KNOT, 30 / 1440
_DAYS_BETWEEN_CRUISES = 30
_MISTIMED = 1.6  # times the median speed from haul to haul. Such a leg has a wrong time or position
_CLEARLY_BETTER = 2  # a gain in the log likelihood
_MOST_LEGS = 300  # to fit to, since ways around land are slow to find
_MISTYPED = 10  # times the median duration of a tow
_FASTEST_SHIP, _ROUNDED_TIME = 30 * KNOT, 10 / 1440


def mean_tow_duration(hauls: pd.DataFrame) -> float:
    """In days, or 0 if the table has none. It is rounded up to a tenth of a minute."""
    minutes = hauls.get("tow_duration", pd.Series(dtype=float)).dropna()
    minutes = minutes[minutes <= _MISTYPED * minutes.median()]
    return np.ceil(round(10 * minutes.mean(), 6)) / 14400 if len(minutes) else 0.0


def fit_pace(stations: pd.DataFrame, region: Region, tow: float, settings: Settings) -> None:
    """The time between hauls = a stop + distance/speed, where the stop is at least the `tow`.

    It is longer where the times show that, as with other work on station.
    The fit is by least absolute errors, so that waits carry little weight.
    """
    if (given := _given_clock(settings)).station_interval is not None:
        return
    km, days = _legs_under_way(stations, region, given.hauls)
    speeds = np.r_[
        np.arange(2, 16.01, 0.1) * KNOT, np.clip(np.median(km / days), KNOT, _FASTEST_SHIP)
    ]
    speeds = np.array([given.speed]) if given.speed else speeds
    left = days - km / speeds[:, np.newaxis]
    stops = np.median(left, axis=1).clip(tow)
    if given.time_on_station is not None:
        stops[:] = given.time_on_station
    error = np.abs(left - stops[:, np.newaxis]).mean(axis=1)
    # Errors up to this fit as well as the least, by a likelihood ratio.
    limit = error.min() * np.exp(_CLEARLY_BETTER / len(km)) + 1e-5
    best, origin = error.argmin(), "fitted to the hauls' times"
    only_towing = np.abs(left - tow).mean(axis=1)
    # A slow ship that only tows is less likely than a usual one that has other work on station.
    may_only_tow = only_towing.min() <= limit and speeds[only_towing.argmin()] >= _USUAL_SPEED
    if tow and may_only_tow and given.time_on_station is None:
        best, stops[:] = only_towing.argmin(), tow
    elif np.ptp(speeds[error <= limit]) > 3 * KNOT:  # legs of one length do not show the speed
        best = np.where(error <= limit, np.abs(speeds - _USUAL_SPEED), np.inf).argmin()
        origin = "assumed: of the speeds that fit the times, the nearest to 10 knots"
    settings.fill("cruise.speed", quantity(speeds[best] / KNOT, "knots"), origin)
    _fill_stop(stops[best], tow, "fitted to the hauls' times, at that speed", settings)


def _fill_stop(stop: float, tow: float, origin: str, settings: Settings) -> None:
    minutes, of_tow = np.round(1440 * stop), round(1440 * tow, 1)
    if tow and minutes <= np.ceil(of_tow):
        minutes, origin = of_tow, "from the table: the mean duration of the tows"
    elif tow:
        origin += f". It includes the tow, of {of_tow:g} min on average by the table"
    settings.fill("cruise.time_on_station", f"{minutes:g} min", origin)


def _legs_under_way(
    stations: pd.DataFrame, region: Region, light: str
) -> tuple[np.ndarray, np.ndarray]:
    """The km by sea and the days of legs that hold no break, no wait for the light, and no wrong time."""
    before = stations.groupby(["cruise", "ship"]).shift()
    chosen = stations.index[before["time"] < stations["time"]]
    chosen = chosen[:: len(chosen) // _MOST_LEGS + 1]
    starts, ends, axes = before.loc[chosen], stations.loc[chosen], list(region.surface.axes)
    navigator = Navigator(obstacles_in(region), np.vstack([starts[axes], ends[axes]]))
    km = navigator.distances(*np.arange(2 * len(chosen)).reshape(2, -1))
    gaps = ends["time"] - starts["time"]
    days = (gaps / pd.Timedelta(days=1)).to_numpy()
    is_used = np.isfinite(km) & (days < SHORTEST_BREAK + km / _USUAL_SPEED)
    if light != "any time":
        halfway = is_day_at(ends, ends["time"] - gaps / 2, region)
        is_used &= (halfway == (light == "day")) & (days < 1)
    if not km[is_used].any():
        return np.zeros(1), np.array([_USUAL_STOP])
    km, days = km[is_used], days[is_used]
    is_used = km / days <= _MISTIMED * np.median((km / days)[km > 0])
    return km[is_used], days[is_used]


def note_of_overlong_tows(stations: pd.DataFrame, tow: float) -> list[str]:
    gaps = stations.groupby(["cruise", "ship"])["time"].diff() / pd.Timedelta(days=1)
    note = (
        f"The tows are read as {1440 * tow:.3g} min long, which is more than the usual time from one "
        'haul to the next. State their unit, as with --unit "HEADER=s"'
    )
    return [note] if tow > gaps[gaps > 0].median() else []


def note_of_impossible_legs(stations: pd.DataFrame, surface: Surface) -> list[str]:
    """The stations are in the order of their times."""
    by_ship = stations.groupby(["cruise", "ship"])
    km, days = _legs(stations, surface), by_ship["time"].diff() / pd.Timedelta(days=1)
    is_too_fast = km > _FASTEST_SHIP * (days + _ROUNDED_TIME)
    legs = [
        f"from haul {by_ship['station'].shift()[row]} to haul {stations['station'][row]} "
        f"({km[row]:.0f} km in {24 * days[row]:.1f} h, at {stations['time'][row]:%Y-%m-%d %H:%M})"
        for row in stations.index[is_too_fast][:4]
    ]
    note = (
        f"No ship could sail {listing(legs)}. Check those times and positions. Hour 24 is read as "
        "the start of the next day. For several ships, name their column: --column ship=HEADER"
    )
    return [note] if legs else []


def with_assumed_pace(
    stations: pd.DataFrame, region: Region, tow: float, settings: Settings, reading: Reading
) -> pd.DataFrame:
    """For a table with no times. Several cruises need them, and get them from the pace."""
    given = _given_clock(settings)
    text = "The table has no times, so its order is taken for the ship's."
    if given.station_interval is None:
        settings.fill("cruise.speed", "10 knots", "assumed")
        _fill_stop(tow or _USUAL_STOP, tow, "assumed", settings)
        if not given.speed:
            text += (
                ' A speed of 10 knots is assumed. Give yours as with --set "cruise.speed=8 knots"'
            )
    settings.fill("cruise.start", EQUINOX, "assumed")
    reading.warnings.append(text)
    if stations["cruise"].nunique() == 1:
        return stations
    reading.warnings.append(
        f"The cruises have no dates, and are assumed to start {_DAYS_BETWEEN_CRUISES} days apart, in the "
        "table's order. The season's dates and total rest on that. Add a column of dates to mend it."
    )
    clock, km = _given_clock(settings), _legs(stations, region.surface)
    legs = km / (clock.speed or np.inf) + (clock.station_interval or clock.time_on_station or 0)
    days = legs.fillna(0).groupby([stations["cruise"], stations["ship"]]).cumsum()
    days += _DAYS_BETWEEN_CRUISES * (stations["cruise"] - 1)
    times = (pd.Timestamp(clock.start) + pd.to_timedelta(days, "D")).dt.round("s")
    return stations.assign(time=times).sort_values("time", kind="stable")


def _legs(stations: pd.DataFrame, surface: Surface) -> pd.Series:
    """The kilometers to each haul from its ship's last."""
    (x, y), before = surface.axes, stations.groupby(["cruise", "ship"]).shift()
    km = surface.distance(stations[x], stations[y], before[x], before[y])
    return pd.Series(km, stations.index)


def _given_clock(settings: Settings) -> Cruise:
    keys = ("speed", "time_on_station", "station_interval", "start", "hauls")
    given = {key: value for key in keys if (value := settings.get(f"cruise.{key}")) is not None}
    with errors_in("cruise"):
        return Cruise(stations=StationFile(path=Path()), **given)
