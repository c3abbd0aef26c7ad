"""What the ship did: its region, its stations in order with their times and tows, and its pace."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...earth.surface import Surface
from ...earth.surveyed_sea import FEWEST_STATIONS, SurveyedSea, surveyed_sea
from ...estimators.sample import Sample
from ...estimators.spatial.coverage import Coverage
from ...estimators.statistics.design import Design
from ...ocean.region import Region
from ...spec.errors import InputError, counted, errors_in, listing
from ...survey.cruise import Cruise
from ...survey.gear import Gear
from ...survey.schedule import EQUINOX
from ...tables.account import Reading
from .settings import Settings, quantity

_KNOT = 1.852 * 24  # km a day
_USUAL_SPEED, _USUAL_STOP = 10 * _KNOT, 30 / 1440
_USUAL_DEPTH = 50.0  # m
_DAYS_BETWEEN_CRUISES = 30
_LONG_CRUISE = 60  # days
_UNLIKE = 1.25  # the table's sea over the map's


def with_sampled_areas(
    sample: Sample, has_counts: bool, settings: Settings, reading: Reading
) -> Sample:
    """With counts of individuals, and each `area` in m², whatever the table's catches were per."""
    with errors_in("gear"):
        gear = Gear(**{k: v for k, v in (settings.get("gear") or {}).items() if k != "avoidance"})
    sample = _with_one_effort_a_haul(sample)
    gear, area = gear.filled(), sample.effort.astype(float)
    has_size = bool(gear.area or gear.volume_filtered)
    are_counts = has_counts and (sample.counts % 1 == 0).all()
    is_density = sample.per != "tow" and (area == 1).all() and not are_counts
    if sample.per == "m³":
        area = area / (gear.depth or _USUAL_DEPTH)
        if not gear.depth:
            reading.warnings.append(
                f"The tows' depth is assumed to be {_USUAL_DEPTH:g} m, and totals scale with it. "
                'Give it as with --set "gear.depth=70 m"'
            )
    elif sample.per == "tow":
        area = area * gear.area_sampled
        if not has_size:
            reading.warnings.append(
                "A tow is assumed to sample 1 m², and totals scale with that. The CV does not. "
                'Give it as with --set "gear.area=2 m2"'
            )
    counts = sample.counts
    if is_density:
        one = counts[counts > 0].min() / (
            10 if counts.all() else 1
        )  # with no zero, more than one was caught
        tows = gear.area_sampled / area.mean() if has_size else 1 / one
        counts, area = counts * tows, area * tows
        if not has_size:
            reading.warnings.append(
                f"The table has densities, and no counts. By its least catch, a tow is assumed to "
                f'sample {area.mean():.2g} m². Give it as with --set "gear.area=2 m2"'
            )
    if not any(settings.is_given(f"gear.{key}") for key in ("area", "volume", "tow_length")):
        is_known = sample.per == "m²" and not is_density
        origin = "from the table: the mean, less what was not sorted" if is_known else "assumed"
        if is_known or not has_size:
            settings.fill("gear.area", quantity(area.mean(), "m2"), origin)
    return replace(sample.assign(area=area, fraction=1.0), counts=counts, per="m²")


def _with_one_effort_a_haul(sample: Sample) -> Sample:
    """That at which its densities make up its count.

    A class that was not met in a subsample is often written as if the whole sample had been sorted.
    """
    counts, effort, haul = sample.counts[0], sample.effort, sample.haul
    if (effort == effort[sample.first_rows][haul]).all():
        return sample
    weight = np.where(np.bincount(haul, counts)[haul] > 0, counts, 1)
    usual = (np.bincount(haul, weight) / np.bincount(haul, weight / effort))[haul]
    return replace(sample.assign(area=usual, fraction=1.0), counts=sample.counts / effort * usual)


