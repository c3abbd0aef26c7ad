"""The sea floor of a CF file."""

import numpy as np
import xarray as xr

from ...description import Formula, Read
from ...units import scale_of
from ...values import text_of, usual_sign

_FLOOR_NAMES = ("deptho", "bathymetry", "bathy", "h")


def floor_of(dataset: xr.Dataset, variable: xr.DataArray) -> Formula | None:
    for name, own in dataset.variables.items():
        is_floor = "sea_floor_depth" in text_of(own, "standard_name") or name in _FLOOR_NAMES
        if is_floor and own.ndim == 2 and set(own.dims) <= set(variable.dims):
            return as_floor(dataset[name])
    return None


def as_floor(depth: xr.DataArray) -> Formula:
    """In meters down, though the file may give it as a height."""

    def floor(read: Read) -> np.ndarray:
        values = read(depth) * (scale_of(depth, "m") or 1)
        return values if text_of(depth, "positive") == "down" else usual_sign(values) * values

    return floor
