"""A tidal stream."""

from typing import Annotated, Literal

import numpy as np

from ...spec.base import as_written
from ...spec.units import Unit, Velocity
from ...spec.values import Number, Time
from ..field import Field, Setting
from .base import BaseCurrent


class Tide(BaseCurrent):
    """The same ebb and flood everywhere.

    Along the flood's bearing the flow = speed·cos(2π·t/period), and to its left across·sin(2π·t/period).

    Units: velocities, such as cm/s, and t in days from `flood_at`.
    """

    kind: Literal["tide"] = "tide"
    speed: Velocity
    """The peak of the flood."""
    toward: Number = 90
    """The flood's bearing, in degrees clockwise from north."""
    across: Velocity = as_written("0 cm/s")
    """The peak flow to the left of the flood, a quarter period later, for a tidal ellipse."""
    period: Annotated[float, Unit("day", "12.42 h")] = as_written("12.4206 h")
    """By default the principal lunar tide's."""
    flood_at: Time | None = None
    """A time of peak flood; by default the cruise's start."""

    def fields(self, setting: Setting) -> list[Field]:
        grid = setting.grid()
        east, north = np.sin(np.radians(self.toward)), np.cos(np.radians(self.toward))
        flood = Field.steady(grid, self.speed * east, self.speed * north)
        slack = Field.steady(grid, -self.across * north, self.across * east)
        cycle = float(self.period), setting.days(self.flood_at or setting.epoch)
        return [Field(grid, np.concatenate([flood.frames, slack.frames]), cycle=cycle)]
