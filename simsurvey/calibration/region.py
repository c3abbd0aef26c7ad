"""The region of a twin: the box around its surveyed sea."""

import numpy as np

from ..estimators.sample import Sample
from ..estimators.spatial.coverage import Coverage
from ..ocean.region import Region
from ..spec.errors import InputError, errors_in
from ..tables.account import Reading
from .settings import Settings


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
        if region.surface.globe != sea.surface.globe:
            raise InputError("it must be on the globe if the hauls are, and else on a plane")
    x, y = region.local(sea.x - shift[0]), sea.y - shift[1]
    return sample.assign(**{x_name: x[sample.haul], y_name: y[sample.haul]})
