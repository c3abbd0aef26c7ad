"""A ship's speed and its time on station: fitted to the hauls' times, or assumed."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..earth.surface import Surface
from ..spec.errors import errors_in, listing
from ..spec.units import KNOT
from ..survey.cruise import Cruise
from ..survey.schedule import EQUINOX
from ..survey.stations.file import StationFile
from ..tables.account import Reading
from .settings import Settings, quantity

_USUAL_SPEED, _USUAL_STOP = 10 * KNOT, 30 / 1440
_DAYS_BETWEEN_CRUISES = 30
_FASTEST_SHIP, _ROUNDED_TIME = 30 * KNOT, 10 / 1440


def fit_pace(stations: pd.DataFrame, surface: Surface, settings: Settings) -> None:
    """The time between hauls = a stop + distance/speed. Least absolute errors pass over any waits."""
    if (given := _given_clock(settings)).station_interval is not None:
        return
    km = _legs(stations, surface).to_numpy()
    days = (stations.groupby(["cruise", "ship"])["time"].diff() / pd.Timedelta(days=1)).to_numpy()
    km, days = km[days > 0], days[days > 0]
    if not km.any():
        km, days = np.zeros(1), np.array([_USUAL_STOP])
    speeds = np.r_[
        np.arange(2, 16.01, 0.1) * KNOT, np.clip(np.median(km / days), KNOT, _FASTEST_SHIP)
    ]
    speeds = np.array([given.speed]) if given.speed else speeds
    left = days - km / speeds[:, np.newaxis]
    stops = np.median(left, axis=1).clip(0)
    error = np.abs(left - stops[:, np.newaxis]).mean(axis=1)
    # Legs of one length cannot tell steaming from stopping.
    as_good = np.flatnonzero(error <= error.min() * np.exp(2 / len(km)) + 1e-5)
    best, origin = error.argmin(), "fitted to the hauls' times"
    if np.ptp(speeds[as_good]) > 3 * KNOT:
        best = as_good[np.abs(speeds[as_good] - _USUAL_SPEED).argmin()]
        origin = "assumed: of the speeds that fit the times, the nearest to 10 knots"
    settings.fill("cruise.speed", quantity(speeds[best] / KNOT, "knots"), origin)
    settings.fill(
        "cruise.time_on_station", f"{1440 * stops[best]:.0f} min", "fitted to the hauls' times"
    )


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
    stations: pd.DataFrame, surface: Surface, settings: Settings, reading: Reading
) -> pd.DataFrame:
    """For a table with no times. Several cruises need them, and get them from the pace."""
    given = _given_clock(settings)
    text = "The table has no times, so its order is taken for the ship's."
    if given.station_interval is None:
        settings.fill("cruise.speed", "10 knots", "assumed")
        settings.fill("cruise.time_on_station", "30 min", "assumed")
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
    clock, km = _given_clock(settings), _legs(stations, surface)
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
    keys = ("speed", "time_on_station", "station_interval", "start")
    given = {key: settings.get(f"cruise.{key}") for key in keys}
    with errors_in("cruise"):
        return Cruise(stations=StationFile(path=Path()), **given)
