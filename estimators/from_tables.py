"""Samples from the smaller tables: catch at age, counts of marked fish, and lists of parameters."""

import numpy as np
import pandas as pd

from ..spec.errors import InputError, counted, errors_in, listing
from ..tables.table import Table
from .sample import Sample
from .statistics.terms import Term, term_name

_BESIDE_AGE = ("year", "year_class", "effort", "stock_area", "covariate", "temperature")


def read_columns(
    table: Table, needed: list[str], optional: tuple[str, ...] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """The rows that have every needed role, and a note that names the others."""
    roles = [*needed, *(role for role in optional if table.has(role))]
    for role in needed:
        if not table.has(role):
            raise InputError(
                f"{table.name}: no column holds the {role}. Name one, as --column {role}=HEADER. "
                f"The columns are {listing(table.cells, 30)}"
            )
    frame = pd.DataFrame(
        {role: table.read(role).to_numpy() for role in roles}, index=table.cells.index
    )
    lost = frame[needed].isna().any(axis=1)
    reasons = [
        f"line {line} ({table.faults.get(line, 'a value is missing')})"
        for line in frame.index[lost].unique()
    ]
    note = f"{counted(int(lost.sum()), 'row')} of {table.name} left out: {listing(reasons, 25)}."
    if lost.all():
        raise InputError(f"no row can be used. {note}")
    return frame[~lost].reset_index(drop=True), [note] * bool(lost.any())


def read_catch_at_age(table: Table) -> tuple[Sample, list[str]]:
    if table.has("mortality", "year") and not table.has("age"):  # Z by season, already worked out
        frame, notes = read_columns(table, ["year", "mortality"], _BESIDE_AGE[2:])
        return Sample(frame, frame["mortality"].to_numpy()[np.newaxis], ""), notes
    catch = (
        "count"
        if "count" in table.mapped or (table.has("count") and not table.has("catch"))
        else "catch"
    )
    seasons = [role for role in _BESIDE_AGE[:2] if table.has(role)][:1]
    frame, notes = read_columns(table, ["age", catch, *seasons], _BESIDE_AGE[2:])
    if seasons == ["year_class"]:
        frame["year"] = frame.pop("year_class") + frame["age"]
    if (
        len(
            plus := [text for text in table.cells[table.find("age")].unique() if text.endswith("+")]
        )
        == 1
    ):
        notes.append(
            f"Age {plus[0]} seems to hold all older fish. Except for heincke, leave it out with last_age."
        )
    frame = frame.sort_values(
        [role for role in ("year", "age") if role in frame], ignore_index=True
    )
    return Sample(frame, frame[catch].to_numpy()[np.newaxis], ""), notes


def read_marks(table: Table) -> tuple[Sample, list[str]]:
    frame, notes = read_columns(table, ["marked", "caught", "recaptured"])
    return Sample(frame, frame["recaptured"].to_numpy()[np.newaxis], ""), notes


def read_terms(table: Table) -> tuple[Sample, list[str]]:
    """A row for each parameter, with its value, its unit, and its se or variance."""
    frame, notes = read_columns(table, ["parameter", "value"], ("se", "variance", "unit"))
    if notes or table.faults:
        raise InputError(
            f"{table.name}: every parameter must be read. {listing(notes or table.faults.values())}"
        )
    terms = {}
    for row in frame.to_dict("records"):
        with errors_in(f"{table.name}, parameter {row['parameter']}"):
            name, unit = (
                term_name(row["parameter"]),
                row["unit"] if pd.notna(row.get("unit")) else "",
            )
            se = np.nan_to_num(np.fmax(row.get("se", np.nan), np.sqrt(row.get("variance", np.nan))))
            if name in terms:
                raise InputError("it is given twice")
            terms[name] = Term(value=f"{row['value']} {unit}", se=f"{se} {unit}").estimate(name)
    return Sample(pd.DataFrame(), np.zeros((1, 0)), "", terms), notes
