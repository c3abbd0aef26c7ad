"""A user's table: cells of text under headers, read column by column as each is needed."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from ..spec.errors import InputError, listing, suggest
from ..spec.units import conversion
from . import values
from .dates import day_comes_first, parse_clock, parse_time
from .files import Rows, read_rows
from .roles import KNOWN_NAMES, ROLES, name_and_unit, names_of, simplified

Source: TypeAlias = str | Path | pd.DataFrame

_UNIT_WORDS = re.compile(
    r"(?i)[(\[]?(utc|deg\w*|°\w?|[nsew]|count|numbers?|n|#|%|percent|years?|yr|id|text|1|unitless"
    r"|[kcm]?m[23²³]?|days?|d|h|hours?|nmi?|c|.*[a-z]\s*(/|per|-\d).*)[)\]]?"
)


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
            if len(found) > 1 and not self.cells[found].eq(self.cells[found[0]], axis=0).all(
                axis=None
            ):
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

        if (
            not decimal
            and role in ("count", "catch")
            and (text := values.could_be_grouped(self.cells[header]))
        ):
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
            holds = ROLES[role].holds
            if holds != "number" and (number < 0 or (number == 0 and holds == "size")):
                raise ValueError(f"'{text}' is {'negative' if number else 'zero'}")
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
        if header and self.cells[header].str.len().max() >= 8 + 4 * self.has("date"):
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
        return pd.to_datetime(self.parsed(header, lambda t: parse_time(t, day_first)), utc=True)


def label_key(text: str) -> str | float:
    """What makes two labels the same: 70 is 70.0, and case does not count."""
    try:
        return values.parse_number(text.strip(), ",") if "," in text else float(text)
    except ValueError:
        return " ".join(text.casefold().split())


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
        table = _under_header(str(source), rows, known)
        table.notes += notes
    if table.cells.empty:
        raise InputError(f"{table.name}: the table has no rows")
    for role, header in columns.items():
        table.name_column(role, header)
    return table


def _under_header(name: str, rows: Rows, known: set[str]) -> Table:
    if not rows:
        raise InputError(f"{name}: the file holds no table")

    def likeness(line: int) -> tuple[bool, int, int]:
        cells = [cell for cell in rows[line] if cell]
        named = sum(simplified(c) in known or name_and_unit(c)[0] in known for c in cells)
        return len(cells) > usual / 2, named, -line

    filled = Counter(sum(map(bool, row)) for row in rows.values())
    usual = max(filled, key=lambda width: (filled[width], width))
    top = max(list(rows)[:100], key=likeness)
    headers = [
        " ".join(cell.lstrip("#").split()) or f"column {n}" for n, cell in enumerate(rows[top], 1)
    ]
    body = {line: row for line, row in rows.items() if line > top and row != rows[top]}
    table = Table(name, pd.DataFrame())
    for line, row in list(body.items()):
        if row[0].startswith("#") and sum(map(bool, row)) <= max(usual / 2, 1):
            del body[line]
        elif re.fullmatch(r"(?i)(grand )?(totals?|sum):?", row[0]):
            table.notes.append(f"Line {line} of {Path(name).name} is a total, and was left out.")
            del body[line]
        elif any(row[len(headers) :]):
            raise InputError(
                f"{name}, line {line}: {len(row)} cells stand under {len(headers)} headers. "
                "Is there a stray separator, or a decimal comma, in the line?"
            )
    seen: Counter[str] = Counter()
    for position, header in enumerate(headers):
        headers[position] += " " * seen[header]  # twins stay apart, and `find` sees both
        seen[header] += 1
    first, second = [*body, 0, 0][:2]
    if second and _holds_units(body[first], body[second]):
        if not any(_UNIT_WORDS.fullmatch(cell) for cell in body[first]):
            table.notes.append(f"Line {first} of {Path(name).name} was taken for a row of units.")
        units = (cell.strip("()[]") for cell in body.pop(first))
        table.units = {
            h: u for h, u in zip(headers, units, strict=False) if not values.is_missing(u)
        }
    padded = [(row + [""] * len(headers))[: len(headers)] for row in body.values()]
    table.cells = pd.DataFrame(padded, index=list(body), columns=headers, dtype=object)
    return table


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
