"""The moment that a file's times count from, however it is spelled."""

import re
from datetime import datetime
from typing import NamedTuple, Self

from ...spec.errors import InputError

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATES = [
    r"(?P<day>\d\d?)[-/ ]?(?P<month>[a-z]{3,})[-/ ,]*(?P<year>\d{4})",
    r"(?P<month>[a-z]{3,})\.?[-/ ](?P<day>\d\d?)[-/ ,]+(?P<year>\d{4})",
    r"(?P<year>\d{4})[-/ ](?P<month>[a-z]{3,})[-/ ](?P<day>\d\d?)",
    r"(?P<year>-?\d{1,4})[-/. ] ?(?P<month>\d\d?)[-/. ] ?(?P<day>\d\d?)(?!\d)",
    r"(?P<day>0?1)[-/.](?P<month>0?1)[-/.](?P<year>\d{4})",  # the same in either order
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>\d{4})(-(?P<month>\d\d?))?$",
]
_CLOCK = r"[t_ ,:]*(?P<hour>\d\d?)(:? ?(?P<minute>\d\d?)(:? ?(?P<second>\d\d?(\.\d*)?))?)?"
_OFFSET = r"(utc|gmt)? ?(?P<sign>[-+]?) ?(?P<hours>\d\d??)(:?(?P<minutes>\d\d))?( ?(utc|gmt))?"
# Hours ahead of UTC. Names that several zones share, such as CST, IST, BST and AST, are left out.
_ZONES = {
    **{"": 0, "z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2},
    **{"eet": 2, "eest": 3, "sast": 2, "msk": 3, "hkt": 8, "sgt": 8, "awst": 8, "jst": 9, "kst": 9},
    **{"acst": 9.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "brt": -3, "est": -5},
    **{"edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10},
}


class Origin(NamedTuple):
    """A date of any calendar."""

    year: int
    month: int
    day: int
    second: float = 0.0
    """From the start of that day in UTC, so it may be negative."""

    @classmethod
    def at(cls, utc: datetime) -> Self:
        return cls(utc.year, utc.month, utc.day, 3600 * utc.hour + 60 * utc.minute + utc.second)


def parse_origin(written: str) -> Origin:
    text = " ".join(written.lower().partition("!")[0].replace("\0", "").split())
    date = next(filter(None, (re.match(form, text) for form in _DATES)), None)
    if not date:
        raise InputError(f"'{written}' is not a date like 2024-01-31")
    month, day = date["month"] or "1", int(date.groupdict().get("day", 1))
    number = _MONTHS.index(month[:3]) + 1 if month[:3] in _MONTHS else month
    if not str(number).isdigit() or int(number) > 12 or day > 31:
        raise InputError(f"'{written}' is not a date like 2024-01-31")
    rest, seconds = text[date.end() :], 0.0
    if clock := re.match(_CLOCK, rest):
        hour, minute, second = (float(clock[part] or 0) for part in ("hour", "minute", "second"))
        rest, seconds = rest[clock.end() :], 3600 * hour + 60 * minute + second
    return Origin(int(date["year"]), int(number), day, seconds - 3600 * _hours_ahead(rest))


def _hours_ahead(zone: str) -> float:
    zone = zone.strip(" ()")
    if zone in _ZONES:
        return _ZONES[zone]
    if not (offset := re.fullmatch(_OFFSET, zone)):
        raise InputError(f"the time zone '{zone.upper()}' is not known, or could be one of several")
    hours = int(offset["hours"]) + int(offset["minutes"] or 0) / 60
    return -hours if offset["sign"] == "-" else hours
