"""Estimating from a user's tables: the way from files to a table of estimates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..spec.errors import InputError, errors_in
from ..tables.account import Reading, columns_account, passed_over_warnings, without_folders
from ..tables.hauls.survey import prepare
from ..tables.mapping import ColumnMapping
from ..tables.reader import Source, read_table
from ..tables.selection import Labels, describe_conditions
from ..tables.table import Table
from ..tables.wide import classes_as_rows
from .catch_at_age import CatchCurve
from .estimates import Estimates, GroupFit, as_estimates
from .from_tables import ReadSample, groups_of_hauls, groups_of_rows
from .method import Method
from .registry import as_method
from .tables_beside import header_in, with_table_beside
from .user_function import UserMethod


def estimate(
    method: str | Callable[..., Any] | Mapping[str, Any],
    table: Source,
    *,
    hauls: Source | None = None,
    trawls: Source | None = None,
    pump: Source | None = None,
    otoliths: Source | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, Any] | None = None,
    by: str | Sequence[str] = (),
    sheet: str | None = None,
    hauls_sheet: str | None = None,
    units: Mapping[str, str] | None = None,
    mapping: str | Path | None = None,
    class_width: str | None = None,
    cruises: str | None = None,
    accept_losses: bool = False,
    **options: Any,
) -> Estimates:
    """Run an estimator on a real survey's table.

    Args:
        method: One of `method_names()`, a function of your own, or a table like a scenario's
            `[estimators.NAME]`.
        table: The catches: a DataFrame, or the path of a CSV, TSV, xlsx, rda or rds file.
        hauls: A table of every haul, for a `table` that has only the catches. A haul with no
            catch is then a zero.
        trawls: A table of adult fish by trawl, for a biomass.
        pump: A table of the egg pump's samples, which draw the dense and the sparse stratum.
        otoliths: A table of larvae's lengths and ages, for an age–length key.
        columns: The header for each role that is not recognized, as {"count": "Eggs found"}.
            A haul may take several, as {"haul": "cruise+station"}.
        where: Keep the rows with these values, by header. A list keeps any of its values.
        by: The header or headers whose groups are fitted one by one.
        sheet: The sheet of a workbook, or the table in a file of R's.
        hauls_sheet: The same, of `hauls`.
        units: The unit of a column, by its header, as {"Eggs": "per 10 m2"}.
        mapping: A file that holds `columns`, `units`, `class_width` and `cruises`, as `save` writes.
        class_width: The width of the length classes, where the lengths do not show it.
        cruises: Whether several cruises "repeat" one sea or "share" it, where the table does not show.
        accept_losses: Go on even if what must be left out could change the answer much.
        options: The method's options, as in `[estimators.NAME]`.

    Returns:
        Estimates, whose `summary` has each quantity's unit, value, standard error and interval,
        and whose `reading` says how the tables were read.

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
    sources = {"trawls": trawls, "pump": pump, "otoliths": otoliths}
    sources = {kind: source for kind, source in sources.items() if source is not None}
    estimator = as_method({**options, **chosen})
    if isinstance(estimator, UserMethod):  # for a user's function, these are options like any other
        estimator, sources = estimator.replace(options=sources | estimator.options), {}
    if unused := sources.keys() - estimator.tables_beside():
        raise InputError(f"{estimator.method} takes no table of {' or '.join(sorted(unused))}")
    if "otoliths" in sources:
        estimator = estimator.replace(age_length_key=True)
    if hauls is not None and estimator.reads != "hauls":
        raise InputError(f"{estimator.method} does not work on hauls, and takes no haul file")

    told = ColumnMapping.of(
        mapping, columns=columns, units=units, class_width=class_width, cruises=cruises
    )
    tables = read_tables(table, hauls, sheet, hauls_sheet, told)
    beside = {kind: _read_beside(kind, source, told) for kind, source in sources.items()}
    haul_headers = told.apply(tables, list(beside.values()))
    prepare(tables)
    if estimator.reads in ("hauls", "catch at age"):
        tables[0] = classes_as_rows(tables[0], "age" if estimator.reads == "catch at age" else None)

    where, by = dict(where or {}), [by] if isinstance(by, str) else list(by)
    takes_one_year = isinstance(estimator, CatchCurve) and not estimator.mean
    if takes_one_year and "year" in tables[0].known:  # a column for each year
        by += [] if "year" in map(str.lower, by) else ["year"]
    whole, conditions = Reading(describe_conditions(where)), dict(where)
    for name in conditions:  # a column that only a table beside has picks from that alone
        is_beside = any(header_in(own, name) for own in beside.values())
        if is_beside and not any(header_in(own, name) for own in tables):
            del where[name]
    if estimator.reads == "hauls" and not tables[0].has("parameter", "value"):
        needs = replace(
            estimator.needs(),
            cruises=told.cruises,
            class_width=told.class_width,
            accept_losses=accept_losses,
        )
        groups = groups_of_hauls(tables, haul_headers, where, by, needs, whole)
    else:
        groups = groups_of_rows(estimator, tables[0], where, by)
    samples = [
        (labels, _read_group(read, estimator, beside, conditions | labels))
        for labels, read in groups
    ]
    fits = _fit_groups(estimator, samples, tables[0].name)

    whole = with_columns(whole, tables, are_hauls=estimator.reads == "hauls")
    whole.account += [line for own in beside.values() for line in columns_account(own)]
    whole.warnings += [note for own in beside.values() for note in own.notes]
    result, tables = as_estimates(estimator.method, fits, whole), [*tables, *beside.values()]
    return replace(
        result,
        warnings=without_folders(result.warnings, tables),
        mapping=told.to_toml(tables),
        title=f"{estimator.method}: {Path(tables[0].name).name}",
    )


