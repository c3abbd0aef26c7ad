"""Estimating from a user's tables: the way from files to a table of estimates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..spec.errors import InputError, errors_in
from ..tables.formats import FORMAT_HEADERS, recognize
from ..tables.reader import Source, read_table
from ..tables.selection import Labels, keep_rows, split_into_groups, tables_with
from ..tables.table import Table
from ..tables.wide import classes_as_rows
from .fit import Fit
from .from_tables import read_sample
from .method import Method
from .registry import as_method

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
        numbers = table[["value", "se", "lower", "upper"]].map(
            lambda number: "" if np.isnan(number) else f"{number:.5g}"
        )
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
    """Run an estimator on a real survey's table.

    Args:
        method: One of `method_names()`, a function of your own, or a table like a scenario's
            `[estimators.NAME]`.
        table: The catches: a DataFrame, or the path of a CSV, TSV or xlsx file.
        hauls: A table of every haul, for a `table` that has only the catches. A haul with no
            catch is then a zero.
        columns: The header for each role that is not recognized, as {"count": "Eggs found"}.
        where: Keep the rows with these values, by header. A list keeps any of its values.
        by: The header or headers whose groups are fitted one by one.
        sheet: The sheet of a workbook.
        options: The method's options, as in `[estimators.NAME]`.

    Returns:
        Estimates, whose `summary` has each quantity's unit, value, standard error and interval.

    Example:
        Three hauls that each sampled 0.5 m²:

        >>> import pandas as pd
        >>> import simsurvey as ss
        >>> hauls = pd.DataFrame({"haul": [1, 2, 3], "count": [4, 0, 11], "area": 0.5})
        >>> ss.estimate("abundance", hauls).summary[["quantity", "unit", "value"]]
          quantity    unit  value
        0  density  per m²   10.0
    """
    chosen = method if isinstance(method, Mapping) else {"method": method}
    estimator = as_method({**options, **chosen})
    if hauls is not None and estimator.reads != "hauls":
        raise InputError(f"{estimator.method} does not work on hauls, and takes no haul file")

    tables = _open_tables(table, hauls, columns or {}, sheet)
    listed = _listed_hauls(tables[1]) if hauls is not None else None
    if estimator.reads != "marks":
        tables[0] = classes_as_rows(tables[0], "age" if estimator.reads == "catch at age" else None)
    tables = keep_rows(tables, where or {})
    notes = [note for own in tables for note in own.notes]

    groups = split_into_groups(tables, [by] if isinstance(by, str) else list(by))
    fits = [_fit_group(estimator, labels, own, listed) for labels, own in groups]
    return _as_estimates(estimator.method, fits, notes)


def _open_tables(
    catches: Source, hauls: Source | None, columns: Mapping[str, str], sheet: str | None
) -> list[Table]:
    """The catches and then any hauls, with the columns that the user named."""
    expected = [*FORMAT_HEADERS, *columns.values()]
    tables = [
        read_table(source, sheet=sheet if source is catches else None, expected=expected)
        for source in (catches, hauls)
        if source is not None
    ]
    for role, header in columns.items():
        for table in tables_with(tables, header) if header else tables:
            table.name_column(role, header)
    return tables


def _listed_hauls(hauls: Table) -> pd.Series | None:
    """Every haul of the file, before any is picked."""
    recognize(hauls)
    return hauls.read("haul") if hauls.has("haul") else None


@dataclass(frozen=True)
class _GroupFit:
    labels: Labels
    fit: Fit
    notes: list[str]
    error: InputError | None = None

    @property
    def title(self) -> str:
        return ", ".join(f"{name} {value}" for name, value in self.labels.items())


def _fit_group(
    estimator: Method, labels: Labels, tables: list[Table], listed: pd.Series | None
) -> _GroupFit:
    """A group that cannot be fitted does not stop the others."""
    try:
        sample, notes = read_sample(estimator, tables, listed)
        with errors_in(tables[0].name):
            return _GroupFit(labels, estimator(sample), notes)
    except InputError as error:
        return _GroupFit(labels, Fit({}), [f"no estimate. {error}"], error)


def _as_estimates(method: str, groups: list[_GroupFit], notes: list[str]) -> Estimates:
    rows, panels, warnings = [], [], list(notes)
    for group in groups:
        prefix = f"{group.title}: " if group.title else ""
        warnings += [prefix + note for note in group.notes + group.fit.warnings]
        rows += [
            group.labels | dict(zip(COLUMNS, (method, *row), strict=True))
            for row in _rows(group.fit)
        ]
        with np.errstate(all="ignore"):
            for number, panel in enumerate(group.fit.panels()):
                panels.append(panel.assign(estimator=method, group=group.title, panel=number))

    summary = pd.DataFrame(rows)
    if summary["quantity"].eq("(none)").all():
        errors = [group.error for group in groups if group.error]
        if errors:
            raise errors[0]
        raise InputError(" ".join(warnings) or "the function returned no quantity")
    diagnostics = pd.concat(panels, ignore_index=True) if panels else pd.DataFrame()
    return Estimates(summary, warnings, diagnostics)


def _rows(fit: Fit) -> list[tuple[Any, ...]]:
    """Quantity, unit, value, standard error and interval. A fit with nothing still has a row."""
    rows = [
        (name, e.unit, e.value[0], e.se[0], e.lower[0], e.upper[0])
        for name, e in fit.estimates.items()
    ]
    rows += [
        (name, "", float(value), np.nan, np.nan, np.nan) for name, value in fit.details.items()
    ]
    return rows or [("(none)", "", np.nan, np.nan, np.nan, np.nan)]
