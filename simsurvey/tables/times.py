"""The times of a table's rows, from whichever columns give them."""

import re

import pandas as pd

from ..spec.errors import InputError, errors_in
from .dates import are_decimal_hours, day_comes_first, iso_seconds, parse_clock, parse_time
from .table import Table
from .values import is_missing, parse_number

_CLOCK_ALONE = re.compile(
    r"(?i)\d{1,2}([:h]\d\d(:\d\d(\.\d+)?)?|[.,]\d+)?\s*(am|pm|z|utc)?|\d{3,4}\s*(z|utc)?"
)


class UndatedError(InputError):
    """A column of times that has no dates."""


def read_times(table: Table) -> pd.Series | None:
    """UTC times, from one column, a date and a clock, or year, month, day, hour, minute."""
    times = _times_as_written(table)
    for header in filter(None, map(table.find, ("time", "hour", "date"))):
        zone = re.search(r"(?i)(?:UTC|GMT) ?([-+])(\d\d?)(?::?(\d\d))?", table.unit(header))
        if zone and times is not None:
            table.note_use(header, table.used.get(header, ("time",))[0], zone[0])
            ahead = pd.Timedelta(hours=int(zone[2]), minutes=int(zone[3] or 0))
            return times - ahead if zone[1] == "+" else times + ahead
    return times


def _times_as_written(table: Table) -> pd.Series | None:
    header = table.find("time")
    if header and not _holds_clock_times(table, header):
        times = _dates(table, header, "time")
        if times.notna().any() or not table.has("year", "month", "day"):
            return times
        header = None
    if date := table.find("date"):
        dates = _dates(table, date, "date")
    elif table.has("year", "month", "day"):
        parts = {role: table.read(role) for role in ("year", "month", "day")}
        dates = pd.to_datetime(pd.DataFrame(parts), utc=True, errors="coerce")
    elif header:
        table.note_use(header, "time", "hours of the day, with no date")
        raise UndatedError(
            f"{table.name}: '{header}' holds hours of the day, with no date. "
            f"If they are local solar hours, say so with --column local_hour={header}"
        )
    else:
        return None
    hours: pd.Series | float = 0.0
    if header:
        hours = read_hours(table, header, "time")
    elif table.has("hour"):
        hours = read_hours(table, str(table.find("hour")), "hour")
        hours += table.read("minute") / 60 if table.has("minute") else 0
    return (dates + pd.to_timedelta(hours, unit="h")).dt.round("s").dt.as_unit("us")


def read_hours(table: Table, header: str, role: str) -> pd.Series:
    """Hours of the day, from clock times or from decimal hours."""
    texts = [text for text in table.cells[header].texts() if not is_missing(text)]
    unit = table.unit(header) or ("" if role == "time" else "h")
    with errors_in(f"{table.name}, column '{header}'"):
        are_decimal = are_decimal_hours(texts, unit)
    table.note_use(header, role, "hours" if are_decimal else "a clock time")

    def decimal(text: str) -> float:
        if not 0 <= (hours := parse_number(text.replace(",", "."))) <= 24:
            raise ValueError(f"'{text}' is not an hour of the day")
        return hours

    return table.parsed(header, decimal if are_decimal else parse_clock).astype(float)


def _holds_clock_times(table: Table, header: str) -> bool:
    texts = [text for text in table.cells[header].texts(200) if not is_missing(text)]
    return sum(bool(_CLOCK_ALONE.fullmatch(text)) for text in texts) > len(texts) / 2


def _dates(table: Table, header: str, role: str) -> pd.Series:
    label = f"{header} {table.unit(header)}"
    with errors_in(f"{table.name}, column '{header}'"):
        if re.search(r"(?i)\b(local|[PMCE][SD]T|CES?T|BST|JST|AES?T)\b", label.replace("_", " ")):
            raise InputError("these are local times. Give UTC, or an offset like -08:00")
        day_first = day_comes_first(table.cells[header].texts(), label)
    seconds = table.parsed(
        header, lambda text: parse_time(text, day_first).timestamp(), iso_seconds
    )
    table.note_use(header, role, "UTC, day first" if day_first else "UTC")
    times = pd.to_datetime((seconds.astype(float) * 1e6).round(), unit="us", utc=True)
    return times.dt.as_unit("us")  # pandas 2 would make it ns
