"""Picking and grouping the rows of a table of catches and its table of hauls, which comes last."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from ..spec.errors import InputError, suggest
from .table import Table, label_key

Labels = dict[str, Any]  # a group's value in each column that it goes by


def tables_with(tables: list[Table], header: str) -> list[Table]:
    """The tables that have a column."""
    owners = [table for table in tables if table.spelling(header)]
    if not owners:
        headers = [name for table in tables for name in table.cells]
        names = " and ".join(table.name for table in tables)
        raise InputError(f"{names}: there is no column '{header}'. {suggest(header, headers)}")
    return owners


def keep_rows(tables: list[Table], conditions: Mapping[str, Any]) -> list[Table]:
    """A condition on the hauls' file picks hauls. One on the catches leaves the others as zeros."""
    for header, wanted in conditions.items():
        owner = tables_with(tables, header)[-1]
        tables = [table.where({header: wanted}) if table is owner else table for table in tables]
    return tables


def split_into_groups(tables: list[Table], by: list[str]) -> Iterator[tuple[Labels, list[Table]]]:
    """Each combination of the values in some columns, with its part of each table."""
    owners = [tables_with(tables, header)[-1] for header in by]
    groups_by_table = [
        _groups(table, [header for header, owner in zip(by, owners, strict=True) if owner is table])
        for table in tables
    ]
    for combination in product(*groups_by_table):
        labels = {name: value for own, _ in combination for name, value in own.items()}
        yield {name: labels[name] for name in by}, [part for _, part in combination]


def _groups(table: Table, by: list[str]) -> list[tuple[Labels, Table]]:
    """In order: numbers first, and then text."""
    cells = table.cells[[table.header(name) for name in by]].set_axis(by, axis=1)
    keys = cells.map(label_key).astype(object).assign(all=0).reset_index(drop=True)
    groups = []
    for rows in keys.groupby(list(keys), sort=False).indices.values():
        labels = {str(name): _label(column, rows[0]) for name, column in cells.items()}
        groups.append((labels, replace(table, cells=table.cells.iloc[rows])))
    return sorted(groups, key=lambda group: [(isinstance(v, str), v) for v in group[0].values()])


def _label(column: pd.Series, row: int) -> str | float:
    """A number, unless a value of the column, like line 093.3, would lose by it."""
    text = column.iloc[row]
    if not column.str.fullmatch(r"-?(0|[1-9]\d{0,14})([.,]\d+)?").all():
        return text
    number = float(text.replace(",", "."))
    return int(number) if column.str.fullmatch(r"-?\d+").all() else number
