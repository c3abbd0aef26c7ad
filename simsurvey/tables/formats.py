"""Tables that are recognized by their headers: those of ICES and CalCOFI, and classes as columns."""

import re
from dataclasses import replace

import pandas as pd

from .roles import simplified
from .table import Table
from .values import parse_stage

_ICES_HAULS = {"haul": "haulid", "volume": "volumefiltint", "depth": "depthlower"}
_ICES_CATCHES = {"haul": "haulid", "count": "number", "raising": "subfactor"}
_CALCOFI = {"haul_factor": "standardhaulfactor", "fraction": "percentsorted"}
# The likeliest first: a table by stage or size also repeats the haul's total.
_CALCOFI_EXTRAS = {
    "count": ["eggstagecount", "larvaesizecount", "larvaestagecount", "eggcount", "larvaecount"],
    "length": ["larvaesize"],
}
FORMAT_HEADERS = [*_ICES_HAULS.values(), *_ICES_CATCHES.values(), *_CALCOFI.values()]

_CLASS = re.compile(
    r"(?i)(?:(stage|st|age|a|length|len|l)[\s._-]*)?"
    r"(\d+(?:[.,]\d+)?|[IVX]+[AB]?)(?:\s*[-–]\s*(\d+(?:[.,]\d+)?))?\+?[\s_]*(mm)?"
)


def recognize(table: Table) -> str | None:
    """Name the table's format, and map those of its roles that the user has not."""
    headers = {simplified(header): header for header in table.cells}
    formats = {"ICES hauls": _ICES_HAULS, "ICES catches": _ICES_CATCHES, "CalCOFI": _CALCOFI}
    for name, roles in formats.items():
        if set(roles.values()) <= set(headers):
            found = {role: headers[header] for role, header in roles.items()}
            if name == "CalCOFI":
                for role, options in _CALCOFI_EXTRAS.items():
                    if present := [option for option in options if option in headers]:
                        found[role] = headers[present[0]]
            if name == "ICES catches":
                # Larvae have stages of their own, which are not those of eggs.
                eggs = (
                    "elsampleflag" in headers
                    and table.cells[headers["elsampleflag"]].str.upper().eq("EG").all()
                )
                found |= (
                    {"stage": headers["devstage"], "length": ""}
                    if eggs and "devstage" in headers
                    else {}
                )
            if name == "ICES hauls":
                found |= {"temperature": headers["surtemp"]} if "surtemp" in headers else {}
            if {"density", "production"} & set(table.mapped):
                found.pop("count", None)
            table.mapped = found | table.mapped
            return name
    return None


def flagged_unusable(table: Table) -> pd.Series:
    """ICES marks a haul that must not be used with ELHaulFlag U."""
    flags = [header for header in table.cells if simplified(header) == "elhaulflag"]
    return table.cells[flags].map(str.upper).eq("U").any(axis=1)


def classes_as_rows(table: Table, numbers_are: str | None = None) -> Table:
    """A table with a column for each class, as one with a row for each. Others stay as they are."""
    matches = {header: m for header in table.cells if (m := _CLASS.fullmatch(header.strip()))}
    if not any(match[2].upper() == "IX" for match in matches.values()):
        matches = {header: m for header, m in matches.items() if header.upper() != "X"}
    matches = {header: m for header, m in matches.items() if header not in table.mapped.values()}
    if len(matches) < 2 or any(
        table.has(role) for role in ("count", "density", "production", "catch")
    ):
        return table
    first = next(iter(matches.values()))
    prefix = (first[1] or "").lower()
    if prefix.startswith("s") or not first[2][0].isdigit():
        role = "stage"
    elif prefix or first[4]:
        role = "age" if prefix.startswith("a") else "length"
    else:
        role = numbers_are or ("stage" if first[2] == "1" and not first[3] else "length")
        if not numbers_are:
            table.notes.append(
                f"The columns {', '.join(list(matches)[:3])} … were read as {role}s."
            )
    parts = []
    for header, match in matches.items():
        label = f"{parse_stage(match[2]):g}" if role == "stage" else match[2].replace(",", ".")
        limits = (
            {f"{role}_from": label, f"{role}_to": match[3].replace(",", ".")}
            if match[3]
            else {role: label}
        )
        parts.append(
            table.cells.drop(columns=list(matches)).assign(**limits, count=table.cells[header])
        )
    mapped = {name: name for name in (*limits, "count")}
    return replace(
        table, cells=pd.concat(parts).sort_index(kind="stable"), mapped=table.mapped | mapped
    )
