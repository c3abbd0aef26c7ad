"""Maps for a region on a plane: one value at each node of an even grid of x and y."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from ...spec.errors import InputError
from ...spec.files_read import note_read
from ...spec.limits import check_limit
from ..field import Field, Grid
from .opening import open_all
from .quantities import Quantity, refuse_the_impossible
from .recent import NEEDS_THE_GLOBE, file_in_use
from .sizes import check_chunks
from .source import GriddedFile
from .units import file_conversion
from .values import decoded, named, text_of, unpacked


def read_plane_map(source: GriddedFile, name: str | None, quantity: Quantity) -> Field:
    """Where it is missing, a map is zero, and a property of the water has the nearest value."""
    with file_in_use(source):
        file = open_all(source)[0]
        dataset = file.dataset
        if name is None or set(named(dataset, name).dims) != {"x", "y"}:
            raise InputError(
                f"{NEEDS_THE_GLOBE}. On a plane, name a `variable` that lies on x and y alone, in km"
            )
        note_read(file.path)
        check_limit("grid points in the region", dataset[name].size, "Use a coarser map.")
        check_chunks(dataset[name])
        variable = dataset[name].sortby(["x", "y"]).transpose("y", "x")
        x, y = (
            unpacked(variable[axis])
            * file_conversion(text_of(variable[axis], "units") or "km", "km")[0]
            for axis in "xy"
        )
        grid = Grid((float(x[0]), float(y[0]), float(x[-1]), float(y[-1])), len(x), len(y))
        if (
            min(len(x), len(y)) < 2
            or np.abs(np.r_[x - grid.x, y - grid.y]).max() > grid.step.min() / 100
        ):
            raise InputError("x and y must each have two or more values, in even steps")
        values = decoded(variable, variable.to_numpy())
        if np.isnan(values).all():
            raise InputError(f"'{name}' has no values")
        if quantity.unit is None:
            return Field.steady(grid, np.nan_to_num(values))
        unit = source.units or text_of(variable, "units") or quantity.unit
        scale, offset = file_conversion(unit, quantity.unit)
        nearest = distance_transform_edt(
            np.isnan(values), return_distances=False, return_indices=True
        )
        values = values[tuple(nearest)] * scale + offset
        refuse_the_impossible(name, values, quantity)
        return Field.steady(grid, values)
