"""From the bytes of a text file or a workbook to rows of text."""

import codecs
import csv
import io
import re
import zipfile
from collections import Counter
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

from ..spec.errors import InputError, suggest
from ..spec.limits import check_limit

Rows = dict[int, list[str]]  # by line number, without the empty ones

_MARKS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "cp936", "cp949"]
_SPLIT_IT = "Split the table, or keep only the rows that you need."


def read_bytes(path: Path) -> bytes:
    try:
        check_limit("table bytes", path.stat().st_size, _SPLIT_IT)
        return path.read_bytes()
    except FileNotFoundError:
        neighbors = [p.name for p in path.parent.glob(f"*{path.suffix}")]
        hint = suggest(path.name, neighbors) if neighbors else ""
        raise InputError(f"{path}: there is no such file. {hint}".strip()) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def decode(data: bytes) -> tuple[str, str | None]:
    """The text, and the code page if that had to be guessed."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace"), None
    if data.count(0) > len(data) / 4:  # UTF-16 without its mark
        order = "be" if data[::2].count(0) > data[1::2].count(0) else "le"
        return data.decode(f"utf-16-{order}", errors="replace"), None
    try:
        return data.decode("utf-8"), None
    except UnicodeDecodeError:
        pass
    lenient = data.decode("utf-8", errors="replace")
    if sum(ord(letter) > 127 for letter in lenient) > 3 * lenient.count("\ufffd"):
        return lenient, "UTF-8, less a few stray bytes"
    page = "cp1252"
    # Western text has its accents one or two at a time; other scripts fill whole words.
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data):
        from charset_normalizer import from_bytes

        best = from_bytes(data, cp_isolation=_CODE_PAGES).best()
        page = best.encoding if best else page
    return data.decode(page, errors="replace"), page


def read_rows(path: Path, sheet: str | None = None) -> tuple[Rows, list[str]]:
    """A file's rows, and notes on what had to be assumed."""
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return _workbook_rows(path, data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old Excel workbook. Save it as .xlsx or .csv")
    text, guessed = decode(data)
    if re.search(r"[\x00-\x08]", text[:10_000]):
        raise InputError(f"{path}: this is not a table. Give a CSV, TSV or xlsx file")
    notes = [f"{path.name} is not UTF-8; its letters were read as {guessed}."] if guessed else []
    return _text_rows(path, re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a")), notes


def _text_rows(path: Path, text: str) -> Rows:
    check_limit("table rows", text.count("\n"), _SPLIT_IT)
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's own hint
    if declared:
        text = text[declared.end() - 1 :]
    separator = declared[1] if declared else max("\t;|,", key=lambda s: _regularity(text, s))
    if not _regularity(text, separator):
        text, separator = re.sub(r"(?m)^ +| +$", "", text), " "
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, line = {}, 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise csv.Error("a quotation mark opens here and is not closed")
            rows[line], line = cells, reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None
    return _tidy(rows)


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell that spans lines holds what look like whole rows of the table."""
    lines = [line for cell in cells for line in cell.split("\n")[1:]]
    return any(line.count(separator) >= max(len(cells) - 1, 1) for line in lines)


def _regularity(text: str, separator: str) -> int:
    """How many of the first lines split into the same number of cells."""
    try:
        rows = list(islice(csv.reader(io.StringIO(text[:200_000]), delimiter=separator), 200))
    except csv.Error:
        return 0
    widths = Counter(len(row) for row in rows if len(row) > 1 and row[0][:1] != "#")
    return max(widths.values(), default=0)


def _workbook_rows(path: Path, data: bytes, sheet: str | None) -> tuple[Rows, list[str]]:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        check_limit("table bytes", unpacked / 5, _SPLIT_IT)  # a sheet's XML is mostly markup
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError):
        raise InputError(f"{path}: this is not an xlsx workbook, or it is damaged") from None
    if sheet is not None and sheet not in book.sheetnames:
        raise InputError(f"{path}: there is no sheet '{sheet}'. {suggest(sheet, book.sheetnames)}")
    for page in [book[sheet]] if sheet else book.worksheets:
        page.reset_dimensions()  # some programs write a wrong extent
        rows = _tidy({n: [_as_text(c) for c in row] for n, row in enumerate(page.rows, start=1)})
        if sum(len(row) > 1 for row in rows.values()) > 1:
            if sheet is None and len(book.worksheets) > 1:
                return rows, [f"Of the sheets in {path.name}, '{page.title}' was read."]
            return rows, []
    return {}, []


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


def _tidy(rows: Rows) -> Rows:
    stripped = {n: [cell.strip().strip("\ufeff\u200b") for cell in row] for n, row in rows.items()}
    return {number: row for number, row in stripped.items() if any(row)}
