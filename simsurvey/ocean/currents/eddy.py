"""A steady, round eddy."""

from typing import Literal

import numpy as np

from ...spec.units import Distance, Velocity
from ..field import Field, Setting
from ..region import Place
from .base import BaseCurrent


class Eddy(Place, BaseCurrent):
    """Water circles the center. At distance r, its speed = speed·(r/radius)·exp((1 − r²/radius²)/2).

    Units: distances in km, and a velocity, such as cm/s.
    """

    kind: Literal["eddy"] = "eddy"
    radius: Distance
    """The distance from the center at which the flow is fastest."""
    speed: Velocity
    """The fastest flow: counterclockwise, or clockwise if negative."""

    def fields(self, setting: Setting) -> list[Field]:
        grid, region = setting.grid(self.radius / 20), setting.region
        east, north = region.surface.offsets(*grid.mesh(), self.position(region))
        turning = self.speed / self.radius * np.exp((1 - (east**2 + north**2) / self.radius**2) / 2)
        return [Field.steady(grid, -north * turning, east * turning)]
