"""Tables with a column for each stage, length or age."""

import re
from dataclasses import replace

import pandas as pd

from .roles import CATCH_ROLES
from .table import Table
from .values import parse_stage

_CLASS_HEADER = re.compile(
    r"(?i)(?:(?P<prefix>stage|st|age|a|length|len|l)[\s._-]*)?"
    r"(?P<label>\d+(?:[.,]\d+)?|[IVX]+[AB]?)(?:\s*[-–]\s*(?P<upper>\d+(?:[.,]\d+)?))?"
    r"\+?[\s_]*(?P<mm>mm)?"
)


def classes_as_rows(table: Table, numbers_are: str | None = None) -> Table:
    """A table with a column for each class, as one with a row for each. Others stay as they are.

    `numbers_are` is the role of headers that are bare numbers, where the method settles it.
    """
    columns = _class_columns(table)
    if len(columns) < 2 or any(table.has(role) for role in CATCH_ROLES):
        return table
    first = next(iter(columns.values()))
    role = _role_in_header(first) or numbers_are
    if role is None:
        role = "stage" if first["label"] == "1" and not first["upper"] else "length"
        table.notes.append(f"The columns {', '.join(list(columns)[:3])} … were read as {role}s.")

    others, parts = table.cells.drop(columns=list(columns)), []
    for header, match in columns.items():
        limits = _class_of(match, role)
        parts.append(others.assign(**limits, count=table.cells[header]))
    cells = pd.concat(parts).sort_index(kind="stable")
    return replace(
        table, cells=cells, mapped=table.mapped | {name: name for name in (*limits, "count")}
    )


def _class_columns(table: Table) -> dict[str, re.Match[str]]:
    matches = {h: match for h in table.cells if (match := _CLASS_HEADER.fullmatch(h.strip()))}
    x_is_a_stage = any(match["label"].upper() == "IX" for match in matches.values())
    return {
        header: match
        for header, match in matches.items()
        if header not in table.mapped.values() and (x_is_a_stage or header.upper() != "X")
    }


def _role_in_header(match: re.Match[str]) -> str | None:
    prefix, is_roman = (match["prefix"] or "").lower(), not match["label"][0].isdigit()
    if prefix.startswith("s") or is_roman:
        return "stage"
    if prefix.startswith("a"):
        return "age"
    return "length" if prefix or match["mm"] else None


def _class_of(match: re.Match[str], role: str) -> dict[str, str]:
    """A header's class, as the cells of one role or of its two limits."""
    label = (
        f"{parse_stage(match['label']):g}" if role == "stage" else match["label"].replace(",", ".")
    )
    if match["upper"]:
        return {f"{role}_from": label, f"{role}_to": match["upper"].replace(",", ".")}
    return {role: label}
