"""Samples from users' tables: of hauls, of catch at age, of marked fish, or of parameters."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..spec.errors import InputError, errors_in, listing
from ..tables.hauls import read_hauls
from ..tables.reading_log import read_columns
from ..tables.table import Table
from .method import Method
from .sample import Sample
from .statistics.terms import Term, term_name
from .uses_terms import UsesTerms

_BY_SEASON = ("effort", "stock_area", "covariate", "temperature")


def read_sample(
    method: Method, tables: list[Table], listed: pd.Series | None
) -> tuple[Sample, list[str]]:
    """The kind of sample that a method needs, and notes on what was left out or assumed.

    `tables` are the catches and any file of hauls, and `listed` names every haul of that file.
    """
    table = replace(tables[0], faults={})
    if table.has("parameter", "value"):
        if not isinstance(method, UsesTerms):
            raise InputError(
                f"{table.name}: {method.method} needs catches, and this is a table of parameters"
            )
        return _read_terms(table)
    if method.reads == "marks":
        return _read_marks(table)
    if method.reads == "catch at age":
        return _read_catch_at_age(table)
    hauls = read_hauls(table, tables[1] if len(tables) > 1 else None, listed)
    counts = hauls.rows["count"].to_numpy(dtype=float)[np.newaxis]
    return Sample(hauls.rows, counts, hauls.per, unreadable=hauls.log.unreadable), hauls.log.notes


def _read_catch_at_age(table: Table) -> tuple[Sample, list[str]]:
    if table.has("mortality", "year") and not table.has("age"):  # Z by season, already worked out
        frame, notes = read_columns(table, ["year", "mortality"], _BY_SEASON)
        return Sample(frame, frame["mortality"].to_numpy()[np.newaxis], ""), notes

    is_count = "count" in table.mapped or (table.has("count") and not table.has("catch"))
    catch = "count" if is_count else "catch"
    season = [role for role in ("year", "year_class") if table.has(role)][:1]
    frame, notes = read_columns(table, ["age", catch, *season], _BY_SEASON)
    if season == ["year_class"]:
        frame["year"] = frame.pop("year_class") + frame["age"]
    plus_groups = [text for text in table.cells[table.find("age")].unique() if text.endswith("+")]
    if len(plus_groups) == 1:
        notes.append(
            f"Age {plus_groups[0]} seems to hold all older fish. "
            "Except for heincke, leave it out with last_age."
        )
    frame = frame.sort_values(
        [role for role in ("year", "age") if role in frame], ignore_index=True
    )
    return Sample(frame, frame[catch].to_numpy()[np.newaxis], ""), notes


def _read_marks(table: Table) -> tuple[Sample, list[str]]:
    frame, notes = read_columns(table, ["marked", "caught", "recaptured"])
    return Sample(frame, frame["recaptured"].to_numpy()[np.newaxis], ""), notes


def _read_terms(table: Table) -> tuple[Sample, list[str]]:
    """A row for each parameter, with its value, its unit, and its se or variance."""
    frame, notes = read_columns(table, ["parameter", "value"], ("se", "variance", "unit"))
    if notes or table.faults:
        raise InputError(
            f"{table.name}: every parameter must be read. {listing(notes or table.faults.values())}"
        )
    terms = {}
    for row in frame.to_dict("records"):
        with errors_in(f"{table.name}, parameter {row['parameter']}"):
            name = term_name(row["parameter"])
            unit = row["unit"] if pd.notna(row.get("unit")) else ""
            se = np.nan_to_num(np.fmax(row.get("se", np.nan), np.sqrt(row.get("variance", np.nan))))
            if name in terms:
                raise InputError("it is given twice")
            terms[name] = Term(value=f"{row['value']} {unit}", se=f"{se} {unit}").estimate(name)
    return Sample(pd.DataFrame(), np.zeros((1, 0)), "", terms), notes
