"""One variable of a set of files, cut to the place, depth and dates that are needed."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import numpy as np
import xarray as xr

from ...spec.base import Spec
from ...spec.errors import InputError
from ...spec.limits import check_limit
from ...spec.notices import Notice
from ...spec.paths import matching_files
from ...spec.units import Depth
from ...spec.values import MANY, ONE, ONE_OR_MANY
from ..field import Setting
from .horizontal import Mesh, mesh_of
from .variables import days_from, decoded, named, time_axis, unpacked
from .vertical import level_weights


class DatesMissing(InputError):
    """The files do not cover the dates of the run."""


class GriddedFile(Spec):
    path: Path
    """A NetCDF file, or a pattern such as "currents-*.nc"."""
    depth: (
        Annotated[Annotated[Depth, ONE] | Annotated[tuple[Depth, Depth], MANY], ONE_OR_MANY] | None
    ) = None
    """A depth, or two to average between; by default the top level."""
    units: str | None = None
    """The unit of the values, such as "cm/s", in place of the file's."""
    lon: str | None = None
    """The variable that holds the longitudes."""
    lat: str | None = None
    """The variable that holds the latitudes."""
    time: str | None = None
    """The variable that holds the times."""

    def paths(self) -> list[Path]:
        if not (matches := matching_files(self.path)):
            raise InputError(f"{self.path}: there is no such file")
        return matches


def open_file(path: Path) -> xr.Dataset:
    try:
        return xr.open_dataset(path, engine="netcdf4", decode_cf=False, cache=False)
    except (OSError, ValueError):
        raise InputError(f"{path}: this is not a NetCDF file, or it is damaged") from None


@dataclass(frozen=True)
class Series:
    values: np.ndarray
    """As [frame, row, column] on the mesh, with NaN where the file has nothing."""
    times: np.ndarray
    mesh: Mesh
    notes: list[str]


def read_series(source: GriddedFile, name: str, setting: Setting) -> Series:
    with open_file(source.paths()[0]) as dataset:
        part, notes = _part_needed(dataset, source, name, setting)
    frames, times = _frames(source, name, setting, notes)
    size = len(frames) * len(part.rows) * len(part.columns) * 2
    check_limit("values of a gridded file", size, "Use a smaller region or a shorter cruise.")

    values = np.empty((len(frames), len(part.rows), len(part.columns)), dtype=np.float32)
    for path in dict.fromkeys(path for path, _ in frames):
        with open_file(path) as dataset:
            variable = named(dataset, name).isel(dict.fromkeys(part.single_dims, 0))
            if mesh_of(dataset, variable, source.lon, source.lat).extent != part.mesh.extent:
                raise InputError(f"{path.name} is on another grid than the first file")
            for slot, (own, index) in enumerate(frames):
                if own == path:
                    values[slot] = part.layer(variable.isel(index))
    values[:, ~part.wet] = np.nan
    return Series(values, times, part.mesh, notes)


@dataclass(frozen=True)
class _Part:
    """What is read of a variable at each time."""

    mesh: Mesh
    rows: np.ndarray
    columns: np.ndarray
    wet: np.ndarray
    single_dims: list[str]
    """Those that have one value, and are neither place nor time."""
    level_dim: str | None
    levels: np.ndarray
    weights: np.ndarray
    """Of the levels, as [level, row, column]."""

    def layer(self, frame: xr.DataArray) -> np.ndarray:
        """The weighted mean of the levels that have a value."""
        frame = (
            frame.isel({self.level_dim: self.levels}) if self.level_dim else frame.expand_dims("z")
        )
        by_level = _window(frame.transpose(..., *self.mesh.dims), self.rows, self.columns)
        known = self.weights * np.isfinite(by_level)
        with np.errstate(invalid="ignore"):
            return (np.nan_to_num(by_level) * known).sum(axis=0) / known.sum(axis=0)


