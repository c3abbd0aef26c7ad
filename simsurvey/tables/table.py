"""A user's table: cells of text under headers, read column by column as each is needed."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ..spec.errors import InputError, listing, suggest
from ..spec.units import conversion
from . import values
from .dates import day_comes_first, parse_clock, parse_time
from .roles import ROLES, name_and_unit, names_of, simplified


@dataclass
class Table:
    name: str
    cells: pd.DataFrame
    """Text, indexed by line number."""
    units: dict[str, str] = field(default_factory=dict)
    mapped: dict[str, str] = field(default_factory=dict)
    """The header that the user, or a known format, gives for a role."""
    notes: list[str] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    """Why a line's cell could not be read."""

    def spelling(self, wanted: str) -> str | None:
        """The header that the user means, whatever its case and padding."""
        for simplify in (str, simplified, lambda header: name_and_unit(header)[0]):
            found = [h for h in self.cells if simplify(h) == simplify(wanted)]
            if len(found) == 1:
                return found[0]
        return None

    def header(self, wanted: str) -> str:
        if (found := self.spelling(wanted)) is None:
            raise InputError(
                f"{self.name}: there is no column '{wanted}'. {suggest(wanted, self.cells)}"
            )
        return found

    def name_column(self, role: str, header: str) -> None:
        """Give a role to a column, or with an empty header to none."""
        if role not in ROLES:
            raise InputError(
                f"'{role}' is not a role that a column can have. {suggest(role, ROLES)}"
            )
        self.mapped[role] = self.header(header) if header else ""

    def find(self, role: str) -> str | None:
        """The header of the column that has this role, if one does."""
        if role in self.mapped:
            return self.mapped[role] or None
        free = [header for header in self.cells if header not in self.mapped.values()]
        for name in names_of(role):
            found = [h for h in free if simplified(h) == name]
            found += [h for h in free if name_and_unit(h)[0] == name and h not in found]
            if ROLES[role].holds == "degrees":  # the same position is often spelled several ways
                found = [h for h in found if re.search("(?i)dec", h)][:1] or found
            if len(found) > 1 and not self._are_copies(found):
                raise InputError(
                    f"{self.name}: the columns {listing(found)} could each be the {role}. "
                    "Name the one that is meant, or remove the others"
                )
            if found:
                return found[0]
        return None

    def has(self, *roles: str) -> bool:
        return all(self.find(role) for role in roles)

    def read(self, role: str) -> pd.Series:
        """A role's values in the package's units. What is missing or unreadable is NaN."""
        header = self.find(role)
        if header is None:
            raise InputError(
                f"{self.name}: no column holds the {role}. Name one of {listing(self.cells, 30)}"
            )
        match ROLES[role].holds:
            case "text":
                text = self.cells[header].str.replace(r"^'(?=[-=+@'])", "", regex=True)
                return text.mask(text == "")
            case "stage":
                return self.parsed(header, values.parse_stage).astype(float)
            case "degrees":
                return self._degrees(header, "NS" if role == "lat" else "EW")
            case "time":
                return self._dates(header)
        return self.numbers(header, role)

    def numbers(self, header: str, role: str) -> pd.Series:
        decimal = values.decimal_mark(self.cells[header].unique()) or self._decimal_mark

        is_count = role in ("count", "catch")
        if is_count and not decimal and (text := values.could_be_grouped(self.cells[header])):
            raise InputError(
                f"{self.name}, column '{header}': the point in '{text}' could mark thousands or "
                "decimals. Save the table without thousands separators, or with more decimals"
            )

        def parse(text: str) -> float:
            if role == "fraction" and text.endswith("%"):
                return parse(text[:-1].strip()) / 100
            if role == "age":
                text = text.removesuffix("+")
            number = values.parse_number(text, decimal)
            if number < 0 and ROLES[role].holds != "number":
                raise ValueError(f"'{text}' is negative")
            if number == 0 and ROLES[role].holds == "size":
                raise ValueError(f"'{text}' is zero")
            return number

        scale, offset = self._conversion(header, role)
        return self.parsed(header, parse).astype(float) * scale + offset

    def parsed(self, header: str, parse: Callable[[str], Any]) -> pd.Series:
        """Apply a parser to each distinct cell. A ValueError spoils a line, an InputError all."""
        column, results, reasons = self.cells[header], {}, {}
        for text in column.unique():
            try:
                results[text] = np.nan if values.is_missing(text) else parse(text)
            except InputError as error:
                line = column.index[column == text][0]
                raise InputError(f"{self.name}, line {line}, column '{header}': {error}") from None
            except ValueError as error:
                results[text], reasons[text] = np.nan, f"{header}: {error}"
        self.faults.update(column[column.isin(reasons)].map(reasons).items())
        return column.map(results)

    def times(self) -> pd.Series | None:
        """UTC times, from one column, a date and a clock, or year, month, day, hour, minute."""
        header = self.find("time")
        if header and self._is_long_enough_for_dates(header):
            times = self._dates(header)
            if times.notna().any() or not self.has("year", "month", "day"):
                return times
        if self.has("date"):
            dates = self.read("date")
        elif self.has("year", "month", "day"):
            parts = {role: self.read(role) for role in ("year", "month", "day")}
            dates = pd.to_datetime(pd.DataFrame(parts), utc=True, errors="coerce")
        else:
            return self._dates(header) if header else None
        hours: Any = 0.0
        if header:
            hours = self.parsed(header, parse_clock).astype(float)
        elif self.has("hour"):
            hours = self.read("hour") + (self.read("minute") / 60 if self.has("minute") else 0)
        return (dates + pd.to_timedelta(hours, unit="h")).dt.round("s").dt.as_unit("us")

    def where(self, conditions: Mapping[str, Any]) -> Self:
        """The rows that have a value, or one of a list of values, in each named column."""
        cells = self.cells
        for name, wanted in conditions.items():
            column = cells[self.header(name)]
            options = wanted if isinstance(wanted, list | tuple) else [wanted]
            keys = {label_key(str(option)) for option in options}
            if not (kept := column.map(label_key).isin(keys)).any():
                raise InputError(
                    f"{self.name}: no row has {name} = {wanted}. It has {listing(column.unique())}"
                )
            cells = cells[kept]
        return replace(self, cells=cells)

    @cached_property
    def _decimal_mark(self) -> str | None:
        labels = [
            h for h in self.cells if name_and_unit(h)[0] in names_of("line") + names_of("station")
        ]
        return values.decimal_mark(pd.unique(self.cells.drop(columns=labels).to_numpy().ravel()))

    def unit(self, header: str) -> str:
        return self.units.get(header) or name_and_unit(header)[1]

    def _are_copies(self, headers: list[str]) -> bool:
        return bool(self.cells[headers].eq(self.cells[headers[0]], axis=0).all(axis=None))

    def _is_long_enough_for_dates(self, header: str) -> bool:
        """Beside a column of dates, a time is a clock's unless it is longer than any clock time."""
        shortest_date = 12 if self.has("date") else 8
        return self.cells[header].str.len().max() >= shortest_date

    def _conversion(self, header: str, role: str) -> tuple[float, float]:
        unit, target = self.unit(header).replace("_", " "), ROLES[role].unit
        if role == "fraction" and unit in ("%", "percent"):
            return (1.0 if self.cells[header].str.endswith("%").any() else 0.01), 0.0
        if not unit or not target or (role == "age" and re.match(r"(?i)y", unit)):
            return 1.0, 0.0
        unit = re.sub(r"(?i)^(n|no\.?|numbers?|counts?|#)(?=\s*(/|per|m))", "", unit)
        per = re.search(r"(?<![\w^-])(10+)\s*(?=m)", unit)  # as in "per 10 m2"
        try:
            scale, offset = conversion(unit.replace(per[0], "") if per else unit, target)
        except InputError as error:
            raise InputError(
                f"{self.name}, column '{header}': {error}. The {role} can be in {target}"
            ) from None
        return scale / (float(per[1]) if per else 1), offset

    def _degrees(self, header: str, hemispheres: str) -> pd.Series:
        degrees = self.parsed(header, lambda text: values.parse_degrees(text, hemispheres))
        degrees = degrees.astype(float)
        stem = re.sub(r"(?i)deg(rees?)?", "", simplified(header))
        beside = {re.sub(f"^{stem}", "", simplified(other)): other for other in self.cells}
        minutes = beside.get("min") or beside.get("minutes")
        if minutes and (degrees.dropna() % 1 == 0).all():
            degrees += np.copysign(self.numbers(minutes, "count") / 60, degrees)
        side = next(
            (beside[k] for k in ("hem", "hemisphere", hemispheres.lower()) if k in beside), None
        )
        if side:
            far = self.cells[side].str.upper().str.startswith(hemispheres[1])
            return degrees.mask(far, -degrees.abs())
        far_side = {"NS": "s|south", "EW": "w|west"}[hemispheres]
        if re.search(rf"(?i)(?<![a-z])({far_side})\W*$", f"{header} {self.units.get(header, '')}"):
            return -degrees.abs()
        return degrees

    def _dates(self, header: str) -> pd.Series:
        label = f"{header} {self.units.get(header, '')}"
        try:
            if re.search(
                r"(?i)\b(local|[PMCE][SD]T|CES?T|BST|JST|AES?T)\b", label.replace("_", " ")
            ):
                raise InputError("these are local times. Give UTC, or an offset like -08:00")
            day_first = day_comes_first(self.cells[header].unique(), label)
        except InputError as error:
            raise InputError(f"{self.name}, column '{header}': {error}") from None
        times = self.parsed(header, lambda text: parse_time(text, day_first))
        return pd.to_datetime(times, utc=True).dt.as_unit("us")  # pandas 2 would make it ns


def label_key(text: str) -> str | float:
    """What makes two labels the same: 70 is 70.0, and case does not count."""
    try:
        return values.parse_number(text.strip(), ",") if "," in text else float(text)
    except ValueError:
        return " ".join(text.casefold().split())
