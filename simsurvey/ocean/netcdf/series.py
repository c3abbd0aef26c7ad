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
        variable = named(dataset, name)
        whole = mesh_of(dataset, variable, source.lon, source.lat)
        mesh = whole.cut(setting.region)
        clock = time_axis(dataset, variable, source.time)
        others = set(variable.dims) - set(mesh.dims) - set(() if clock is None else clock.dims)
        vertical = [str(dim) for dim in others if dataset.sizes[dim] > 1]
        if len(vertical) > 1:
            raise InputError(f"'{name}' has the dimensions {variable.dims}, which are too many")
        levels, weights = np.array([0]), np.ones((1, 1, 1))
        notes: list[str] = []
        if vertical:
            levels, weights, notes = level_weights(dataset, vertical[0], mesh, source.depth)
        elif source.depth is not None:
            notes = ["it has one level, which is used whatever the depth"]
        shape = [variable.sizes[dim] for dim in mesh.dims]
        # A staggered variable can be one short of the points that place it.
        rows, columns = np.minimum(mesh.rows, shape[0] - 1), np.minimum(mesh.columns, shape[1] - 1)
        wet = _wet(dataset, mesh, rows, columns)

    frames, times = _frames(source, name, setting, notes)
    size = len(frames) * len(rows) * len(columns) * 2
    check_limit("values of a gridded file", size, "Use a smaller region or a shorter cruise.")
    values = np.empty((len(frames), len(rows), len(columns)), dtype=np.float32)
    for path in dict.fromkeys(path for path, _ in frames):
        with open_file(path) as dataset:
            variable = named(dataset, name).isel({dim: 0 for dim in others if dim not in vertical})
            if not np.array_equal(
                mesh_of(dataset, variable, source.lon, source.lat).extent, whole.extent
            ):
                raise InputError(f"{path.name} is on another grid than the first file")
            variable = (
                variable.isel({vertical[0]: levels}) if vertical else variable.expand_dims("z")
            )
            for slot, (own, index) in enumerate(frames):
                if own == path:
                    frame = variable.isel(index).transpose(..., *mesh.dims)
                    layers = _window(frame, rows, columns)
                    known = weights * np.isfinite(layers)
                    with np.errstate(invalid="ignore"):
                        values[slot] = (np.nan_to_num(layers) * known).sum(axis=0) / known.sum(
                            axis=0
                        )
    values[:, ~wet] = np.nan
    return Series(values, times, mesh, notes)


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
        notes.append(f"it has nothing from {dates(*times[hole : hole + 2])}, which is interpolated")
    return [found[day] for day in times.tolist()], times
