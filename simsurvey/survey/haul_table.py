"""The table that a real survey would have: a row for each haul and class, with no catch yet."""

from functools import lru_cache

import numpy as np

from ..earth.sun import HORIZON, light_period, local_hour, sun_elevation
from ..estimators.hauls.aging import with_ages
from ..estimators.sample import Sample
from ..ocean.field import Field
from ..population.life import Life
from ..population.species import Species
from .clock import as_times
from .route import Route


@lru_cache(maxsize=32)  # most oceans of a study share their table
def haul_table(
    route: Route,
    at_once: bool,
    species: Species,
    temperature: Field | None,
    area: float,
    fraction: float,
) -> Sample:
    """`at_once` puts all the hauls at their cruise's start."""
    visits = route.visits
    x, y = visits["x"].to_numpy(), visits["y"].to_numpy()
    days = visits["start" if at_once else "days"].to_numpy()
    hauls = route.at(days).table().drop(columns="hours")
    hauls.insert(0, "haul", np.arange(len(hauls)) + 1)
    hauls["area"] = area
    if fraction < 1:
        hauls["fraction"] = fraction

    # Hauls made at once keep their hour and light: else the hour of the start would pass for a cause.
    own_times = as_times(route.epoch, visits["days"].to_numpy())
    lon, lat = route.region.under_the_sun(x, y)
    hauls["sun_elevation"] = sun_elevation(own_times, lon, lat).round(3)
    hauls["light"] = light_period(own_times, lon, lat)
    if species.stages:
        hauls["local_hour"] = local_hour(own_times, lon).round(4)
    if temperature:
        hauls["temperature"] = _temperatures(temperature, x, y, days).round(3)

    classes = Life(species).classes.drop(columns=["start", "end"])
    sample = Sample(hauls.merge(classes, how="cross"), np.zeros((0, len(hauls) * len(classes))))
    if not (species.stages or species.length_classes):
        return sample.assign(age_from=0.0, age_to=np.nan)
    return with_ages(sample, species.stages, species.growth, species.shrinkage or 1.0)


def made_by_day(sample: Sample) -> np.ndarray:
    return sample.hauls["sun_elevation"].to_numpy() > HORIZON


def _temperatures(temperature: Field, x: np.ndarray, y: np.ndarray, days: np.ndarray) -> np.ndarray:
    if temperature.times is None:
        return temperature.sample(0, x, y)
    degrees = np.zeros(len(days))
    for day in np.unique(days):
        own = days == day
        degrees[own] = temperature.sample(day, x[own], y[own])
    return degrees
