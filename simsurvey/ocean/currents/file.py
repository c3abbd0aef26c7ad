"""Currents from NetCDF files."""

from typing import Literal

from ..field import Field, Setting
from ..netcdf import GriddedFile, read_velocity
from .base import BaseCurrent


class FileCurrent(GriddedFile, BaseCurrent):
    """Currents from CF NetCDF or ROMS files. Give only the names that a file lacks.

    The current = the file's, bilinear between its nodes and linear between its times.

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
