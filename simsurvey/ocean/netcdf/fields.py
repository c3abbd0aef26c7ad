"""Velocities and scalars from files, as fields on a regular lon/lat grid."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from threading import Lock
from typing import Any

import numpy as np
import shapely
import xarray as xr
from scipy.ndimage import map_coordinates

from ...spec.errors import InputError, errors_in, listing
from ...spec.paths import file_versions
from ...spec.units import FASTEST_CURRENT, KM_PER_DAY, conversion
from ..field import Field, Grid, Setting
from .gaps import fill_gaps
from .horizontal import is_roms
from .series import DatesMissing, GriddedFile, Series, open_file, read_series
from .variables import named, standard

# CF standard names of the first component; the second has "northward" or "y" in its place.
_EASTWARD = [
    "eastward_sea_water_velocity",
    "surface_eastward_sea_water_velocity",
    "baroclinic_eastward_sea_water_velocity",
    "eastward_sea_water_velocity_assuming_no_tide",
    "surface_geostrophic_eastward_sea_water_velocity",
]
_ALONG_X = ["sea_water_x_velocity", "x_sea_water_velocity", "surface_sea_water_x_velocity"]
_TEMPERATURE = [
    "sea_water_temperature",
    "sea_water_potential_temperature",
    "sea_water_conservative_temperature",
    "sea_surface_temperature",
    "sea_surface_foundation_temperature",
]
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_RECENT: deque[tuple[object, Field]] = deque(maxlen=4)
_HDF5 = Lock()  # the library is not safe across threads


def read_velocity(
    source: GriddedFile, names: tuple[str | None, str | None], along: str | None, setting: Setting
) -> Field:
    """Eastward and northward velocity, in km/day."""
    return _read(_velocity, source, setting, names, along)


def read_temperature(source: GriddedFile, name: str | None, setting: Setting) -> Field:
    return _read(_temperature, source, setting, name)


def read_scalar(source: GriddedFile, name: str, setting: Setting) -> Field:
    """A variable in its own units. It is zero where it is missing, and beyond the file."""
    return _read(_scalar, source, setting, name)


def _read(reader: Callable[..., Field], source: GriddedFile, setting: Setting, *how: Any) -> Field:
    if not setting.region.surface.globe:
        raise InputError("a gridded file needs a region on the globe: west, east, south and north")
    # Oceans that start at different times mostly need the same frames, and share one reading.
    lead = -setting.days(_EPOCH)
    wanted = Setting(setting.region, _EPOCH, setting.first + lead, setting.last + lead)
    key = reader, source, setting.region, how, file_versions(source)
    with _HDF5, errors_in(source.path):
        field = next((f for k, f in _RECENT if k == key and _has_just(f.times, wanted)), None)
        if field is None:
            try:
                field = reader(source, wanted, *how)
            except DatesMissing as error:
                spin_up = (
                    f" ({-setting.first:.3g} days of spin-up included)" if setting.first < 0 else ""
                )
                raise InputError(
                    f"{error}{spin_up}. Move cruise.start, or give more dates"
                ) from None
            _RECENT.appendleft((key, field))
    return field if field.times is None else replace(field, times=field.times - lead)


def _has_just(times: np.ndarray | None, setting: Setting) -> bool:
    if times is None:
        return True
    return bool(times[0] <= setting.first < times[1] and times[-2] < setting.last <= times[-1])


def _velocity(
    source: GriddedFile, setting: Setting, given: tuple[str | None, str | None], along: str | None
) -> Field:
    with open_file(source.paths()[0]) as dataset:
        names = _velocity_names(dataset, given)
        along = along or _direction(dataset, names[0])
        scales = [_unit(dataset, name, source, "m/s")[0] for name in names]
    parts = [read_series(source, name, setting) for name in names]
    for part, scale, name in zip(parts, scales, names, strict=True):
        part.values[:] *= scale
        speeds = np.abs(part.values[np.isfinite(part.values)])
        if speeds.size and (speeds.max() >= FASTEST_CURRENT or np.median(speeds) > 3):
            raise InputError(
                f"'{name}' reaches {speeds.max():.3g} m/s, a speed that no sea has. If its unit is "
                'wrong, give the right one, as units = "cm/s"; if that is a fill value, mark it so'
            )
    if along is None and parts[0].mesh.curvilinear:
        raise InputError(
            f"nothing says whether '{names[0]}' points east or along the grid. "
            'Give components = "east-north" or "grid"'
        )
    field, index = _regridded(source, parts, setting, land_value=0.0)
    velocity = field.frames.view(np.complex64)[..., 0]
    velocity *= KM_PER_DAY * (parts[0].mesh.bearing(index) if along == "grid" else 1)
    return field


def _temperature(source: GriddedFile, setting: Setting, name: str | None) -> Field:
    with open_file(source.paths()[0]) as dataset:
        name = name or standard(dataset, _TEMPERATURE) or ("temp" if is_roms(dataset) else None)
        if not name:
            raise InputError(
                'no variable has the standard name of a temperature. Name it, as variable = "...". '
                f"The variables are {listing(dataset.data_vars, 30)}"
            )
        scale, offset = _unit(dataset, name, source, "degC")
    series = read_series(source, name, setting)
    series.values[:] = series.values * scale + offset
    if ((series.values < -3) | (series.values > 45)).any():
        raise InputError(
            f"'{name}' runs from {np.nanmin(series.values):.3g} to {np.nanmax(series.values):.3g} °C, "
            'which no sea does. If its unit is wrong, give the right one, as units = "K"'
        )
    return _regridded(source, [series], setting, land_value=None)[0]


def _scalar(source: GriddedFile, setting: Setting, name: str) -> Field:
    series = read_series(source, name, setting)
    np.nan_to_num(series.values, copy=False)
    field = _regridded(source, [series], setting, land_value=0.0, must_cover=False)[0]
    field.frames[:, field.unknown] = 0
    return field


def _velocity_names(dataset: xr.Dataset, given: tuple[str | None, str | None]) -> tuple[str, str]:
    first = _EASTWARD + _ALONG_X
    second = [name.replace("eastward", "northward").replace("x_", "y_") for name in first]
    u, v = given[0] or standard(dataset, first), given[1] or standard(dataset, second)
    if not (u or v) and is_roms(dataset):
        pairs = [("u", "v"), ("u_eastward", "v_northward"), ("ubar", "vbar")]
        u, v = next((pair for pair in pairs if pair[0] in dataset), (None, None))
    if not (u and v):
        raise InputError(
            "no pair of variables has the standard names of a current. Name them, as "
            f'u = "..." and v = "...". The variables are {listing(dataset.data_vars, 30)}'
        )
    return u, v


def _direction(dataset: xr.Dataset, name: str) -> str | None:
    variable = named(dataset, name)
    described = f"{name} {variable.attrs.get('standard_name')}"
    if "eastward" in described:
        return "east-north"
    return "grid" if "xi_u" in variable.dims or "x_" in described.split()[-1] else None


def _unit(dataset: xr.Dataset, name: str, source: GriddedFile, target: str) -> tuple[float, float]:
    unit = source.units or named(dataset, name).attrs.get("units")
    if not unit:
        raise InputError(f"'{name}' has no units. Give them, as units = \"{target}\"")
    with errors_in(f"the units of '{name}'"):
        return conversion(str(unit), target)


def _regridded(
    source: GriddedFile,
    parts: list[Series],
    setting: Setting,
    land_value: float | None,
    must_cover: bool = True,
) -> tuple[Field, np.ndarray]:
    """The components on one regular grid, and where its nodes lie in the first one's mesh."""
    meshes, notes = [part.mesh for part in parts], parts[0].notes
    shared = all(
        np.array_equal(m.lon, meshes[0].lon) and np.array_equal(m.lat, meshes[0].lat)
        for m in meshes
    )
    grid = meshes[0].own_grid(setting.region, staggered=not shared)
    located = [mesh.locate(*grid.mesh()) for mesh in meshes[: 1 if shared else None]] * len(parts)
    if must_cover:
        _check_cover(parts[0], setting)
    held = np.all([np.isfinite(part.values).any(axis=(1, 2)) for part in parts], axis=0)
    if not held.any():
        raise InputError("it has no values in the region, only land or gaps")
    if not held.all():
        notes = [*notes, f"{(~held).sum()} of its {len(held)} times are empty, and were skipped"]

    frames = np.empty((held.sum(), grid.ny, grid.nx, len(parts)), dtype=np.float32)
    dry, filled = np.ones((grid.ny, grid.nx), dtype=bool), 0.0
    for component, (part, index) in enumerate(zip(parts, located, strict=False)):
        values = part.values if held.all() else part.values[held]
        land, share = fill_gaps(values, land_value)
        index = np.nan_to_num(index) - np.reshape(part.mesh.stagger, (2, 1, 1))
        own_nodes = np.abs(index - np.indices(dry.shape)).max() < 0.02
        for slot, frame in enumerate(values):
            frames[slot, ..., component] = (
                frame
                if own_nodes and frame.shape == dry.shape
                else map_coordinates(frame, index, order=1, mode="nearest")
            )
        dry &= map_coordinates(land, index, order=0, mode="nearest")
        filled = max(filled, share)
    if filled:
        notes = [*notes, f"{filled:.1%} of its values are gaps, filled from the nearest value"]
    unknown = np.isnan(located[0]).any(axis=0)
    field = Field(grid, frames, dry=dry & ~unknown, unknown=unknown)
    field = replace(field, notes=[f"{source.path.name}: {note}." for note in notes])
    times = parts[0].times[held]
    if len(times) == 1 < len(held):
        raise InputError("only one of the times that the run needs has any values")
    return replace(field, times=times if len(times) > 1 else None), np.nan_to_num(located[0])


def _check_cover(series: Series, setting: Setting) -> None:
    region = setting.region
    x, y = Grid(region.bounds, 41, 41).mesh()
    uncovered = np.isnan(series.mesh.locate(x, y)).any(axis=0) & ~shapely.contains_xy(
        region.land, x, y
    )
    if uncovered.any():
        shape = "a tilted grid within " * series.mesh.curvilinear
        raise InputError(
            f"it covers {shape}{region.describe(series.mesh.extent)}, and not all the sea of the "
            f"region, {region.describe()}. Make the region smaller, or give a larger file"
        )
