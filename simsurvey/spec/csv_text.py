"""The one writer of CSV files. No text that it writes is a formula to a spreadsheet.

An apostrophe goes before each sign that would start a formula, and `unescaped` removes it again.
"""

import re
import unicodedata
from typing import Any

import pandas as pd

from .longitudes import with_longitudes_near
from .units import is_unit

TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"

_SIGN = "[-=+@－＝＋＠﹣﹦﹢﹫]"
# Where the list separator is a semicolon, a spreadsheet ignores our quotes, and starts a cell at any
# semicolon or line break. Some also split at tabs, and some drop leading spaces and quotes.
_CELL_START = r"((?:^|[;\t\r\n])(?:[^\S\t\r\n]|[\"\u200b\ufeff])*)"
_FORMULA = re.compile(rf"{_CELL_START}(?='*{_SIGN})|^(?='*[\t\r\n])")
_ESCAPED = re.compile(rf"{_CELL_START}'(?='*{_SIGN})|^'(?='*[\t\r\n])")
_RULE = re.compile(r"[-=_ ]+")
_NUMBER = re.compile(r" *[-+]\.?\d[\d.,:°º'′\" ]*(?:[eE][-+]?\d+|[NSEW])?(?: ([\w/°^ -]+))?")


def escaped(cell: Any) -> Any:
    """A cell that a spreadsheet shows as text. A signed number, with a unit or not, stays as it is.

    >>> [escaped(text) for text in ("=1+1", "a;=1+1", "-1 A1/B1", "-10 cm/s")]
    ["'=1+1", "a;'=1+1", "'-1 A1/B1", '-10 cm/s']
    """
    if not isinstance(cell, str) or not _FORMULA.search(cell) or _is_no_formula(cell):
        return cell
    return _FORMULA.sub(r"\1'", cell)


def unescaped(text: str) -> str:
    """The text that `escaped` was given."""
    return _ESCAPED.sub(r"\1", text) if "'" in text else text


def _is_no_formula(text: str) -> bool:
    number = _NUMBER.fullmatch(unicodedata.normalize("NFKC", text))
    return bool(_RULE.fullmatch(text) or (number and (not number[1] or is_unit(number[1]))))


def csv_text(table: pd.DataFrame, float_format: str | None = None, header: bool = True) -> str:
    """A table as the text of a CSV file, with longitudes from −180 to 180. Its times must be in UTC."""
    table = with_longitudes_near(table).rename(columns=escaped)
    for name in table.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
        table[name] = pd.Series(map(escaped, table[name]), table.index, dtype=object)
    # With "\n" as the line ending, a cell that holds a bare "\r" would not be quoted.
    text = table.to_csv(
        index=False,
        header=header,
        float_format=float_format,
        date_format=TIME_FORMAT,
        lineterminator="\r\n",
    )
    return re.sub(r'("[^"]*")|\r(?=\n)', r"\1", text)
