"""The rows of a sheet of an xlsx workbook, as text."""

import io
import re
import zipfile
from datetime import datetime, time
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ..spec.errors import InputError, suggest
from ..spec.limits import check_limit
from .cells import SPLIT_IT
from .files import Rows


def workbook_rows(path: Path, data: bytes, sheet: str | None) -> tuple[Rows, list[str]]:
    """The rows of a sheet, by default the first with a table; and notes on what was assumed."""
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        check_limit("table bytes", unpacked / 5, SPLIT_IT)  # a sheet's XML is mostly markup
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError):
        raise InputError(f"{path}: this is not an xlsx workbook, or it is damaged") from None
    if sheet is not None and sheet not in book.sheetnames:
        raise InputError(f"{path}: there is no sheet '{sheet}'. {suggest(sheet, book.sheetnames)}")
    for page in [book[sheet]] if sheet else book.worksheets:
        page.reset_dimensions()  # some programs write a wrong extent
        every_row = enumerate(([_as_text(cell) for cell in row] for row in page.rows), start=1)
        rows = ((line, row) for line, row in every_row if "".join(row).strip())
        first = list(islice(rows, 1000))
        if sum(len(row) > 1 for _, row in first) > 1:
            was_chosen = sheet is None and len(book.worksheets) > 1
            notes = [f"Of the sheets in {path.name}, '{page.title}' was read."]
            return chain(first, rows), notes if was_chosen else []
    return iter([]), []


def _as_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, int | float):
        if "%" in cell.number_format:
            return f"{value * 100:.12g}%"
        if re.fullmatch(r"00+(\.0+)?", cell.number_format) and value >= 0:  # "093.3" is a name
            decimals = len(cell.number_format.partition(".")[2])
            shown = f"{value:0{len(cell.number_format)}.{decimals}f}"
            return shown if float(shown) == value else repr(value)
    return "" if value is None else str(value)
