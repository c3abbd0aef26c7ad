"""The region of a twin: the box around its survey area, and around any way between two coasts."""

from typing import Any

import numpy as np
import shapely

from ..earth.surface import GLOBE
from ..earth.surveyed_sea import SurveyedSea
from ..estimators.sample import Sample
from ..estimators.spatial.coverage import Coverage
from ..ocean.region import Region
from ..spec.errors import InputError, errors_in
from ..survey.navigation import Navigator
from ..survey.obstacles import obstacles_in
from ..tables.account import Reading
from .settings import Settings

_MARGINS = (100, 300, 900)  # km around the survey, in which a way between its coasts is sought


def in_a_region(sample: Sample, settings: Settings, reading: Reading) -> Sample:
    """The hauls, in the coordinates of the region that is set around them."""
    sea = Coverage.of(sample.assign(station_area=np.nan, stratum_area=np.nan)).sea
    (x_name, y_name), (low, high) = sea.surface.axes, np.reshape(sea.outline.bounds, (2, 2))
    origin, shift = "from the table: the box around the surveyed sea", np.zeros(2)
    if sea.surface.globe:
        if len(way := _way_between_coasts(sea, settings.get("region.water"))):
            low, high = np.minimum(low, way.min(axis=0)), np.maximum(high, way.max(axis=0))
            origin += ", and the ship's way between its coasts"
        for side, degrees in _sides(low, high).items():
            settings.fill(f"region.{side}", degrees, origin)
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
        if region.surface.globe != sea.surface.globe:
            raise InputError("it must be on the globe if the hauls are, and else on a plane")
    x, y = region.local(sea.x - shift[0]), sea.y - shift[1]
    return sample.assign(**{x_name: x[sample.haul], y_name: y[sample.haul]})


def _sides(low: np.ndarray, high: np.ndarray) -> dict[str, float]:
    """Of the box with these corners, rounded outward."""
    low, high = np.floor(10 * low) / 10, np.ceil(10 * high) / 10
    west, east = GLOBE.near([low[0], high[0]], 0).round(1).tolist()
    south, north = np.clip([low[1], high[1]], -89, 89).tolist()
    return {"west": west, "east": east, "south": south, "north": north}


def _way_between_coasts(sea: SurveyedSea, added_water: Any) -> np.ndarray:
    """Points of the shortest routes among the survey's waters, if land separates those on its chart."""
    low, high = np.reshape(sea.outline.bounds, (2, 2))
    hauls, way = np.column_stack([sea.x, sea.y]), np.zeros((0, 2))

    def chart(km: float) -> Region:
        margin = np.minimum(km / sea.scale, (179 - (high - low)) / 2).clip(0)
        return Region(**_sides(low - margin, high + margin), water=added_water)

    def on(region: Region, points: np.ndarray) -> np.ndarray:
        return np.column_stack([region.local(points[:, 0]), points[:, 1]])

    nearest = chart(0)
    hauls = hauls[np.unique(_waters(on(nearest, hauls), nearest), return_index=True)[1]]
    separate = len(hauls)
    for region in map(chart, _MARGINS):
        if separate == 1:
            break
        water = _waters(points := on(region, hauls), region)
        if len(set(water)) < separate:
            separate, navigator = len(set(water)), Navigator(obstacles_in(region), points)
            starts = np.array([np.argmax(water == own) for own in water])
            legs = np.column_stack([starts, np.arange(len(water))])
            legs = legs[np.isfinite(navigator.distances(*legs.T))]
            way = np.vstack([navigator.track(leg) for leg in legs])
    return np.column_stack([sea.surface.near(way[:, 0], low[0] / 2 + high[0] / 2), way[:, 1]])


def _waters(points: np.ndarray, region: Region) -> np.ndarray:
    """For each point, the number of the body of water that it lies in or beside."""
    waters = shapely.get_parts(shapely.box(*region.surroundings).difference(region.land))
    places, water = shapely.points(points), np.full(len(points), -1)
    holding, afloat = shapely.STRtree(places).query(waters, "intersects")
    water[afloat] = holding
    water[water < 0] = shapely.STRtree(waters).query_nearest(places[water < 0], all_matches=False)[
        1
    ]
    return water
