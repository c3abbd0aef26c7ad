"""Currents from an ocean model's files."""

from typing import Literal

from ..field import Field, Setting
from ..model_files import GriddedFile, read_velocity
from .base import BaseCurrent


class FileCurrent(GriddedFile, BaseCurrent):
    """Currents from the files of an ocean model or a radar. Give only what they do not say.

    The current = the file's, linear between its points, its levels and its times.

    Units: any velocity that the file or `units` states, and depths in m.
    """

    kind: Literal["file"] = "file"
    u: str | None = None
    """The variable that holds the eastward, or the grid's x, velocity."""
    v: str | None = None
    """The variable that holds the northward, or the grid's y, velocity."""
    components: Literal["east-north", "grid"] | None = None
    """What u and v point along."""

    def fields(self, setting: Setting) -> list[Field]:
        return [read_velocity(self, (self.u, self.v), self.components, setting)]
