"""A current that follows the coast."""

from typing import Literal

import numpy as np
from scipy import ndimage
from scipy.special import erf

from ...spec.base import as_written
from ...spec.errors import InputError
from ...spec.units import Distance, Offset, Velocity
from ..field import Field, Setting
from ..land_mask import LAND, draw_land_mask
from .base import BaseCurrent

_SEAWARD = {"west": (1, 0), "east": (-1, 0), "south": (0, 1), "north": (0, -1)}


class CoastalJet(BaseCurrent):
    """Flow along the coast. At distance d from it, its speed = speed·exp(−(d − offshore)²/(2·width²)).

    Units: distances in km, and a velocity, such as cm/s.
    """

    kind: Literal["coastal-jet"] = "coastal-jet"
    speed: Velocity
    """The fastest flow: with the coast on its right, or on its left if negative."""
    width: Distance
    """The standard deviation of the jet's profile."""
    offshore: Offset = as_written("0 km")
    """The distance of its core from the coast."""
    coast: Literal["west", "east", "south", "north"] | None = None
    """The side of the region that is the coast. On the globe, by default, the largest land."""

    def fields(self, setting: Setting) -> list[Field]:
        grid, region = setting.grid(self.width / 16), setting.region
        x, y = grid.mesh()
        dx, dy = grid.step * region.scale
        if self.coast:
            east, north = _SEAWARD[self.coast]
            corner = region.bounds[:2] if east + north > 0 else region.bounds[2:]
            distance = east * (x - corner[0]) * region.scale[0]
            distance += north * (y - corner[1]) * region.scale[1]
        else:
            land_mask = draw_land_mask(region, ())
            masses = ndimage.label(land_mask.grid.sample(land_mask.cells == LAND, x, y, order=0))[0]
            if not masses.any():
                raise InputError(
                    'there is no land for the jet to follow: name a side, as coast = "east"'
                )
            mainland = masses == np.argmax(np.bincount(masses.ravel())[1:]) + 1
            distance = ndimage.distance_transform_edt(~mainland, sampling=(dy, dx))
            distance = ndimage.gaussian_filter(distance, 3)  # the jet cuts across small bays
        # From a stream function, so that the flow neither gathers nor spreads the water.
        stream = erf((distance - self.offshore) / (self.width * np.sqrt(2)))
        stream *= self.speed * self.width * np.sqrt(np.pi / 2)
        along_y, along_x = np.gradient(stream, dy, dx)
        stretch = region.scale[0] / region.surface.km_per_unit(y)[0]
        return [Field.steady(grid, along_y, -along_x * stretch)]
