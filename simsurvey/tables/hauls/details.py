"""The list of a survey's hauls: their names, and when, where and how each was made."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ...spec.errors import InputError, listing
from ..ambiguity import Option
from ..positions import in_plausible_units, read_coordinate
from ..roles import AREA_ROLES, DATE_ROLES, PLACE_ROLES, simplified
from ..table import Table
from ..times import UndatedError, read_hours, read_times
from ..validity import invalid_rows, validity_headers
from ..values import is_missing
from .durations import read_tow_durations
from .effort import TOW_ROLES
from .identity import Identity, place_headers
from .needs import Needs
from .unlike import are_surface_tows

_DETAILS = (
    *("station", "cruise", "ship", "stratum", "rectangle", "light", "year", "month", "day"),
    *(*PLACE_ROLES, *AREA_ROLES, "temperature", "sun_elevation", "local_hour"),
)
# A fault in one of these stops only a method that needs it.
_OFTEN_UNUSED = ("temperature", "station", "ship", "light", "year", "local_hour")
_TEMPERATURE = re.compile(r"(?i)(?!.*(air|bot|fond|dry|wet)).*(temp(?!s)|sst)|t_?\d+ ?m?$")


def read_details(table: Table, needs: Needs) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """What is known of each row's haul, and why some roles could not be read."""
    details, unreadable = _times(table, needs)
    for role in _DETAILS:
        if role in AREA_ROLES and needs.areas in ("equal", "voronoi"):
            continue
        try:
            if (column := _detail(table, role)) is not None:
                details[role] = column.to_numpy()
        except InputError as error:
            if role in table.mapped or role not in _OFTEN_UNUSED:
                raise
            unreadable[role] = str(error)
    if needs.for_twin and (minutes := read_tow_durations(table)) is not None:
        details["tow_duration"] = minutes
    return in_plausible_units(table, details), unreadable


def _times(table: Table, needs: Needs) -> tuple[dict[str, Any], dict[str, str]]:
    """A question about the times is kept for the methods that need the answer."""
    try:
        times = read_times(table)
        if times is None:
            return {}, {}
        # A user's own function cannot say whether it needs the time of day.
        utc = times.in_utc() if needs.every_column else times.utc
    except UndatedError as error:
        return {}, {"time": str(error)}
    except InputError as error:
        return {}, {"time": str(error), "time_in_utc": str(error)}
    unreadable = {"time_in_utc": times.unknown_zone} if times.unknown_zone else {}
    return {"time": utc.array, "has_clock": times.has_clock}, unreadable


def ask_which_temperature(table: Table) -> None:
    """Eggs develop at the temperature of their own depth, and a table may give several."""
    header = table.find("temperature")
    if not header or "temperature" in table.mapped:
        return
    others = [
        other
        for other in table.unused_numbers()
        if _TEMPERATURE.match(other) and table.cells[other].each(is_missing, bool).mean() < 0.5
    ]
    if others:
        options = [
            Option(f"use '{own}'", columns={"temperature": own}) for own in [header, *others]
        ]
        for own, option in zip([header, *others], options, strict=True):
            if table.unit(own).endswith("m"):  # that is its depth
                option.answer["units"] = {own: "degC"}
        finding = (
            f"The columns {listing([header, *others])} could each be the temperature of the eggs."
        )
        table.ask(finding, *options)


def _detail(table: Table, role: str) -> pd.Series | None:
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
    is_flagged = invalid_rows(table, validity_headers(table))
    if is_alone:  # it may be marked on any of the haul's rows
        is_flagged = np.isin(key, key[is_flagged])
    flags = {"is_flagged": is_flagged, "is_surface": are_surface_tows(table)}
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
