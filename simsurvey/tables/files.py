"""From the bytes of a text file to rows of text."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from ..spec.errors import InputError, suggest
from ..spec.limits import check_limit
from .cells import SPLIT_IT

Rows = Iterator[tuple[int, list[str]]]  # each with its line number

_MARKS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "cp936", "cp949"]


def read_bytes(path: Path) -> bytes:
    try:
        check_limit("table bytes", path.stat().st_size, SPLIT_IT)
        return path.read_bytes()
    except FileNotFoundError:
        neighbors = [p.name for p in path.parent.glob(f"*{path.suffix}")]
        hint = suggest(path.name, neighbors) if neighbors else ""
        raise InputError(f"{path}: there is no such file. {hint}".strip()) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def decode(data: bytes) -> tuple[str, str | None]:
    """The text, and the code page if that had to be guessed."""
    encoding, guessed = _encoding_of(data)
    return data.decode(encoding, errors="replace"), guessed


def _encoding_of(data: bytes) -> tuple[str, str | None]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding, None
    if data.count(0) > len(data) / 4:  # UTF-16 without its mark
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le", None
    # Piece by piece, since the text of a large table may not fit beside its bytes.
    pieces = (data[start : start + 2**20] for start in range(0, len(data), 2**20))
    stray = accented = 0
    for text in codecs.iterdecode(pieces, "utf-8", errors="replace"):
        stray += text.count("\ufffd")
        accented += len(text) - len(text.encode("ascii", errors="ignore"))
    if stray == data.count("\ufffd".encode()):
        return "utf-8", None
    if accented > 3 * stray:
        return "utf-8", "UTF-8, less a few stray bytes"
    page = "cp1252"
    # Western text has its accents one or two at a time; other scripts fill whole words.
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data):
        from charset_normalizer import from_bytes

        best = from_bytes(data, cp_isolation=_CODE_PAGES).best()
        page = best.encoding if best else page
    return page, page


def text_rows(path: Path, data: bytes) -> tuple[Rows, list[str]]:
    """A text file's rows, and notes on what had to be assumed."""
    encoding, guessed = _encoding_of(data)
    start = data[:400_000].decode(encoding, errors="replace")
    if re.search(r"[\x00-\x08]", start[:10_000]):
        raise InputError(f"{path}: this is not a table. Give a CSV, TSV, xlsx, rda or rds file")
    newline = "\n" if "\r\r\n" in start else None  # doubled on its way through Windows
    start = re.sub(r"\r+\n|\r", "\n", start)
    declared = re.match(r'"?sep=(.)"?\n', start)  # Excel's own hint
    separator = declared[1] if declared else max("\t;|,", key=lambda s: _regularity(start, s))
    if not _regularity(start.partition("\n")[2] if declared else start, separator):
        separator = " "

    def rows() -> Rows:
        # A pipe cannot be read again. A file can, and its bytes then need not be held.
        with io.TextIOWrapper(source, encoding, "replace", newline) as lines:
            yield from islice(_split(path, lines, separator), bool(declared), None)

    source = path.open("rb") if path.is_file() else io.BytesIO(data)
    notes = [f"{path.name} is not UTF-8; its letters were read as {guessed}."] if guessed else []
    return rows(), notes


def _split(path: Path, lines: Iterable[str], separator: str) -> Rows:
    if separator == " ":
        lines = (text.strip() + "\n" for text in lines)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise csv.Error("a quotation mark opens here and is not closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None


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