def in_a_region(sample: Sample, settings: Settings, reading: Reading) -> Sample:
    """The hauls, in the coordinates of the region that is set around them."""
    sea = Coverage.of(sample.assign(station_area=np.nan, stratum_area=np.nan)).sea
    (x_name, y_name), (low, high) = sea.surface.axes, np.reshape(sea.outline.bounds, (2, 2))
    origin, shift = "from the table: the box around the surveyed sea", np.zeros(2)
    if sea.surface.globe:
        low, high = np.floor(10 * low) / 10, np.ceil(10 * high) / 10
        west, east = sea.surface.near([low[0], high[0]], 0).round(1)
        sides = {"west": west, "east": east, "south": max(low[1], -89), "north": min(high[1], 89)}
        for side, degrees in sides.items():
            settings.fill(f"region.{side}", float(degrees), origin)
    else:
        is_apart = (np.array([sea.x.min(), sea.y.min()]) < 0) | (low > high - low)
        if is_apart.any() and not settings.is_given("region.width"):
            shift = np.floor(low) * is_apart
            reading.account.append(
                f"A plane starts at 0, 0, so the twin's x and y count from {shift[0]:g}, {shift[1]:g} km."
            )
        for side, km in zip(("width", "height"), np.ceil(high - shift - 1e-6), strict=True):
            settings.fill(f"region.{side}", f"{km:g} km", origin)
    with errors_in("region"):
        region = Region(**settings.get("region"))
        if region.surface != sea.surface:
            raise InputError("it must be on the globe if the hauls are, and else on a plane")
    x, y = region.local(sea.x - shift[0]), sea.y - shift[1]
    return sample.assign(**{x_name: x[sample.haul], y_name: y[sample.haul]})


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
        _fit_pace(stations, surface, settings)
        if (days := _longest_cruise(stations)) > _LONG_CRUISE:
            reading.warnings.append(
                f"Hauls over {days:.0f} days are taken for one cruise. If they are several, name the "
                "column that tells them apart: --column cruise=HEADER"
            )
    else:
        stations = _with_assumed_pace(stations, surface, settings, reading)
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
    if area and 1 / _UNLIKE < area / sea.area < _UNLIKE:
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


def _legs(stations: pd.DataFrame, surface: Surface) -> pd.Series:
    """The kilometers to each haul from its ship's last."""
    (x, y), before = surface.axes, stations.groupby(["cruise", "ship"]).shift()
    km = surface.distance(stations[x], stations[y], before[x], before[y])
    return pd.Series(km, stations.index)


def _given_clock(settings: Settings) -> Cruise:
    keys = ("speed", "time_on_station", "station_interval", "start")
    given = {key: settings.get(f"cruise.{key}") for key in keys}
    with errors_in("cruise"):
        return Cruise.model_validate({"stations": {"kind": "grid", "spacing": "1 km"}, **given})


def _fit_pace(stations: pd.DataFrame, surface: Surface, settings: Settings) -> None:
    """The time between hauls = a stop + distance/speed. Least absolute errors pass over any waits."""
    if (given := _given_clock(settings)).station_interval is not None:
        return
    km = _legs(stations, surface).to_numpy()
    days = (stations.groupby(["cruise", "ship"])["time"].diff() / pd.Timedelta(days=1)).to_numpy()
    km, days = km[days > 0], days[days > 0]
    if not km.any():
        km, days = np.zeros(1), np.array([_USUAL_STOP])
    speeds = np.r_[
        np.arange(2, 16.01, 0.1) * _KNOT, np.clip(np.median(km / days), _KNOT, 30 * _KNOT)
    ]
    speeds = np.array([given.speed]) if given.speed else speeds
    left = days - km / speeds[:, np.newaxis]
    stops = np.median(left, axis=1).clip(0)
    error = np.abs(left - stops[:, np.newaxis]).mean(axis=1)
    # Legs of one length cannot tell steaming from stopping.
    as_good = np.flatnonzero(error <= error.min() * np.exp(2 / len(km)) + 1e-5)
    best, origin = error.argmin(), "fitted to the hauls' times"
    if np.ptp(speeds[as_good]) > 3 * _KNOT:
        best = as_good[np.abs(speeds[as_good] - _USUAL_SPEED).argmin()]
        origin = "assumed: of the speeds that fit the times, the nearest to 10 knots"
    settings.fill("cruise.speed", quantity(speeds[best] / _KNOT, "knots"), origin)
    settings.fill(
        "cruise.time_on_station", f"{1440 * stops[best]:.0f} min", "fitted to the hauls' times"
    )


def _with_assumed_pace(
    stations: pd.DataFrame, surface: Surface, settings: Settings, reading: Reading
) -> pd.DataFrame:
    """For a table with no times. Several cruises need them, and get them from the pace."""
    given, text = (
        _given_clock(settings),
        "The table has no times, so its order is taken for the ship's.",
    )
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
    legs = (
        km / clock.speed + (clock.time_on_station or 0)
        if clock.speed
        else 0 * km + clock.station_interval
    )
    days = legs.fillna(0).groupby([stations["cruise"], stations["ship"]]).cumsum()
    days += _DAYS_BETWEEN_CRUISES * (stations["cruise"] - 1)
    times = (pd.Timestamp(clock.start) + pd.to_timedelta(days, "D")).dt.round("s")
    return stations.assign(time=times).sort_values("time", kind="stable")