def read_tables(
    table: Source,
    hauls: Source | None,
    sheet: str | None,
    hauls_sheet: str | None,
    told: ColumnMapping,
) -> list[Table]:
    tables = [read_table(table, sheet=sheet, expected=told.headers)]
    if hauls is not None:
        tables.append(read_table(hauls, sheet=hauls_sheet, expected=told.headers))
        tables[1].name = "the table of hauls" if isinstance(hauls, pd.DataFrame) else tables[1].name
    return tables


def _read_beside(kind: str, source: Source, told: ColumnMapping) -> Table:
    table = read_table(source, expected=told.headers)
    if isinstance(source, pd.DataFrame):
        table.name = f"the table of {kind}"
    return table


def _read_group(
    read: Callable[[], ReadSample],
    estimator: Method,
    beside: dict[str, Table],
    conditions: dict[str, Any],
) -> ReadSample | InputError:
    """A group that cannot be read, or fitted, does not stop the others."""
    try:
        own = read()
        for kind, table in beside.items():
            sample, reading = with_table_beside(own.sample, estimator, kind, table, conditions)
            own.reading.account += reading.account
            own.reading.warnings += reading.warnings
            own = replace(own, sample=sample)
    except InputError as error:
        return error
    return own


def with_columns(whole: Reading, tables: list[Table], are_hauls: bool) -> Reading:
    """What is to be said of the tables as a whole, now that all their columns are read."""
    account = [line for table in tables for line in columns_account(table)]
    notes = [note for table in tables for note in table.notes]
    if are_hauls:
        notes += [warning for table in tables for warning in passed_over_warnings(table)]
    return Reading(account + whole.account, notes + whole.warnings)


def _fit_groups(
    estimator: Method, groups: list[tuple[Labels, ReadSample | InputError]], file: str
) -> list[GroupFit]:
    with errors_in(file):
        samples = iter(
            estimator.together([own.sample for _, own in groups if isinstance(own, ReadSample)])
        )
    fits = []
    for labels, own in groups:
        if isinstance(own, InputError):
            fits.append(GroupFit.failed(labels, own))
            continue
        try:
            with errors_in(file):
                fit = estimator(next(samples))
        except InputError as error:
            fits.append(GroupFit.failed(labels, error))
            continue
        reading = Reading(own.reading.account + fit.account, own.reading.warnings + fit.warnings)
        fits.append(GroupFit(labels, fit, reading, own.hauls))
    return fits
