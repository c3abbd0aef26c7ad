"""Finding the table in a file's rows: its header, its units, and what is no part of it."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ..spec.errors import InputError
from . import values
from .files import Rows, read_rows
from .roles import KNOWN_NAMES, name_and_unit, simplified
from .table import Table

Source: TypeAlias = str | Path | pd.DataFrame
_UNIT_WORDS = re.compile(
    r"(?i)[(\[]?(utc|deg\w*|°\w?|[nsew]|count|numbers?|n|#|%|percent|years?|yr|id|text|1|unitless"
    r"|[kcm]?m[23²³]?|days?|d|h|hours?|nmi?|c|.*[a-z]\s*(/|per|-\d).*)[)\]]?"
)


def read_table(
    source: Source,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    expected: Iterable[str] = (),
) -> Table:
    """Read a file or a DataFrame. `columns` maps roles to headers; `expected` are more headers."""
    columns = dict(columns or {})
    if isinstance(source, pd.DataFrame):
        cells = source.astype(object).where(source.notna(), "").map(lambda c: str(c).strip())
        table = Table("the table", cells.set_axis(range(1, len(cells) + 1)).rename(columns=str))
    else:
        rows, notes = read_rows(Path(source), sheet)
        known = KNOWN_NAMES | {simplified(header) for header in [*columns.values(), *expected]}
        table = _table_in(str(source), rows, known)
        table.notes += notes
    if table.cells.empty:
        raise InputError(f"{table.name}: the table has no rows")
    for role, header in columns.items():
        table.name_column(role, header)
    return table


def _table_in(name: str, rows: Rows, known: set[str]) -> Table:
    """`known` are the headers to look for, simplified."""
    if not rows:
        raise InputError(f"{name}: the file holds no table")
    widths = Counter(_filled_cells(row) for row in rows.values())
    usual_width = max(widths, key=lambda width: (widths[width], width))
    header_line = _header_line(rows, usual_width, known)
    headers = _headers(rows[header_line])
    body, notes = _body(name, rows, header_line, usual_width)

    units = {}
    first, second = [*body, None, None][:2]
    if first and second and _holds_units(body[first], body[second]):
        if not any(_UNIT_WORDS.fullmatch(cell) for cell in body[first]):
            notes.append(f"Line {first} of {Path(name).name} was taken for a row of units.")
        given = zip(headers, (cell.strip("()[]") for cell in body.pop(first)), strict=False)
        units = {header: unit for header, unit in given if not values.is_missing(unit)}

    padded = [(row + [""] * len(headers))[: len(headers)] for row in body.values()]
    cells = pd.DataFrame(padded, index=list(body), columns=headers, dtype=object)
    return Table(name, cells, units, notes=notes)


def _filled_cells(row: list[str]) -> int:
    return sum(1 for cell in row if cell)


def _header_line(rows: Rows, usual_width: int, known: set[str]) -> int:
    """Of the rows that are about as wide as the table, the first with the most known headers."""

    def likeness(line: int) -> tuple[bool, int, int]:
        cells = [cell for cell in rows[line] if cell]
        named = sum(simplified(c) in known or name_and_unit(c)[0] in known for c in cells)
        return len(cells) > usual_width / 2, named, -line

    return max(list(rows)[:100], key=likeness)


def _headers(row: list[str]) -> list[str]:
    """Twins are padded, so that they stay apart and `Table.find` sees both."""
    headers: list[str] = []
    seen: Counter[str] = Counter()
    for number, cell in enumerate(row, start=1):
        header = " ".join(cell.lstrip("#").split()) or f"column {number}"
        headers.append(header + " " * seen[header])
        seen[header] += 1
    return headers


def _body(name: str, rows: Rows, header_line: int, usual_width: int) -> tuple[Rows, list[str]]:
    """The rows under the header, less comments, totals and the header again; and notes."""
    header, body, notes = rows[header_line], {}, []
    for line, row in rows.items():
        is_comment = row[0].startswith("#") and _filled_cells(row) <= max(usual_width / 2, 1)
        if line <= header_line or row == header or is_comment:
            continue
        if re.fullmatch(r"(?i)(grand )?(totals?|sum):?", row[0]):
            notes.append(f"Line {line} of {Path(name).name} is a total, and was left out.")
        elif any(row[len(header) :]):
            raise InputError(
                f"{name}, line {line}: {len(row)} cells stand under {len(header)} headers. "
                "Is there a stray separator, or a decimal comma, in the line?"
            )
        else:
            body[line] = row
    return body, notes


def _holds_units(row: list[str], below: list[str]) -> bool:
    """Whether a row has no number, and has words where the next one has numbers."""

    def numeric(cell: str) -> bool:
        return bool(re.match(r"[-+−NSEW]?\s*[\d.]", cell)) and not re.match(r"1/[a-z]|1$", cell)

    cells = [
        (cell, under)
        for cell, under in zip(row, below, strict=False)
        if not values.is_missing(cell)
    ]
    words = [cell for cell, under in cells if numeric(under) and cell != "1"]
    return bool(words) and not any(numeric(cell) for cell, _ in cells)
