"""Vertical mixing, as layers that each have one diffusivity."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..spec.base import as_written
from ..spec.units import SECONDS_IN_A_DAY, Unit, VerticalDiffusivity
from ..spec.values import BY_KIND, KIND_IMPLIED, ONE, TABLE, VALUE_OR_TABLE
from .field import Field, Setting
from .mixing_layers import LAYER_RATIO, layer_means, layers_of_profile
from .model_files import GriddedFile, read_mixing
from .profile import Profile, TwoLayers, profile_field


class MixingProfile(Profile):
    """At each of the depths, the diffusivity K = its value: linear between them, and level beyond.

    Units: depths in m, and K an area per time, such as m²/s.
    """

    kind: Literal["profile"] = "profile"
    values: tuple[VerticalDiffusivity, ...]
    """One for each depth."""

    def field(self, setting: Setting) -> Field:
        return _in_layers(setting, self.depths, self.values)


class WindMixing(TwoLayers):
    """A wind-mixed layer over a thermocline. In the layer K = (76.1 + 2.26·wind²)·10⁻⁴, by Sundby.

    Through the thermocline, K falls by the same factor with each meter.

    Units: depths in m, the wind in m/s, and K in m²/s.
    """

    kind: Literal["wind"] = "wind"
    wind: Annotated[float, Unit("m/s", "8 m/s", "not negative", largest=50)]
    """The wind's speed."""
    below: Annotated[float, Unit("m2/day", "1e-5 m2/s", largest=SECONDS_IN_A_DAY)] = as_written(
        "1e-5 m2/s"
    )
    """K under the thermocline. The default is illustrative."""

    def field(self, setting: Setting) -> Field:
        above = (76.1 + 2.26 * self.wind**2) * 1e-4 * SECONDS_IN_A_DAY
        points = 1 + int(np.ceil(abs(np.log(above / self.below)) / np.log(LAYER_RATIO)))
        depths, values = np.linspace(*self.depths, points), np.geomspace(above, self.below, points)
        return _in_layers(setting, depths, values)


class FileMixing(GriddedFile):
    """The vertical diffusivity of an ocean model's files.

    K = the file's, in the nearest column and at the nearest time, and linear between its levels.

    Units: m²/s, or what the file or `units` states, and depths in m.
    """

    kind: Literal["file"] = "file"
    variable: str | None = None
    """The variable that holds it, if it has no standard name."""

    def field(self, setting: Setting) -> Field:
        return read_mixing(self, self.variable, setting)


_Table = Annotated[MixingProfile | WindMixing | FileMixing, BY_KIND]
VerticalMixing = Annotated[
    Annotated[VerticalDiffusivity, ONE] | Annotated[_Table, TABLE], VALUE_OR_TABLE, KIND_IMPLIED
]


def _in_layers(setting: Setting, depths: ArrayLike, values: ArrayLike) -> Field:
    depths, values = np.asarray(depths), np.asarray(values)
    tops = layers_of_profile(depths, values)
    means = layer_means(np.interp(tops, depths, values))
    differs = np.r_[True, np.diff(means) != 0]
    return profile_field(setting.grid(), tops[differs], means[differs])
