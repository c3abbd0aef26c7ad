"""The twin's station file: the hauls in order, with their times, tows and areas."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ..earth.surveyed_sea import FEWEST_STATIONS, SurveyedSea, surveyed_sea
from ..estimators.sample import Sample
from ..estimators.spatial.coverage import UNLIKE, Coverage
from ..estimators.statistics.design import Design
from ..ocean.region import Region
from ..spec.errors import InputError, counted, listing
from ..tables.account import Reading
from ..tables.table import label_key
from ..tables.values import is_no_name
from .light import fill_light_by_labels, fill_light_by_times, spread_over_their_dates
from .pace import (
    fit_pace,
    mean_tow_duration,
    note_of_impossible_legs,
    note_of_overlong_tows,
    with_assumed_pace,
)
from .settings import Settings

_LONG_CRUISE = 60  # days


def stations_of(
    sample: Sample, settings: Settings, reading: Reading
) -> tuple[pd.DataFrame, SurveyedSea, list[SurveyedSea]]:
    """The station file, the survey area of all the cruises, and that of each from the earliest.

    The rows are in sailing order, ship by ship. Their index is the haul's number.
    """
    surface, x, y = sample.positions("twins")
    hauls = sample.hauls.reset_index(drop=True)
    stations = pd.DataFrame({"station": _names(hauls), surface.axes[0]: x, surface.axes[1]: y})
    cruises = hauls.get("cruise", pd.Series(0, hauls.index))
    stations["cruise"] = pd.factorize(cruises, use_na_sentinel=False)[0] + 1
    stations["ship"] = _ships(hauls)
    stations["area"] = np.bincount(sample.haul, sample.effort) / np.bincount(sample.haul)
    sea = Coverage.of(sample).sea
    stations, seas = _with_station_areas(stations, sample, sea, reading)

    region, tow = Region(**settings.get("region")), mean_tow_duration(hauls)
    has_clock = "time" in sample and has_hours(hauls["time"].dropna())
    if not has_clock:
        fill_light_by_labels(hauls, settings)
    if "time" in sample:
        times = _whole_times(hauls["time"], stations, sea, reading)
        if not has_clock:
            reading.warnings.append(
                "The hauls have dates but no time of day, so each day's are spread over it, in "
                "the table's order."
            )
            times = spread_over_their_dates(times, stations, region, settings.get("cruise.hauls"))
        stations = stations.assign(time=times.dt.round("s")).sort_values("time", kind="stable")
        if has_clock:
            fill_light_by_times(stations, region, settings)
            reading.warnings += note_of_impossible_legs(stations, surface)
            reading.warnings += note_of_overlong_tows(stations, tow)
        fit_pace(stations, region, tow, settings)
        if (days := _longest_cruise(stations)) > _LONG_CRUISE:
            reading.warnings.append(
                f"Hauls over {days:.0f} days are taken for one cruise. If they are several, name the "
                "column that tells them apart: --column cruise=HEADER"
            )
    else:
        stations = with_assumed_pace(stations, region, tow, settings, reading)
        reading.warnings += [sample.unreadable["time"]] if "time" in sample.unreadable else []

    numbers, in_order = pd.factorize(stations["cruise"])
    stations["cruise"], cruise_seas = numbers + 1, [seas[number] for number in in_order]
    voyage = stations.groupby(["cruise", "ship"], sort=False).ngroup()
    stations = stations.iloc[np.lexsort([voyage, stations["cruise"]])]
    if not (ships := stations["ship"].unique().tolist())[0]:
        stations = stations.drop(columns="ship")
    elif voyage.nunique() == len(ships) * len(seas):  # each ship sailed on each cruise
        settings.fill("cruise.ships", [{"name": name} for name in ships], "from the table")
    if len(seas) == 1:
        stations, sea = stations.drop(columns="cruise"), cruise_seas[0]
    return stations.round({"area": 9, "station_area": 4}), sea, cruise_seas


def _ships(hauls: pd.DataFrame) -> pd.Series:
    """Each haul's ship, as its name is first written. All are "" if the table names none."""
    names = hauls.get("ship", pd.Series(np.nan, hauls.index)).dropna().astype(str)
    names = names[~names.map(is_no_name).astype(bool)]
    names = names.groupby(names.map(label_key), sort=False).transform("first")
    return names.reindex(hauls.index).fillna(
        "unnamed" if names.nunique() > 1 else "".join(names[:1])
    )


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
    """The survey area of some of the hauls."""
    return surveyed_sea(whole.surface, whole.x[hauls], whole.y[hauls], area)


def _whole_times(
    times: pd.Series, stations: pd.DataFrame, sea: SurveyedSea, reading: Reading
) -> pd.Series:
    """With one for every haul."""
    times, known = times.copy(), np.flatnonzero(times.notna())
    if times.isna().any():
        reading.warnings.append(
            "Each haul with no time has that of its ship's nearest haul: "
            f"{listing(stations['station'][times.isna()])}."
        )
    labels = stations[["ship", "cruise"]].to_numpy()
    for haul in np.flatnonzero(times.isna()):
        km = sea.surface.distance(sea.x[known], sea.y[known], sea.x[haul], sea.y[haul])
        times[haul] = times[known[np.lexsort([km, *(labels[known] != labels[haul]).T])[0]]]
    return times


def has_hours(times: pd.Series) -> bool:
    return times.dt.time.nunique() > 1


def _longest_cruise(stations: pd.DataFrame) -> float:
    times = stations.groupby("cruise")["time"]
    return (times.max() - times.min()).max() / pd.Timedelta(days=1)
