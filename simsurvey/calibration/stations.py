"""The twin's station file: the hauls in order, with their times, tows and areas."""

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
) -> tuple[pd.DataFrame, SurveyedSea]:
    """The station file, in sailing order and indexed by the hauls' numbers; and the sea that it covers."""
    surface, x, y = sample.positions("twins")
    hauls = sample.hauls.reset_index(drop=True)
    stations = pd.DataFrame({"station": _names(hauls), surface.axes[0]: x, surface.axes[1]: y})
    for role in ("cruise", "ship"):
        labels = pd.factorize(hauls.get(role, pd.Series(0, hauls.index)), use_na_sentinel=False)[0]
        stations[role] = labels + 1
    stations["area"] = np.bincount(sample.haul, sample.effort) / np.bincount(sample.haul)
    stations, sea = _with_station_areas(stations, sample, reading)

    if "time" in sample:
        stations["time"] = _whole_times(hauls["time"], stations, sea, reading)
        stations = stations.sort_values("time", kind="stable")
        stations["cruise"] = pd.factorize(stations["cruise"])[0] + 1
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
    alike = [role for role in ("cruise", "ship") if stations[role].nunique() == 1]
    return stations.drop(columns=alike).round({"area": 9, "station_area": 4}), sea


def _names(hauls: pd.DataFrame) -> pd.Series:
    for role in ("station", "haul"):
        names = hauls.get(role, pd.Series([None]))
        if names.notna().all() and names.is_unique and not str(names[0]).startswith("the haul"):
            return names.astype(str)
    return pd.Series(hauls.index + 1).astype(str)


def _with_station_areas(
    stations: pd.DataFrame, sample: Sample, reading: Reading
) -> tuple[pd.DataFrame, SurveyedSea]:
    """The table's own, unless they are at odds with the map, which would pass for a bias."""
    coverage, cruises = Coverage.of(sample), stations.groupby("cruise").indices.values()
    sea, area = coverage.sea, coverage.design.area
    if area and 1 / UNLIKE < area / sea.area < UNLIKE:
        stations = stations.assign(station_area=np.nan)
        for own in cruises:
            design = Design.of(sample.rows(np.isin(sample.haul, own)))
            stations.loc[own, "station_area"] = design.weight * (design.area or np.nan)
        if coverage.design.stratum.any():
            stations["stratum"] = sample.hauls["stratum"].to_numpy()
        return stations, sea
    if area:
        reading.warnings.append(
            f"The table's areas add up to {area:,.0f} km², and the sea between and around the hauls is "
            f"{sea.area:,.0f} km². The twin has the latter, and each station stands for what is nearest."
        )
    areas = np.zeros(len(stations))
    for own in cruises:
        if len(np.unique(sea.station[own])) < FEWEST_STATIONS:
            raise InputError(
                f"one of the cruises has only {counted(len(own), 'haul')}, too few to mark out its sea. "
                "Leave it out with --where, or join the cruises with --cruises share"
            )
        areas[own] = surveyed_sea(sea.surface, sea.x[own], sea.y[own], None).haul_areas
    return stations.assign(station_area=areas), sea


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
