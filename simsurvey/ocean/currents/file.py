"""Currents from an ocean model's files."""

from dataclasses import replace
from typing import Literal

from ...spec.errors import InputError
from ..field import Field, Setting
from ..model_files import GriddedFile, read_upward, read_velocity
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
    w: str | Literal[False] | None = None
    """With `species.vertical`: the variable that holds the vertical velocity, or false for none."""

    def fields(self, setting: Setting) -> list[Field]:
        field = read_velocity(self, (self.u, self.v), self.components, setting)
        if not field.by_depth or self.w is False:
            return [field]
        try:
            upward = read_upward(self, self.w, setting)
        except InputError as error:
            raise InputError(
                f"{error}. To do without the vertical velocity, give w = false"
            ) from None
        if upward is None:
            return [replace(field, account=[*field.account, "It has no vertical velocity."])]
        return [replace(field, upward=upward)]
