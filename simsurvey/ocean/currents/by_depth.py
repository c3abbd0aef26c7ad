"""Currents that change with depth alone."""

from typing import ClassVar, Literal

import numpy as np

from ...spec.units import Velocity
from ...spec.values import Number
from ..field import Field, Setting
from ..profile import Profile, TwoLayers, profile_field
from .base import BaseCurrent


class CurrentProfile(Profile, BaseCurrent):
    """At each of the depths, u = eastward and v = northward: linear between them, and level beyond.

    Units: depths in m, and velocities, such as cm/s.
    """

    kind: Literal["profile"] = "profile"
    lists: ClassVar = ("eastward", "northward")
    eastward: tuple[Velocity, ...] | None = None
    """One for each depth; by default none."""
    northward: tuple[Velocity, ...] | None = None
    """One for each depth; by default none."""

    def fields(self, setting: Setting) -> list[Field]:
        still = [0.0] * len(self.depths)
        parts = self.eastward or still, self.northward or still
        return [profile_field(setting.grid(), self.depths, *parts)]


class TwoLayerFlow(TwoLayers, BaseCurrent):
    """Offshore at the top and onshore below, as at a coast with upwelling.

    Along the bearing, the flow = upper down to `depth`, and −lower from depth + thickness on.

    Units: depths in m, and velocities, such as cm/s.
    """

    kind: Literal["two-layer"] = "two-layer"
    upper: Velocity
    """The upper layer's speed, along the bearing."""
    lower: Velocity
    """The lower layer's speed, against it."""
    toward: Number = 270
    """The upper layer's bearing, in degrees clockwise from north."""

    def fields(self, setting: Setting) -> list[Field]:
        flow, bearing = np.array([self.upper, -self.lower]), np.radians(self.toward)
        parts = flow * np.sin(bearing), flow * np.cos(bearing)
        return [profile_field(setting.grid(), self.depths, *parts)]
