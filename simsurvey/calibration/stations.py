"""The twin's station file: the hauls in order, with their times, tows and areas."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ..earth.surveyed_sea import FEWEST_STATIONS, SurveyedSea, surveyed_sea
from ..estimators.sample import Sample
from ..estimators.spatial.coverage import UNLIKE, Coverage
from ..estimators.statistics.design import Design
from ..spec.errors import InputError, counted, listing
from ..tables.account import Reading
from .pace import fit_pace, note_of_impossible_legs, with_assumed_pace
from .settings import Settings

_LONG_CRUISE = 60  # days


def stations_of(
    sample: Sample, settings: Settings, reading: Reading
) -> tuple[pd.DataFrame, SurveyedSea, list[SurveyedSea]]:
    """The station file, in sailing order and indexed by the hauls' numbers; the survey area of all
    the cruises together; and that of each, from the earliest."""
    surface, x, y = sample.positions("twins")
    hauls = sample.hauls.reset_index(drop=True)
    stations = pd.DataFrame({"station": _names(hauls), surface.axes[0]: x, surface.axes[1]: y})
    for role in ("cruise", "ship"):
        labels = pd.factorize(hauls.get(role, pd.Series(0, hauls.index)), use_na_sentinel=False)[0]
        stations[role] = labels + 1
    stations["area"] = np.bincount(sample.haul, sample.effort) / np.bincount(sample.haul)
    sea = Coverage.of(sample).sea
    stations, seas = _with_station_areas(stations, sample, sea, reading)

    if "time" in sample:
        stations["time"] = _whole_times(hauls["time"], stations, sea, reading)
        stations = stations.sort_values("time", kind="stable")
        fit_pace(stations, surface, settings)
        if has_hours(hauls["time"]):
            reading.warnings += note_of_impossible_legs(stations, surface)
        if (days := _longest_cruise(stations)) > _LONG_CRUISE:
            reading.warnings.append(
                f"Hauls over {days:.0f} days are taken for one cruise. If they are several, name the "
                "column that tells them apart: --column cruise=HEADER"
            )
    else:
        stations = with_assumed_pace(stations, surface, settings, reading)
        reading.warnings += [sample.unreadable["time"]] if "time" in sample.unreadable else []
    numbers, in_order = pd.factorize(stations["cruise"])
    stations["cruise"], cruise_seas = numbers + 1, [seas[number] for number in in_order]
    alike = [role for role in ("cruise", "ship") if stations[role].nunique() == 1]
    stations = stations.drop(columns=alike).round({"area": 9, "station_area": 4})
    return stations, cruise_seas[0] if len(seas) == 1 else sea, cruise_seas


def _names(hauls: pd.DataFrame) -> pd.Series:
    for role in ("station", "haul"):
        names = hauls.get(role, pd.Series([None]))
        if names.notna().all() and names.is_unique and not str(names[0]).startswith("the haul"):
            return names.astype(str)
    return pd.Series(hauls.index + 1).astype(str)


def _with_station_areas(
    stations: pd.DataFrame, sample: Sample, sea: SurveyedSea, reading: Reading
) -> tuple[pd.DataFrame, dict[int, SurveyedSea]]:
    """With each cruise's survey area, by its number.

    The table's areas are used unless they are at odds with the map, which would pass for a bias.
    """
    cruises = stations.groupby("cruise").indices
    stations, design = stations.assign(station_area=np.nan), Design.of(sample)
    if design.area:
        seas = dict.fromkeys(cruises, sea)
        for number, hauls in cruises.items():
            of_cruise = Coverage(sea, Design.of(sample.rows(np.isin(sample.haul, hauls))))
            stations.loc[hauls, "station_area"] = of_cruise.design.weight * of_cruise.area
            with suppress(InputError):  # its hauls make no map
                seas[number] = _sea_of(hauls, sea, round(of_cruise.area, 3))
        stated = stations["station_area"].sum() / len(cruises)
        mapped = np.mean([own.area for own in seas.values()])
        if 1 / UNLIKE < stated / mapped < UNLIKE:
            if design.stratum.any():
                stations["stratum"] = sample.hauls["stratum"].to_numpy()
            return stations, seas
        reading.warnings.append(
            f"The table's areas add up to {stated:,.0f} km², and the sea between and around the hauls is "
            f"{mapped:,.0f} km². The twin has the latter, and each station stands for what is nearest."
        )
    seas = {}
    for number, hauls in cruises.items():
        if len(np.unique(sea.station[hauls])) < FEWEST_STATIONS:
            raise InputError(
                f"one of the cruises has only {counted(len(hauls), 'haul')}, too few to mark out its sea. "
                "Leave it out with --where, or join the cruises with --cruises share"
            )
        seas[number] = _sea_of(hauls, sea, None)
        stations.loc[hauls, "station_area"] = seas[number].haul_areas
    return stations, seas


def _sea_of(hauls: np.ndarray, whole: SurveyedSea, area: float | None) -> SurveyedSea:
    """The survey area of some of the hauls, with the longitudes of the whole."""
    return surveyed_sea(whole.surface, whole.x[hauls], whole.y[hauls], area)


def _whole_times(
    times: pd.Series, stations: pd.DataFrame, sea: SurveyedSea, reading: Reading
) -> pd.Series:
    """With one for every haul, and a time of day."""
    times, known = times.copy(), np.flatnonzero(times.notna())
    if times.isna().any():
        reading.warnings.append(
            f"Each haul with no time has that of the nearest: {listing(stations['station'][times.isna()])}."
        )
    for haul in np.flatnonzero(times.isna()):
        km = sea.surface.distance(sea.x[known], sea.y[known], sea.x[haul], sea.y[haul])
        of_another_cruise = stations["cruise"][known].to_numpy() != stations["cruise"][haul]
        times[haul] = times[known[np.lexsort([km, of_another_cruise])[0]]]
    if not has_hours(times):
        reading.warnings.append(
            "The hauls have dates but no time of day, so each day's are spread over it, in the table's order."
        )
        of_a_day = times.groupby([times, stations["ship"]])
        times += pd.to_timedelta((of_a_day.cumcount() + 0.5) / of_a_day.transform("size"), "D")
    return times.dt.round("s")


def has_hours(times: pd.Series) -> bool:
    return times.dt.time.nunique() > 1


def _longest_cruise(stations: pd.DataFrame) -> float:
    times = stations.groupby("cruise")["time"]
    return (times.max() - times.min()).max() / pd.Timedelta(days=1)
