"""Finding a file's variables and decoding their values.

Decoding is done here, and not by xarray, since real files break its rules: a time axis whose fill
value is 0, a float fill value on packed integers, land marked by nothing but a huge number.
"""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

import cftime
import numpy as np
import xarray as xr

from ...spec.errors import InputError, listing, suggest

_SENTINELS = [-32768, -32767, -30000, -9999, -999, 32767]


def named(dataset: xr.Dataset, name: str) -> xr.DataArray:
    if name not in dataset.variables:
        raise InputError(f"there is no variable '{name}'. {suggest(name, dataset.variables)}")
    return dataset[name]


def standard(dataset: xr.Dataset, standard_names: Iterable[str]) -> str | None:
    """The variable with the first of these standard names that the file has."""
    for wanted in standard_names:
        found = [str(name) for name in dataset.filter_by_attrs(standard_name=wanted).data_vars]
        if len(found) > 1:
            raise InputError(f"{listing(found)} are each {wanted}. Name the one to use")
        if found:
            return found[0]
    return None


def unpacked(variable: xr.DataArray) -> np.ndarray:
    """Values with their scale and offset applied, and nothing masked: for coordinates."""
    raw = variable.to_numpy()
    if str(variable.attrs.get("_Unsigned")).lower() == "true":
        raw = raw.view(raw.dtype.str.replace("i", "u"))
    scale, offset = variable.attrs.get("scale_factor", 1), variable.attrs.get("add_offset", 0)
    return raw.astype(float) * float(scale) + float(offset)


def decoded(variable: xr.DataArray) -> np.ndarray:
    """Unpacked values, with NaN for the missing ones."""
    variable = variable.load()
    raw, attrs, values = variable.to_numpy(), variable.attrs, unpacked(variable)
    fills = [np.ravel(attrs[key]) for key in ("_FillValue", "missing_value") if key in attrs]
    declared = np.concatenate([[], *fills]).astype(float)
    if raw.dtype.kind == "f":
        declared = declared.astype(raw.dtype)
    missing = np.isin(raw, declared) | ~(np.abs(values) < 1e19)
    if "scale_factor" not in attrs:
        missing |= np.isin(raw, _SENTINELS)
    elif not len(declared):  # packing that uses the whole range of its integers has no room for one
        missing |= np.isin(raw, _SENTINELS) & (np.abs(values - attrs.get("add_offset", 0)) > 20)
    low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    if limits := [limit for limit in (low, high) if limit is not None]:
        compared = raw if np.asarray(limits[0]).dtype.kind == raw.dtype.kind else values
        invalid = ~missing & (compared != np.clip(compared * 1.0, low, high))
        # A range that much of the data breaks is stale; obeying it would turn sea into land.
        is_a_fill = len(np.unique(raw[invalid])) == 1 and len(np.unique(raw[~missing])) > 1
        if invalid.mean() < 0.02 or is_a_fill:
            missing |= invalid
    return np.where(missing, np.nan, values)


def time_axis(dataset: xr.Dataset, variable: xr.DataArray, name: str | None) -> xr.DataArray | None:
    if name:
        return named(dataset, name)
    dated = [
        dataset[key]
        for key, other in dataset.variables.items()
        if other.ndim <= 1
        and set(other.dims) <= set(variable.dims)
        and " since " in str(other.attrs.get("units"))
        and other.attrs.get("standard_name") != "forecast_reference_time"
    ]
    dated.sort(key=lambda axis: (-axis.ndim, axis.name not in axis.dims))
    return dated[0] if dated else None


def days_from(epoch: datetime, axis: xr.DataArray) -> np.ndarray:
    """A time axis in days. A model calendar keeps its dates; one that no year has is NaN."""
    try:
        calendar = str(axis.attrs.get("calendar", "standard")).lower()
        dates = cftime.num2date(np.atleast_1d(unpacked(axis)), axis.attrs["units"], calendar)
    except (KeyError, ValueError, OverflowError):
        raise InputError(
            f"the times in '{axis.name}' cannot be read: its units are {axis.attrs.get('units')!r}, "
            'and should be like "hours since 2024-01-01"'
        ) from None

    def days(date: cftime.datetime) -> float:
        try:
            real = datetime(date.year, date.month, date.day, date.hour, date.minute, tzinfo=UTC)
        except (ValueError, AttributeError):
            return np.nan
        seconds = round(date.second + date.microsecond / 1e6)
        return (real + timedelta(seconds=seconds) - epoch) / timedelta(days=1)

    return np.array([days(date) for date in dates])
