"""A table of the egg pump's samples."""

import numpy as np
import pandas as pd

from ..spec.errors import InputError, counted, listing
from .account import Reading
from .positions import in_plausible_units, read_coordinate
from .roles import PLACE_ROLES
from .table import Table


def read_pump(table: Table, chosen: np.ndarray) -> tuple[pd.DataFrame, Reading]:
    """Each sample's position, its yield `pump` in eggs a minute, and any `station_area` and `cruise`."""
    if table.has("pump"):
        rate = table.read("pump")
    elif table.has("pump_count", "pump_minutes"):
        rate = table.read("pump_count") / table.read("pump_minutes")
    else:
        raise InputError(
            f"{table.name}: no column holds the pump's eggs a minute. Name one, as --column "
            "pump=HEADER; or two, as --column pump_count=HEADER --column pump_minutes=HEADER"
        )
    columns = {role: read_coordinate(table, role) for role in PLACE_ROLES if table.has(role)}
    columns = in_plausible_units(table, columns)
    if table.has("station_area"):
        columns["station_area"] = table.read("station_area")
    samples = pd.DataFrame(columns | {"pump": rate})[chosen]
    is_lost, reading = samples.isna().any(axis=1), Reading()
    if is_lost.any():
        reasons = table.reasons_for(samples.index[is_lost])
        reading.warnings.append(
            f"{counted(int(is_lost.sum()), 'row')} of {table.name} left out: {listing(reasons)}."
        )
    if is_lost.all():
        raise InputError(f"no sample of the pump can be used. {listing(reading.warnings)}")
    for role in filter(table.has, ("year", "cruise")):
        samples["cruise"] = table.read(role)[chosen]
    # A table of hauls by stage repeats the pump's yield on each of a station's rows.
    return samples[~is_lost].drop_duplicates(), reading
