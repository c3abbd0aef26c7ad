"""Reading columns by role, while keeping note of all that is left out."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..spec.errors import InputError, counted, listing
from .roles import CATCH_ROLES, SIZE_ROLES
from .table import Table

# A fault in one of these stops only a method that needs it.
_OFTEN_UNUSED = ("time", "temperature", "station", "light", "year")


@dataclass
class ReadingLog:
    notes: list[str] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    """Why a role's column could not be read."""

    def read_roles(self, table: Table, roles: tuple[str, ...]) -> pd.DataFrame:
        """The roles that the table has, with each row's `line` and the `fault` found in it."""
        frame = pd.DataFrame({"line": table.cells.index})
        for role in roles:
            try:
                if role == "time" and (times := table.times()) is not None:
                    frame[role] = times.array
                elif role != "time" and table.has(role):
                    frame[role] = table.read(role).to_numpy()
            except InputError as error:
                if role in table.mapped or role not in _OFTEN_UNUSED:
                    raise
                self.unreadable[role] = str(error)
        kept = [
            name for name in frame if frame[name].notna().any() or name in CATCH_ROLES + SIZE_ROLES
        ]
        if "fraction" in kept and frame["fraction"].max() > 1:
            in_percent = "percent" in str(table.find("fraction")).lower()
            if not in_percent or frame["fraction"].max() > 100:
                raise InputError(f"{table.name}: the fraction that was sorted cannot be above 1")
            frame["fraction"] /= 100
        return frame[kept].assign(fault=frame["line"].map(table.faults))

    def leave_out(
        self, frame: pd.DataFrame, reasons: pd.Series, file: str, noun: str
    ) -> pd.DataFrame:
        """The rows that have no reason to be left out. The others are counted and named."""
        lost = frame[reasons.notna()]
        for reason, rows in lost.groupby(reasons[reasons.notna()].to_numpy(), sort=False):
            pairs = rows[["line", "named"]].drop_duplicates().itertuples(index=False)
            places = [
                f"{named} (line {line})" if named else f"line {line}" for line, named in pairs
            ]
            self.notes.append(
                f"{counted(len(rows), noun)} of {file} left out ({reason}): {listing(places, 25)}."
            )
        return frame[reasons.isna()]

    def note_unread_cells(self, rows: pd.DataFrame) -> None:
        """For rows that are kept although one of their cells could not be read."""
        doubtful = rows.dropna(subset="fault").drop_duplicates("line")
        if len(doubtful):
            faults = [f"line {row.line} ({row.fault})" for row in doubtful.itertuples()]
            self.notes.append(
                f"These cells could not be read, and count as missing: {listing(faults)}."
            )


def reasons_to_leave_out(frame: pd.DataFrame, needed: dict[str, str]) -> pd.Series:
    """For each row that lacks a needed role: the fault in its cell, or else that role's reason."""
    reasons = pd.Series(np.nan, frame.index, dtype=object)
    for role, reason in needed.items():
        if role in frame:
            reasons[reasons.isna() & frame[role].isna()] = reason
    faulty = reasons.notna() & frame["fault"].notna()
    reasons[faulty] = frame.loc[faulty, "fault"].to_numpy()
    return reasons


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
    return frame[~lost].reset_index(drop=True), [note] if lost.any() else []
