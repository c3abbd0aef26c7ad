"""Currents that are linear in space, and so exact on the coarsest grid."""

from typing import Literal

import numpy as np

from ...spec.base import as_written
from ...spec.units import Velocity
from ..field import Field, Setting
from .base import BaseCurrent


class UniformCurrent(BaseCurrent):
    """The same flow everywhere: u = eastward, and v = northward.

    Units: velocities, such as cm/s.
    """

    kind: Literal["uniform"] = "uniform"
    eastward: Velocity = as_written("0 cm/s")
    """Negative toward the west."""
    northward: Velocity = as_written("0 cm/s")
    """Negative toward the south."""

    def fields(self, setting: Setting) -> list[Field]:
        return [Field.steady(setting.grid(), self.eastward, self.northward)]


class Shear(BaseCurrent):
    """An eastward flow that changes linearly from the region's south side to its north side.

    u = at_south + (at_north − at_south)·(y − south)/(north − south), and v = 0.

    Units: velocities, such as cm/s.
    """

    kind: Literal["shear"] = "shear"
    at_north: Velocity
    """The eastward velocity at the north side."""
    at_south: Velocity
    """The eastward velocity at the south side."""

    def fields(self, setting: Setting) -> list[Field]:
        grid, (_, south, _, north) = setting.grid(), setting.region.bounds
        share = (grid.y[:, np.newaxis] - south) / (north - south)
        return [Field.steady(grid, self.at_south + share * (self.at_north - self.at_south), 0)]