def _part_needed(
    dataset: xr.Dataset, source: GriddedFile, name: str, setting: Setting
) -> tuple[_Part, list[str]]:
    variable = named(dataset, name)
    mesh = mesh_of(dataset, variable, source.lon, source.lat).cut(setting.region)
    times = time_axis(dataset, variable, source.time)
    time_dims = () if times is None else times.dims
    others = [str(dim) for dim in variable.dims if dim not in (*mesh.dims, *time_dims)]
    vertical = [dim for dim in others if dataset.sizes[dim] > 1]
    if len(vertical) > 1:
        raise InputError(f"'{name}' has the dimensions {variable.dims}, which are too many")

    level_dim = vertical[0] if vertical else None
    levels, weights = np.array([0]), np.ones((1, 1, 1))
    notes: list[str] = []
    if level_dim:
        levels, weights, notes = level_weights(dataset, level_dim, mesh, source.depth)
    elif source.depth is not None:
        notes = ["it has one level, which is used whatever the depth"]

    # A staggered variable can be one short of the points that place it.
    last_row, last_column = (variable.sizes[dim] - 1 for dim in mesh.dims)
    rows, columns = np.minimum(mesh.rows, last_row), np.minimum(mesh.columns, last_column)
    single_dims = [dim for dim in others if dim != level_dim]
    wet = _wet(dataset, mesh, rows, columns)
    return _Part(mesh, rows, columns, wet, single_dims, level_dim, levels, weights), notes


def _window(frame: xr.DataArray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Read by slices, which is quick: two of them where the region spans the file's seam."""
    band = frame[:, rows.min() : rows.max() + 1]
    runs = np.split(columns, np.flatnonzero(np.abs(np.diff(columns)) > 2) + 1)
    parts = [decoded(band[..., run.min() : run.max() + 1])[..., run - run.min()] for run in runs]
    return np.concatenate(parts, axis=-1)[:, rows - rows.min()]


def _wet(dataset: xr.Dataset, mesh: Mesh, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """ROMS marks land in masks of its own, and may leave any number under them."""
    own = {(0.0, 0.5): "mask_u", (0.5, 0.0): "mask_v"}.get(mesh.stagger, "mask_rho")
    if own in dataset and set(dataset[own].dims) == set(mesh.dims):
        return unpacked(dataset[own].transpose(*mesh.dims))[np.ix_(rows, columns)] > 0.5
    if "mask_rho" in dataset and any(mesh.stagger):
        mask = np.pad(unpacked(dataset["mask_rho"]) > 0.5, (0, 1), "edge")
        down, right = (int(2 * shift) for shift in mesh.stagger)
        return mask[np.ix_(rows, columns)] & mask[np.ix_(rows + down, columns + right)]
    return np.ones((len(rows), len(columns)), dtype=bool)


def _frames(
    source: GriddedFile, name: str, setting: Setting, notes: list[str]
) -> tuple[list[tuple[Path, dict[str, int]]], np.ndarray]:
    """The file and index of each frame that is needed, and their times."""
    found: dict[float, tuple[Path, dict[str, int]]] = {}
    paths = source.paths()
    for path in paths:
        with open_file(path) as dataset:
            clock = time_axis(dataset, named(dataset, name), source.time)
            if clock is None and len(paths) > 1:
                raise InputError(f'{path.name} has no times. Name their variable, as time = "..."')
            days = np.zeros(1) if clock is None else days_from(setting.epoch, clock)
            dims = () if clock is None else clock.dims
        for index, day in enumerate(days.tolist()):
            if np.isfinite(day):
                found.setdefault(day, (path, {str(dim): index for dim in dims}))
    if not found:
        raise InputError("it holds no times")
    times = np.array(sorted(found))
    if len(times) == 1:
        return list(found.values()), times

    def dates(*days: float) -> str:
        return " to ".join(
            f"{setting.epoch + timedelta(seconds=round(86400 * day)):%Y-%m-%d %H:%M}"
            for day in days
        )

    if setting.first < times[0] - 1e-6 or setting.last > times[-1] + 1e-6:
        covered, needed = dates(times[0], times[-1]), dates(setting.first, setting.last)
        raise DatesMissing(f"it covers {covered}, and the run needs {needed}")
    usual = np.median(np.diff(times))
    first = np.clip(np.searchsorted(times, setting.first, "right") - 1, 0, len(times) - 2)
    times = times[first : max(np.searchsorted(times, setting.last) + 1, first + 2)]
    if np.diff(times).max() > 1.9 * usual:
        hole = np.argmax(np.diff(times))
        text = f"it has nothing from {dates(*times[hole : hole + 2])}, which is interpolated"
        notes.append(Notice(text, kind="missing dates"))
    return [found[day] for day in times.tolist()], times
