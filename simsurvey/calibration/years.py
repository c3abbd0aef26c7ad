"""The hauls that a twin can be fitted to: those with a position, year by year."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..earth.areas import OnLandError
from ..earth.surface import Surface
from ..estimators.sample import Sample
from ..estimators.spatial.coverage import Coverage
from ..ocean.region import Outline, Region
from ..spec.errors import InputError, counted, errors_in, listing
from ..survey.stations.file import COAST_TOLERANCE
from ..tables.account import Reading
from ..tables.hauls.losses import describe_hauls_used
from .settings import Settings

FEWEST_CATCHES = 8
MOST_YEARS = 10
_MOST_UNPLACED = 0.25  # of the hauls
_MOST_ASHORE = 0.1
_ONE_SEASON = pd.Timedelta(days=300)
_GIVE_THE_WATER = (
    "For an estuary or a fjord that the coastline lacks, give the outline of the water: "
    "--set region.water.path=FILE.geojson"
)


def with_positions(sample: Sample, reading: Reading) -> Sample:
    if not (surface := sample.surface):
        raise InputError(
            "a twin needs the position of each haul, and the table has no lon and lat, or x and y, "
            "that can be read. If other columns hold them, name them, as with --column lon=HEADER"
        )
    is_unplaced = sample.hauls[list(surface.axes)].isna().any(axis=1).to_numpy()
    hauls = (
        f"{counted(int(is_unplaced.sum()), 'haul')} ({listing(sample.hauls['haul'][is_unplaced])})"
    )
    if is_unplaced.mean() > _MOST_UNPLACED:
        raise InputError(f"a twin needs the position of each haul, and there is none for {hauls}")
    if is_unplaced.any():
        reading.warnings.append(f"Left out, for want of a position: {hauls}.")
    return sample.rows(~is_unplaced[sample.haul])


def at_sea(sample: Sample, settings: Settings, reading: Reading) -> Sample:
    """The hauls that are in the water, by the coastline and any `region.water`."""
    surface, x, y = sample.positions("twins")
    if not surface.globe:
        return sample
    with errors_in("region.water"):
        water = Outline(**given) if (given := settings.get("region.water")) else None
    sample = replace(sample, globe=Surface(globe=True, water=water))
    try:
        sea = Coverage.of(sample.assign(station_area=np.nan, stratum_area=np.nan)).sea
    except OnLandError as error:
        raise InputError(f"{error} {_GIVE_THE_WATER}") from None
    west, east = surface.near([sea.x.min() - 0.01, sea.x.max() + 0.01], 0).tolist()
    region = Region(west=west, east=east, south=y.min() - 0.01, north=y.max() + 0.01, water=water)
    is_ashore = region.inland(region.local(x), y) > COAST_TOLERANCE
    hauls = f"{counted(int(is_ashore.sum()), 'haul')} ({listing(sample.hauls['haul'][is_ashore])})"
    if is_ashore.mean() > _MOST_ASHORE:
        raise InputError(
            f"the position is on land for {hauls}. Are lon and lat swapped, or is a minus sign "
            f"missing? {_GIVE_THE_WATER}"
        )
    if is_ashore.any():
        reading.warnings.append(
            f"Left out, since the position is on land: {hauls}. {_GIVE_THE_WATER}"
        )
    return sample.rows(~is_ashore[sample.haul])


def restate_hauls_used(read: Sample, used: Iterable[Sample], reading: Reading) -> None:
    """Count the hauls of the twin, which may be fewer than those that were `read`."""
    catches = np.concatenate([np.bincount(own.haul, own.counts[0]) for own in used])
    text = describe_hauls_used(catches)
    if left_out := len(read.hauls) - len(catches):
        text += f" {counted(left_out, 'haul')} left out of the twin."
    reading.account.append(text)


def check_catches(sample: Sample) -> None:
    caught = int((np.bincount(sample.haul, sample.counts[0]) > 0).sum())
    if caught < FEWEST_CATCHES:
        raise InputError(
            f"{caught} of the {counted(len(sample.hauls), 'haul')} caught anything, and a twin needs "
            f"{FEWEST_CATCHES} or more that did. Add the hauls of other cruises or more classes, or "
            "write a scenario by hand: simsurvey new NAME"
        )


def by_year(sample: Sample, reading: Reading) -> dict[str, Sample]:
    """From the earliest. A season that runs over New Year is one, and goes by the year of its start."""
    years = _years(sample)
    if years.nunique() < 2:
        return {"": sample}
    if years.isna().any():
        names = listing(sample.hauls["haul"][years.isna()])
        reading.warnings.append(f"Left out, since their year is unknown: {names}.")
    kept = np.unique(years.dropna())[-MOST_YEARS:]
    if years.nunique() > MOST_YEARS:
        reading.account.append(f"Of the {years.nunique()} years, the last {MOST_YEARS} are used.")
    return {f"{year:.0f}": sample.rows((years == year).to_numpy()[sample.haul]) for year in kept}


def _years(sample: Sample) -> pd.Series:
    hauls = sample.hauls
    written = hauls["year"] if "year" in sample else pd.Series(np.nan, hauls.index)
    if "time" not in sample:
        return written
    times = hauls["time"]
    if times.notna().all() and times.max() - times.min() < _ONE_SEASON:
        return pd.Series(0.0, hauls.index)
    if {12, 1} <= set(times.dt.month):
        days = np.unique(times.dt.day_of_year.dropna())
        times = times - pd.Timedelta(days=days[np.diff(days).argmax()] + 1)
    return times.dt.year.fillna(written)
