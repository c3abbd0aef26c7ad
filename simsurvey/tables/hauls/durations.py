"""The duration of each tow: in minutes or seconds, in both as ICES has it, or as 12:30."""

import re

import numpy as np

from ..roles import names_of, simplified
from ..table import Table

_ROLE = "tow_duration"
_UNITS = {"minute": "min|mins|minutes?", "s": "s|secs?|seconds?", "h": "h|hrs?|hours?"}
_ONLY_WITH_A_UNIT = ["towtime", "towingtime", "haultime", "fishingtime", "timetowed", "tow"]
_AS_A_CLOCK = re.compile(r"(?:0 days )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
# With no unit, a median outside these limits is not in minutes.
_FEWEST_MINUTES, _MOST_MINUTES = 0.5, 120


def read_tow_durations(table: Table) -> np.ndarray | None:
    """In minutes. A zero, a negative number or other text is a tow that was not timed."""
    named = {unit: header for unit in _UNITS if (header := _header_in(unit, table))}
    header = next(iter(named.values()), None) or table.find(_ROLE)
    if _ROLE in table.mapped:
        header = table.find(_ROLE)
    if not header:
        return None
    unit = next((unit for unit, own in named.items() if own == header), "")
    unit = table.stated.get(header) or unit or table.unit(header)
    if unit.lower() in ("d", "day", "days"):  # that is the duration of a stage
        return None
    minutes = _from_clock(table, header, unit)
    if minutes is None:
        minutes = _from_numbers(table, header, unit)
    if header == named.get("minute") and "s" in named:
        rest = np.nan_to_num(_from_numbers(table, named["s"], "s"))
        if rest.max() <= 1:  # and not the whole duration again
            minutes = np.nan_to_num(minutes) + rest
    return np.where(minutes > 0, minutes, np.nan)


def _header_in(unit: str, table: Table) -> str | None:
    """A header such as HaulDurationMinutes or 'tow time (s)'."""
    names = "|".join([*names_of(_ROLE), *_ONLY_WITH_A_UNIT])
    pattern = re.compile(f"(?!tows$|durations$)({names})(in)?({_UNITS[unit]})")
    found = (header for header in table.cells if pattern.fullmatch(simplified(header)))
    return next((header for header in found if not table.cells[header].is_empty), None)


def _from_numbers(table: Table, header: str, unit: str) -> np.ndarray:
    if not unit:
        numbers = table.numbers(header, _ROLE).dropna()
        usual = numbers.median() if len(numbers) else 1
        unit = "s" if usual > _MOST_MINUTES else "h" if usual < _FEWEST_MINUTES else "minute"
    table.units[header] = unit
    minutes = table.numbers(header, _ROLE, table.conversion(header, _ROLE)[0]).to_numpy()
    table.faults.pop(header)
    return minutes


def _from_clock(table: Table, header: str, unit: str) -> np.ndarray | None:
    """None unless the cells are like 0:12:30, 0:12 or 12:30."""
    cells = [_AS_A_CLOCK.fullmatch(text) for text in table.cells[header].each()]
    if not any(cells):
        return None
    parts = np.array([cell.groups("nan") if cell else ["nan"] * 3 for cell in cells], dtype=float)
    minutes = np.nan_to_num(parts) @ [60, 1, 1 / 60]
    # Few tows take an hour, and a spreadsheet saves 12:30 as 12:30:00.
    is_in_hours = np.nanmedian(parts[:, 0]) == 0
    if unit and np.isnan(parts[:, 2]).all():
        is_in_hours = unit.lower().startswith("h")
    table.note_use(header, _ROLE, "hours:minutes" if is_in_hours else "minutes:seconds")
    return minutes if is_in_hours else minutes / 60
