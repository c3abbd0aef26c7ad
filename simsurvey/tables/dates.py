"""Dates and clock times. Where day and month could be swapped, nothing is guessed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
from dateutil import parser

from ..spec.errors import InputError

_NUMERIC = re.compile(r"(\d{1,2})[-/. ](\d{1,2})[-/. ](\d{4}|\d{2})(?![\d:])")
_CLOCK = re.compile(r"(\d{1,2})[:h.,]?(\d{2})(?::(\d{2}(?:\.\d+)?))?\s*(am|pm)?\s*(?:z|utc)?", re.I)
_USUAL = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})(?: (\d\d?):(\d\d)(?::(\d\d))?)?")
_PLAIN_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?Z?)?")
_WRITE_ISO = "Write dates as 2024-01-31"


def day_comes_first(cells: Iterable[str], header: str) -> bool:
    """The order of a column's numeric dates, from its header or from a day past the 12th."""
    if order := re.search(r"(?i)(dd?)\W?mm?\W?yy|mm?\W?dd?\W?yy", header):
        return bool(order[1])
    dates = [match for text in cells if (match := _NUMERIC.match(text))]
    first = next((date[0] for date in dates if int(date[1]) > 12), None)
    second = next((date[0] for date in dates if int(date[2]) > 12), None)
    if first and second:
        raise InputError(f"'{first}' has the day first and '{second}' the month. {_WRITE_ISO}")
    doubtful = next((date[0] for date in dates if int(date[1]) != int(date[2])), None)
    if doubtful and not (first or second):
        raise InputError(
            f"'{doubtful}' could be day/month or month/day. {_WRITE_ISO}, "
            "or add (dd/mm/yyyy) or (mm/dd/yyyy) to the header"
        )
    return bool(first)


def iso_seconds(texts: list[str]) -> np.ndarray:
    """The seconds since 1970 of the plain ISO times, quickly; NaN for the other cells."""
    plain = [text.removesuffix("Z") if _PLAIN_ISO.fullmatch(text) else "NaT" for text in texts]
    try:
        return (np.array(plain, "datetime64[s]") - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    except ValueError:  # such as February 30
        return np.full(len(texts), np.nan)


def parse_time(text: str, day_first: bool = False) -> datetime:
    """A date, with or without a time of day. It is UTC unless it gives an offset."""
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):  # a spreadsheet's day number
        seconds = round(float(text.replace(",", ".")) * 86400)
        return datetime(1899, 12, 30, tzinfo=UTC) + timedelta(seconds=seconds)
    if zone := re.search(r"\d:\d\d\s*(?:[AP]M\s+)?(?!UTC|GMT)([A-Z]{3,4})$", text):
        raise InputError(
            f"the time zone {zone[1]} is not known. Give UTC, or an offset like -08:00"
        )
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = _parse_freely(re.sub(r"(UTC|GMT)(?=[-+])", "", text), day_first)
    if not 1800 <= moment.year <= 2200:
        raise ValueError(f"'{text}' is not a date")
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _parse_freely(text: str, day_first: bool) -> datetime:
    if usual := _USUAL.fullmatch(text):  # many times as fast as the parser below
        one, other, year, *clock = (int(part or 0) for part in usual.groups())
        day, month = (one, other) if day_first else (other, one)
        with suppress(ValueError):
            return datetime(year, month, day, *clock)  # type: ignore[arg-type]
    day_first = day_first and bool(_NUMERIC.match(text))
    try:
        # The parser fills what is absent from a default; two defaults show whether it had to.
        one, other = (
            parser.parse(text, dayfirst=day_first, default=datetime(2001 + n, 1 + 2 * n, 1 + n))
            for n in (0, 1)
        )
    except (ValueError, OverflowError):
        raise ValueError(f"'{text}' is not a date") from None
    if one != other:
        raise ValueError(f"'{text}' is not a whole date")
    if str(one.year) not in text and one.year > datetime.now(UTC).year + 10:
        return one.replace(year=one.year - 100)  # a two-digit year of an old survey
    return one


def are_decimal_hours(texts: list[str], unit: str) -> bool:
    """Whether a column's 8.25 is a quarter past eight, and its 8 is eight o'clock."""
    numbers = [match for text in texts if (match := re.fullmatch(r"(\d+)(?:[.,](\d+))?", text))]
    if len(numbers) <= len(texts) / 2 or re.search(r"(?i)hh\W?mm", unit):
        return False
    if sum(len(number[1]) > 2 for number in numbers) > len(numbers) / 2:  # as in 1430
        return False
    decimals = [number[2] for number in numbers if number[2] and int(number[2])]
    could_be_minutes = all(len(digits) == 2 and int(digits) < 60 for digits in decimals)
    if decimals and could_be_minutes and not re.search(r"(?i)^h|dec|hour", unit):
        raise InputError(
            "these could be decimal hours, or hours and minutes. State the unit, as h or hh.mm"
        )
    return True


def parse_clock(text: str) -> float:
    """A time of day, such as 14:30, 1430 or 2:30 pm, in hours."""
    match = _CLOCK.fullmatch(text.zfill(4) if text.isdigit() else text)
    if not match or int(match[1]) > 24 or int(match[2]) > 59:
        raise ValueError(f"'{text}' is not a time of day, such as 14:30")
    hour, minute, second, half_of_day = int(match[1]), int(match[2]), match[3], match[4]
    if half_of_day:
        hour = hour % 12 + (12 if half_of_day.lower() == "pm" else 0)
    return hour + minute / 60 + float(second or 0) / 3600
