"""Which way the two components of a current point."""

from typing import NamedTuple

import numpy as np

from ...spec.errors import InputError
from ...spec.notices import Notice
from .series import Series
from .values import text_of


class Directions(NamedTuple):
    ways: list[np.ndarray | complex]
    """For each component, at its own points, as east + i·north."""
    text: str
    notes: list[str]


def directions(u: Series, v: Series, components: str | None) -> Directions:
    """`components` is what the user said, if anything."""
    name, (x_axis, y_axis) = u.description.variable.name, u.patch.axes
    along_grid = components == "grid" if components else u.description.along_grid
    if np.ndim(x_axis) == 0 or along_grid is False:
        return Directions([1, 1j], "toward east and north", [])
    if along_grid is None:
        raise InputError(
            f"nothing says whether '{name}' points east or along the grid. "
            'Give components = "east-north" or "grid"'
        )
    if doubt := u.description.mesh.doubt or v.description.mesh.doubt:
        raise InputError(f"'{name}' points along the grid, but {doubt}")

    notes: list[str] = []
    if not components and "eastward" in text_of(
        u.description.variable, "standard_name", "long_name"
    ):
        text = (
            f"'{name}' is labeled eastward, but this model's components follow its grid, and are "
            'taken so. If they were turned to the east, give components = "east-north"'
        )
        notes.append(Notice(text, kind="labeled eastward"))
    x_way, y_way = (np.mean(axis[u.in_region]) for axis in np.broadcast_arrays(x_axis, y_axis))
    if (y_way * np.conj(x_way)).imag < 0:
        text = (
            "its grid is mirrored, and the components are taken along its axes as they are. If its "
            "rows or columns were flipped after the model ran, flip them back"
        )
        notes.append(Notice(text, kind="mirrored"))
    x_bearing, y_bearing = (round(90 - np.angle(way, deg=True)) % 360 for way in (x_way, y_way))
    text = f"along the grid, whose x and y bear {x_bearing}° and {y_bearing}° in the region"
    return Directions([x_axis, v.patch.axes[1]], text, notes)
