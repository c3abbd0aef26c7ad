"""Estimating from a user's tables: the way from files to a table of estimates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from itertools import product
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..spec.errors import InputError, errors_in, suggest
from ..tables.formats import FORMAT_HEADERS, classes_as_rows, recognize
from ..tables.hauls import read_hauls
from ..tables.table import Source, Table, label_key, read_table
from .fit import Fit
from .from_tables import read_catch_at_age, read_marks, read_terms
from .method import Method, as_method
from .sample import Sample

COLUMNS = ["estimator", "quantity", "unit", "value", "se", "lower", "upper"]


@dataclass(repr=False, eq=False)
class Estimates:
    """The result of `estimate`."""

    command: ClassVar = "estimate"

    summary: pd.DataFrame
    """A row for each group and quantity: its unit, value, standard error and 95% interval."""
    warnings: list[str]
    diagnostics: pd.DataFrame
    """The points and curves of the method's plot, for `viz.diagnostic`."""

    def short_table(self) -> pd.DataFrame:
        """The summary, as text."""
        table = self.summary.drop(columns="estimator")
        numbers = table[COLUMNS[3:]].map(lambda number: "" if np.isnan(number) else f"{number:.5g}")
        return table.assign(**numbers)

    def __repr__(self) -> str:
        return "\n".join(
            [self.short_table().to_string(index=False), *(f"Warning: {w}" for w in self.warnings)]
        )

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>Warning: {escape(warning)}</p>" for warning in self.warnings)
        return self.short_table().to_html(index=False) + notes


def estimate(
    method: str | Callable[..., Any] | Mapping[str, Any],
    table: Source,
    *,
    hauls: Source | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    by: str | Sequence[str] = (),
    sheet: str | None = None,
    **options: Any,
) -> Estimates:
    """Run a method on a file or a DataFrame. `options` are those of an `[estimators.NAME]` table.

    `hauls` lists every haul, for a `table` that has only the catches. `columns` maps roles to
    headers, `where` keeps the rows with given values, and `by` fits each group on its own.
    """
    estimator = as_method(
        {**options, **(method if isinstance(method, Mapping) else {"method": method})}
    )
    if hauls is not None and estimator.reads != "hauls":
        raise InputError(f"{estimator.method} does not work on hauls, and takes no haul file")
    tables = [
        read_table(
            source,
            sheet=sheet if source is table else None,
            expected=[*FORMAT_HEADERS, *(columns or {}).values()],
        )
        for source in (table, hauls)
        if source is not None
    ]
    for role, header in (columns or {}).items():
        for owner in _owners(tables, header) if header else tables:
            owner.name_column(role, header)
    if hauls is not None:
        recognize(tables[1])
    listed = tables[1].read("haul") if hauls is not None and tables[1].has("haul") else None
    if estimator.reads != "marks":
        tables[0] = classes_as_rows(tables[0], "age" if estimator.reads == "catch at age" else None)
    tables = _cut(tables, where or {})
    warnings = [note for table in tables for note in table.notes]

    rows, panels, errors = [], [], []
    for keys, own in _groups(tables, [by] if isinstance(by, str) else list(by)):
        label = ", ".join(f"{name} {value}" for name, value in keys.items())
        try:
            sample, notes = _sample(estimator, own, listed)
            with errors_in(tables[0].name):
                fit = estimator(sample)
        except InputError as error:
            errors.append(error)
            fit, notes = Fit({}), [f"no estimate. {error}"]
        warnings += [f"{label}: {note}" if label else note for note in notes + fit.warnings]
        rows += [
            keys | dict(zip(COLUMNS, (estimator.method, *row), strict=True)) for row in _rows(fit)
        ]
        with np.errstate(all="ignore"):
            panels += [
                p.assign(estimator=estimator.method, group=label, panel=n)
                for n, p in enumerate(fit.panels())
            ]
    summary = pd.DataFrame(rows)
    if summary["quantity"].eq("(none)").all():
        raise (
            errors[0]
            if errors
            else InputError(" ".join(warnings) or "the function returned no quantity")
        )
    return Estimates(
        summary, warnings, pd.concat(panels, ignore_index=True) if panels else pd.DataFrame()
    )


def _rows(fit: Fit) -> list[tuple[Any, ...]]:
    rows = [
        (name, e.unit, e.value[0], e.se[0], e.lower[0], e.upper[0])
        for name, e in fit.estimates.items()
    ]
    rows += [
        (name, "", float(value), np.nan, np.nan, np.nan) for name, value in fit.details.items()
    ]
    return rows or [("(none)", "", np.nan, np.nan, np.nan, np.nan)]


def _sample(
    method: Method, tables: list[Table], listed: pd.Series | None
) -> tuple[Sample, list[str]]:
    first = replace(tables[0], faults={})
    if first.has("parameter", "value"):
        if not hasattr(method, "terms"):
            raise InputError(
                f"{first.name}: {method.method} needs catches, and this is a table of parameters"
            )
        return read_terms(first)
    if method.reads == "hauls":
        return read_hauls(first, tables[1] if len(tables) > 1 else None, listed)
    return read_marks(first) if method.reads == "marks" else read_catch_at_age(first)


def _owners(tables: list[Table], header: str) -> list[Table]:
    """The tables that have a column."""
    owners = [table for table in tables if table.spelling(header)]
    if not owners:
        headers = [name for table in tables for name in table.cells]
        names = " and ".join(table.name for table in tables)
        raise InputError(f"{names}: there is no column '{header}'. {suggest(header, headers)}")
    return owners


def _cut(tables: list[Table], conditions: Mapping[str, Any]) -> list[Table]:
    """A condition on the hauls' file picks hauls. One on the catches leaves the others as zeros."""
    for header, wanted in conditions.items():
        owner = _owners(tables, header)[-1]
        tables = [table.where({header: wanted}) if table is owner else table for table in tables]
    return tables


def _groups(tables: list[Table], by: list[str]) -> Iterator[tuple[dict[str, Any], list[Table]]]:
    owners = [_owners(tables, header)[-1] for header in by]
    choices = []
    for table in tables:
        names = [header for header, owner in zip(by, owners, strict=True) if owner is table]
        cells = table.cells[[table.header(name) for name in names]].set_axis(names, axis=1)
        keys = cells.map(label_key).astype(object).assign(all=0).reset_index(drop=True)
        groups = keys.groupby(list(keys), sort=False).indices.values()
        found = [
            (_labels(cells, rows[0]), replace(table, cells=table.cells.iloc[rows]))
            for rows in groups
        ]
        choices.append(
            sorted(found, key=lambda group: [(isinstance(v, str), v) for v in group[0].values()])
        )
    for combination in product(*choices):
        labels = {name: value for own, _ in combination for name, value in own.items()}
        yield {name: labels[name] for name in by}, [table for _, table in combination]


def _labels(cells: pd.DataFrame, row: int) -> dict[str, Any]:
    """A group's values: numbers, unless one of the column, like line 093.3, would lose by it."""
    labels = {}
    for name, column in cells.items():
        text, plain = column.iloc[row], column.str.fullmatch(r"-?(0|[1-9]\d{0,14})([.,]\d+)?").all()
        number = float(text.replace(",", ".")) if plain else None
        labels[str(name)] = (
            text
            if number is None
            else int(number)
            if column.str.fullmatch(r"-?\d+").all()
            else number
        )
    return labels
