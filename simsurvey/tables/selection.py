"""Picking and grouping, by the values in some columns, the catches and the hauls that made them."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..spec.errors import InputError, listing, suggest
from .cells import Column
from .roles import ROLES, simplified
from .table import Table, label_key
from .times import read_times

Labels = dict[str, Any]  # a group's value in each column that it goes by


class Selector(NamedTuple):
    """A column to select by, as text for each row of the catches, for each haul, or for both."""

    file: str
    of_catches: Column | None
    of_hauls: Column | None = None
    header: str = ""
    """Its header among the catches."""


class Selection(NamedTuple):
    """Which rows of the catches are chosen, and which hauls."""

    catches: np.ndarray
    hauls: np.ndarray


def tables_with(tables: list[Table], header: str) -> list[Table]:
    """The tables that have a column."""
    owners = [table for table in tables if table.spelling(header)]
    if not owners:
        headers = [name for table in tables for name in table.cells]
        names = " and ".join(table.name for table in tables)
        raise InputError(f"{names}: there is no column '{header}'. {suggest(header, headers)}")
    return owners


def selecting_headers(tables: list[Table], name: str) -> list[str | None]:
    """Each table's column that goes by a header, or by a role. A year may come from a date."""
    role, headers = simplified(name), [table.spelling(name) for table in tables]
    if not any(headers):
        roles = [own for own in ROLES if simplified(own) == role]
    else:  # the other file may have another header for it
        roles = [
            own
            for table, header in zip(tables, headers, strict=True)
            for own in ("year", "cruise", "ship", "stratum")
            if table.find_all(own) == [header]
        ]
    if roles:
        headers = [own or table.find(roles[0]) for table, own in zip(tables, headers, strict=True)]
    if not any(headers) and role in ("year", "month"):
        headers = [_add_from_dates(table, role) for table in tables]
    if not any(headers):
        tables_with(tables, name)
    for table, header in zip(tables, headers, strict=True):
        if header:
            table.used.setdefault(header, ("to select", ""))
    return headers


def _add_from_dates(table: Table, part: str) -> str | None:
    if (times := read_times(table)) is None:
        return None
    header = f"{part} of the date"
    numbers = getattr(times.dt, part).astype("Int64").astype("string")
    table.cells[header] = Column.of(numbers.fillna(""))
    table.known[part] = header
    return header


def keep_rows(
    everything: Selection, selectors: Mapping[str, Selector], conditions: Mapping[str, Any]
) -> Selection:
    """The rows that have a value, or one of a list of values, in each named column."""
    chosen = everything
    for name, wanted in conditions.items():
        selector = selectors[name]
        options = _as_list(wanted)
        column, before = _deciding(selector, chosen)
        present = {label_key(text) for text in column[before].texts()}
        if not any(label_key(str(option).strip()) in present for option in options):
            raise InputError(
                f"{selector.file}: no row has {name} = {listing(options)}. "
                f"It has {listing(column[before].texts())}"
            )
        chosen = _narrowed(chosen, selector, options)
    return chosen


def describe_conditions(conditions: Mapping[str, Any]) -> list[str]:
    each = [f"{name} = {' or '.join(map(str, _as_list(own)))}" for name, own in conditions.items()]
    return [f"Chosen: {'; '.join(each)}."] if each else []


def _as_list(wanted: Any) -> list[Any]:
    return list(wanted) if isinstance(wanted, list | tuple) else [wanted]


def split_into_groups(
    chosen: Selection, by: Mapping[str, Selector], caught: np.ndarray | bool = True
) -> Iterator[tuple[Labels, Selection]]:
    """Each combination of the values in some columns, with its catches and hauls.

    Only the rows that are `caught` give the values of the catches.
    """
    of_hauls = {name: own.of_hauls for name, own in by.items() if own.of_hauls is not None}
    of_catches = {
        name: _deciding(own, chosen)[0] for name, own in by.items() if name not in of_hauls
    }
    combinations = (
        _combinations(of_catches, chosen.catches & caught),
        _combinations(of_hauls, chosen.hauls),
    )
    for in_catches, in_hauls in product(*combinations):
        group, labels = chosen, {}
        for name, selector in by.items():
            text, labels[name] = (in_catches | in_hauls)[name]
            group = _narrowed(group, selector, [text])
        yield labels, group


def _deciding(selector: Selector, chosen: Selection) -> tuple[Column, np.ndarray]:
    if selector.of_hauls is not None:
        return selector.of_hauls, chosen.hauls
    assert selector.of_catches is not None
    return selector.of_catches, chosen.catches


def _narrowed(chosen: Selection, selector: Selector, values: Any) -> Selection:
    keys, (catches, hauls) = {label_key(str(value).strip()) for value in values}, chosen
    if selector.of_hauls is not None:
        hauls = hauls & selector.of_hauls.each(lambda text: label_key(text) in keys, bool)
        keys = keys | {""}  # a catch that does not say goes with its haul
    if selector.of_catches is not None:
        catches = catches & selector.of_catches.each(lambda text: label_key(text) in keys, bool)
    return Selection(catches, hauls)


def _combinations(columns: Mapping[str, Column], chosen: np.ndarray) -> list[dict[str, Any]]:
    """Those that occur, each value as its text and its label. Numbers come first, and then text."""
    if not columns:
        return [{}]
    keys, labeled = {}, {}
    for name, column in columns.items():
        own = column[chosen]
        numbers, texts = own.numbers, np.array(own.texts(), dtype=object)
        same = pd.factorize(np.array([label_key(text) for text in texts], dtype=object))[0]
        first = texts[np.unique(same, return_index=True)[1]]
        keys[name], labeled[name] = same[numbers], list(zip(first, _labels(first), strict=True))
    found = [
        {name: labeled[name][key] for name, key in zip(columns, row, strict=True)}
        for row in pd.DataFrame(keys).drop_duplicates().to_numpy()
    ]
    return sorted(found, key=lambda own: [(isinstance(v, str), v) for _, v in own.values()])


def _labels(texts: np.ndarray) -> list[Any]:
    """Numbers, unless one of them, like line 093.3, would lose by it."""
    column = pd.Series(texts, dtype=object)
    if not column.str.fullmatch(r"-?(0|[1-9]\d{0,14})([.,]\d+)?").all():
        return list(texts)
    numbers = [float(text.replace(",", ".")) for text in texts]
    return [int(n) for n in numbers] if all(n.is_integer() for n in numbers) else numbers
