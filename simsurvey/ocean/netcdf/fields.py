"""Velocities and scalars from files, as fields on a regular lon/lat grid."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from threading import Lock
from typing import Any

import numpy as np
import xarray as xr

from ...spec.errors import InputError, errors_in, listing
from ...spec.paths import file_versions
from ...spec.units import FASTEST_CURRENT, KM_PER_DAY, conversion
from ..field import Field, Setting
from .horizontal import is_roms
from .regrid import regridded
from .series import DatesMissing, GriddedFile, open_file, read_series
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
        field = next(
            (f for k, f in _RECENT if k == key and _are_just_enough(f.times, wanted)), None
        )
        if field is None:
            try:
                field = reader(source, wanted, *how)
            except DatesMissing as error:
                spin_up = f" ({-setting.first:.3g} days of spin-up included)"
                raise InputError(
                    f"{error}{spin_up if setting.first < 0 else ''}. Move cruise.start, or give more dates"
                ) from None
            _RECENT.appendleft((key, field))
    return field if field.times is None else replace(field, times=field.times - lead)


def _are_just_enough(times: np.ndarray | None, setting: Setting) -> bool:
    if times is None:
        return True
    starts_in_first_interval = times[0] <= setting.first < times[1]
    ends_in_last_interval = times[-2] < setting.last <= times[-1]
    return bool(starts_in_first_interval and ends_in_last_interval)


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
    field, index = regridded(source, parts, setting, land_value=0.0)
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
    return regridded(source, [series], setting, land_value=None)[0]


def _scalar(source: GriddedFile, setting: Setting, name: str) -> Field:
    series = read_series(source, name, setting)
    np.nan_to_num(series.values, copy=False)
    field = regridded(source, [series], setting, land_value=0.0, must_cover=False)[0]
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
