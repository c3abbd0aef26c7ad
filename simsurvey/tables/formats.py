"""Tables that are recognized by their headers: those of ICES and CalCOFI."""

import pandas as pd

from .roles import simplified
from .table import Table

_ICES_HAULS = {"haul": "haulid", "volume": "volumefiltint", "depth": "depthlower"}
_ICES_CATCHES = {"haul": "haulid", "count": "number", "raising": "subfactor"}
_CALCOFI = {"haul_factor": "standardhaulfactor", "fraction": "percentsorted"}
# The likeliest first: a table by stage or size also repeats the haul's total.
_CALCOFI_EXTRAS = {
    "count": ["eggstagecount", "larvaesizecount", "larvaestagecount", "eggcount", "larvaecount"],
    "length": ["larvaesize"],
}
FORMAT_HEADERS = [*_ICES_HAULS.values(), *_ICES_CATCHES.values(), *_CALCOFI.values()]

_FORMATS = {"ICES hauls": _ICES_HAULS, "ICES catches": _ICES_CATCHES, "CalCOFI": _CALCOFI}


def recognize(table: Table) -> str | None:
    """Name the table's format, and map those of its roles that the user has not."""
    headers = {simplified(header): header for header in table.cells}
    for name, roles in _FORMATS.items():
        if set(roles.values()) <= set(headers):
            found = {role: headers[header] for role, header in roles.items()}
            found |= _optional_roles(name, table, headers)
            if {"density", "production"} & set(table.mapped):
                found.pop("count", None)
            table.mapped = found | table.mapped
            return name
    return None


def _optional_roles(format_name: str, table: Table, headers: dict[str, str]) -> dict[str, str]:
    """`headers` go by their simplified names."""
    found = {}
    if format_name == "CalCOFI":
        for role, options in _CALCOFI_EXTRAS.items():
            if present := [option for option in options if option in headers]:
                found[role] = headers[present[0]]
    elif format_name == "ICES hauls" and "surtemp" in headers:
        found["temperature"] = headers["surtemp"]
    elif format_name == "ICES catches" and {"elsampleflag", "devstage"} <= set(headers):
        # Larvae have stages of their own, which are not those of eggs.
        all_eggs = table.cells[headers["elsampleflag"]].str.upper().eq("EG").all()
        if all_eggs:
            found = {"stage": headers["devstage"], "length": ""}
    return found


def flagged_unusable(table: Table) -> pd.Series:
    """ICES marks a haul that must not be used with ELHaulFlag U."""
    flags = [header for header in table.cells if simplified(header) == "elhaulflag"]
    return table.cells[flags].map(str.upper).eq("U").any(axis=1)
