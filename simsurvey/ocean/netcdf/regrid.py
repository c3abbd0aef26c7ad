"""From a file's own mesh to a regular lon/lat grid."""

import re

import numpy as np
import shapely
from scipy.ndimage import map_coordinates

from ...spec.errors import InputError
from ...spec.notices import Notice, kind_of
from ..field import Field, Grid, Setting
from .gaps import fill_gaps
from .series import GriddedFile, Series


def regridded(
    source: GriddedFile,
    parts: list[Series],
    setting: Setting,
    land_value: float | None,
    must_cover: bool = True,
) -> tuple[Field, np.ndarray]:
    """The components on one regular grid, and where its nodes lie in the first one's mesh."""
    first, notes = parts[0].mesh, list(parts[0].notes)
    on_one_mesh = all(
        np.array_equal(part.mesh.lon, first.lon) and np.array_equal(part.mesh.lat, first.lat)
        for part in parts
    )
    grid = first.own_grid(setting.region, staggered=not on_one_mesh)
    if on_one_mesh:
        located = [first.locate(*grid.mesh())] * len(parts)
    else:
        located = [part.mesh.locate(*grid.mesh()) for part in parts]
    if must_cover:
        _check_cover(parts[0], setting)

    has_values = _times_with_values(parts)
    if not has_values.all():
        text = f"{(~has_values).sum()} of its {len(has_values)} times are empty, and were skipped"
        notes.append(Notice(text, kind="empty times"))

    frames = np.empty((has_values.sum(), grid.ny, grid.nx, len(parts)), dtype=np.float32)
    dry, filled = np.ones((grid.ny, grid.nx), dtype=bool), 0.0
    for component, (part, index) in enumerate(zip(parts, located, strict=True)):
        values = part.values if has_values.all() else part.values[has_values]
        land, share = fill_gaps(values, land_value)
        index = np.nan_to_num(index) - np.reshape(part.mesh.stagger, (2, 1, 1))
        _interpolate(values, index, frames[..., component])
        dry &= map_coordinates(land, index, order=0, mode="nearest")
        filled = max(filled, share)
    if filled:
        notes.append(
            Notice(
                f"{filled:.1%} of its values are gaps, filled from the nearest value", kind="gaps"
            )
        )

    unknown, times = np.isnan(located[0]).any(axis=0), parts[0].times[has_values]
    field = Field(
        grid,
        frames,
        times=times if len(times) > 1 else None,
        dry=dry & ~unknown,
        unknown=unknown,
        notes=[_of_file(source.path.name, note) for note in notes],
    )
    return field, np.nan_to_num(located[0])


def _times_with_values(parts: list[Series]) -> np.ndarray:
    has_values = np.all([np.isfinite(part.values).any(axis=(1, 2)) for part in parts], axis=0)
    if not has_values.any():
        raise InputError("it has no values in the region, only land or gaps")
    if has_values.sum() == 1 and len(has_values) > 1:
        raise InputError("only one of the times that the run needs has any values")
    return has_values


def _interpolate(values: np.ndarray, index: np.ndarray, out: np.ndarray) -> None:
    """A file's own nodes are taken as they are."""
    if values.shape == out.shape and np.abs(index - np.indices(out.shape[1:])).max() < 0.02:
        out[:] = values
    else:
        for slot, frame in enumerate(values):
            out[slot] = map_coordinates(frame, index, order=1, mode="nearest")


def _of_file(name: str, note: str) -> Notice:
    """Files whose names differ only in their dates give notes of one kind."""
    undated = re.sub(r"\d", "", name)
    return Notice(f"{name}: {note}.", kind=f"{undated}: {kind_of(note)}")


def _check_cover(series: Series, setting: Setting) -> None:
    region = setting.region
    x, y = Grid(region.bounds, 41, 41).mesh()
    beyond_the_file = np.isnan(series.mesh.locate(x, y)).any(axis=0)
    if (beyond_the_file & ~shapely.contains_xy(region.land, x, y)).any():
        shape = "a tilted grid within " if series.mesh.curvilinear else ""
        raise InputError(
            f"it covers {shape}{region.describe(series.mesh.extent)}, and not all the sea of the "
            f"region, {region.describe()}. Make the region smaller, or give a larger file"
        )
