"""Whether a real survey hauled only by night, or only by day."""

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from ..earth.sun import is_day
from ..ocean.region import Region
from ..survey.schedule import NEARLY_ALL
from .settings import Settings

_BY_CHANCE = 0.001  # that a ship which hauls at any time would have as many hauls in one light
_AROUND_THE_CLOCK = pd.to_timedelta(np.arange(-47.5, 48) * 15, "min")
_LABELS = {"d": "day", "day": "day", "n": "night", "night": "night"}


def light_labels(hauls: pd.DataFrame) -> pd.Series:
    """Each haul's "day" or "night" by the table's own column, and NaN where that does not say."""
    return hauls.get("light", pd.Series("", hauls.index)).astype(str).str.lower().map(_LABELS)


def fill_light_by_labels(hauls: pd.DataFrame, settings: Settings) -> None:
    """For a table with no times of day."""
    labels = light_labels(hauls)
    for light in ("night", "day"):
        _fill(light, labels.eq(light), 0.5, settings)


def fill_light_by_times(stations: pd.DataFrame, region: Region, settings: Settings) -> None:
    """A short cruise, or one in the polar summer, may have met no other light. That shows no rule."""
    by_ship = stations.groupby(["cruise", "ship"])["time"]
    first, last = by_ship.transform("min"), by_ship.transform("max")
    by_day = is_day_at(stations, stations["time"], region)
    met = []  # the light in the 24 hours around each haul, while its ship was at sea
    for shift in _AROUND_THE_CLOCK[::4]:
        times = stations["time"] + shift
        met += [is_day_at(stations, times, region)[times.between(first, last)]]
    daylight = np.concatenate([by_day, *met]).mean()
    _fill("night", pd.Series(~by_day), 1 - daylight, settings)
    _fill("day", pd.Series(by_day), daylight, settings)


def spread_over_their_dates(
    dates: pd.Series, stations: pd.DataFrame, region: Region, light: str | None
) -> pd.Series:
    """Times for each ship's hauls of one date: evenly over it, its daylight, or its night."""
    of_a_date = dates.groupby([dates, stations["ship"]])
    share = (of_a_date.cumcount() + 0.5) / of_a_date.transform("size")
    if light not in ("day", "night"):
        return dates + pd.to_timedelta(share, "D")
    lon = region.surface.near(region.under_the_sun(*_places(stations, region))[0], 0)
    middle = dates + pd.to_timedelta((0.5 if light == "day" else 1) - lon / 360, "D")
    by_day = [is_day_at(stations, middle + shift, region) for shift in _AROUND_THE_CLOCK]
    length = np.mean(np.equal(by_day, light == "day"), axis=0)
    return middle + pd.to_timedelta((share - 0.5) * length, "D")


def _fill(light: str, is_in_it: pd.Series, share_of_time: float, settings: Settings) -> None:
    count, hauls = int(is_in_it.sum()), len(is_in_it)
    if is_in_it.mean() >= NEARLY_ALL and bdtrc(count - 1, hauls, share_of_time) < _BY_CHANCE:
        origin = f"from the table: {count} of the {hauls} hauls were made by {light}"
        settings.fill("cruise.hauls", light, origin)


def is_day_at(stations: pd.DataFrame, times: pd.Series, region: Region) -> np.ndarray:
    return is_day(times, *region.under_the_sun(*_places(stations, region)))


def _places(stations: pd.DataFrame, region: Region) -> np.ndarray:
    return stations[list(region.surface.axes)].to_numpy().T
