"""The list of a survey's hauls: their names, and when, where and how each was made."""

import numpy as np
import pandas as pd

from ...spec.errors import InputError
from ..positions import read_coordinate
from ..roles import DATE_ROLES, PLACE_ROLES, simplified
from ..table import Table
from ..times import UndatedError, read_hours, read_times
from .effort import TOW_ROLES
from .formats import flagged_unusable
from .identity import Identity, place_headers
from .needs import Needs
from .sea import AREA_ROLES
from .unlike import are_surface_tows

_DETAILS = (
    *("time", "station", "cruise", "ship", "stratum", "rectangle", "light", "year", "month", "day"),
    *(*PLACE_ROLES, *AREA_ROLES, "temperature", "sun_elevation", "local_hour"),
)
# A fault in one of these stops only a method that needs it.
_OFTEN_UNUSED = ("time", "temperature", "station", "ship", "light", "year", "local_hour")


def read_details(table: Table, needs: Needs) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """What is known of each row's haul, and why some roles could not be read."""
    details, unreadable = {}, {}
    for role in _DETAILS:
        if role in AREA_ROLES and needs.areas in ("equal", "voronoi"):
            continue
        try:
            if (column := _detail(table, role)) is not None:
                details[role] = column.array if role == "time" else column.to_numpy()
        except InputError as error:
            is_undated = isinstance(error, UndatedError)
            if (role in table.mapped and not is_undated) or role not in _OFTEN_UNUSED:
                raise
            unreadable[role] = str(error)
    return details, unreadable


def _detail(table: Table, role: str) -> pd.Series | None:
    if role == "time":
        return read_times(table)
    if not (header := table.find(role)):
        return None
    if role in PLACE_ROLES:
        is_a_length = simplified(header) == "longitud" and not table.has("lat")  # it means both
        return None if is_a_length else read_coordinate(table, role)
    return read_hours(table, header, role) if role == "local_hour" else table.read(role)


def haul_list(
    table: Table,
    identity: Identity,
    listed: np.ndarray,
    details: dict[str, np.ndarray],
    is_alone: bool,
) -> pd.DataFrame:
    """`listed` is the row of the table at which each haul is first met."""
    key, lines = identity.of_listing, table.lines[listed]
    hauls = pd.DataFrame({"key": key[listed], "line": lines, "cast": identity.cast[listed]})
    hauls["haul"] = _names(table, identity, listed)
    flags = {"is_flagged": flagged_unusable(table), "is_surface": are_surface_tows(table)}
    for role, values in (details | flags).items():
        column = pd.Series(values)
        if is_alone and column.iloc[listed].isna().any():  # typed on one of the haul's rows only
            column = column.groupby(key).transform("first")
        hauls[role] = column.iloc[listed].reset_index(drop=True)
    for header in table.find_all("gear")[:1]:
        hauls["gear"] = table.cells[header][listed].each()
    return hauls


def _names(table: Table, identity: Identity, listed: np.ndarray) -> np.ndarray:
    """A haul's own name, with what else tells it from another; or else its line."""
    lines = table.lines[listed]
    no_names = {*place_headers(table), *table.find_all(*DATE_ROLES, *TOW_ROLES)}
    headers = [header for header in identity.headers if header not in no_names]
    if headers:
        headers = [
            header for header in table.find_all("year") if header in identity.headers
        ] + headers
    parts = [table.cells[header][listed].each() for header in headers]
    if len(parts) == 1:
        names = pd.Series(parts[0], dtype=object)
    elif parts:
        names = pd.Series([" ".join(cells) for cells in zip(*parts, strict=True)], dtype=object)
    else:
        names = pd.Series([f"the haul on line {line}" for line in lines], dtype=object)
    if (twice := names.duplicated(keep=False)).any():
        names[twice] += " #" + (names[twice].groupby(names[twice]).cumcount() + 1).astype(str)
    return names.to_numpy(object)
