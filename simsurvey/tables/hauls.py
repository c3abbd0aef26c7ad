"""From a user's table of catches, and perhaps one of hauls, to a row for each haul and class."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..spec.errors import InputError, listing
from .classes import with_length_limits, with_zeros
from .formats import flagged_unusable, recognize
from .haul_names import haul_names
from .reading_log import ReadingLog, reasons_to_leave_out
from .roles import CATCH_ROLES, CLASS_ROLES, EFFORT_ROLES, PLACE_ROLES, SIZE_ROLES, TOW_ROLES
from .table import Table, label_key

_HAUL_DETAILS = (
    *("time", "station", "cruise", "stratum", "light", "year", "month", "day", *PLACE_ROLES),
    *("station_area", "stratum_area", "temperature", "sun_elevation", "local_hour"),
)
_BOOKKEEPING = ["line", "fault", "named"]  # columns that serve the notes alone


@dataclass(frozen=True)
class HaulTable:
    rows: pd.DataFrame
    """Columns go by role. `count` over `area` × `fraction` is a density."""
    per: str
    """What `area` is in: m², m³, tow, or nothing where the catch is already a rate."""
    log: ReadingLog


def read_hauls(catches: Table, hauls: Table | None, listed: pd.Series | None = None) -> HaulTable:
    """`listed` names every haul of the haul file, whether or not `hauls` was cut down from it."""
    log, is_ices = ReadingLog(), recognize(catches) == "ICES catches"
    if is_ices and hauls is None:
        raise InputError(
            f"{catches.name}: these ICES catches need their haul file, as --hauls FILE"
        )
    _refuse_several_species(catches)
    measure = _catch_role(catches, hauls)

    if hauls is None:
        rows = _repeat_haul_details(_catch_rows(catches, measure, _HAUL_DETAILS, log))
    else:
        rows = _join_haul_file(
            _catch_rows(catches, measure, (), log), catches.name, hauls, listed, log
        )
    named_by_user = {*catches.mapped, *(hauls.mapped if hauls else ())}
    rows, per = _with_area_sampled(rows, measure, named_by_user)
    rows, incomplete = _usable_rows(rows, catches.name, log)
    rows = with_length_limits(rows, lower=is_ices)
    rows = with_zeros(
        rows.assign(complete=~rows["haul"].isin(incomplete)), log.notes, repeats=is_ices
    )
    log.notes += _assumptions(rows, measure, per)
    return HaulTable(rows, per, log)


def _refuse_several_species(catches: Table) -> None:
    if not catches.has("species"):
        return
    names = pd.Series(catches.read("species").dropna().unique())
    if names.map(label_key).nunique() > 1:
        raise InputError(
            f"{catches.name}: it holds several species ({listing(names)}). "
            f"Choose one with --where {catches.find('species')}=NAME, or take each with --by"
        )


def _catch_role(catches: Table, hauls: Table | None) -> str:
    """The role that the user named; else a count, unless nothing says what it was counted in."""
    present = [role for role in CATCH_ROLES if catches.has(role)]
    if not present:
        raise InputError(
            f"{catches.name}: no column holds the catch. Name one, as --column count=HEADER or "
            f"--column density=HEADER. The columns are {listing(catches.cells, 30)}"
        )
    has_size = any(table.has(role) for table in (catches, hauls) if table for role in SIZE_ROLES)
    return min(
        present, key=lambda role: (role not in catches.mapped, role == "count" and not has_size)
    )


def _catch_rows(
    catches: Table, measure: str, details: tuple[str, ...], log: ReadingLog
) -> pd.DataFrame:
    """The rows that belong to a haul, with their catch as `count`."""
    rows = log.read_roles(catches, (measure, *CLASS_ROLES, *EFFORT_ROLES, *details))
    rows = rows.rename(columns={measure: "count"})
    rows["haul"] = haul_names(catches, rows)
    rows["named"] = rows["haul"].fillna("") if catches.has("haul") else ""
    reasons = reasons_to_leave_out(rows, {"haul": "no haul, or no position"})
    return log.leave_out(rows, reasons, catches.name, "row")


def _repeat_haul_details(rows: pd.DataFrame) -> pd.DataFrame:
    """A haul's details are often typed on its first row only."""
    details = [name for name in rows if name in _HAUL_DETAILS + TOW_ROLES]
    rows = rows.copy()
    rows[details] = rows[details].fillna(rows.groupby("haul")[details].transform("first"))
    return rows


def _join_haul_file(
    rows: pd.DataFrame, catch_file: str, hauls: Table, listed: pd.Series | None, log: ReadingLog
) -> pd.DataFrame:
    """Every usable haul with its catch rows, or with a zero if it has none."""
    table = log.read_roles(hauls, ("haul", *_HAUL_DETAILS, *EFFORT_ROLES))
    if "haul" not in table or rows["named"].eq("").any():
        raise InputError(
            "both files need a column that names the haul, as with --column haul=HEADER"
        )
    if len(twice := table["haul"][table["haul"].duplicated()].dropna()):
        raise InputError(f"{hauls.name}: these hauls are listed twice: {listing(twice.unique())}")

    known = (table["haul"] if listed is None else listed).dropna().map(label_key)
    keys = rows["haul"].map(label_key)
    if len(rows) and not keys.isin(known).any():
        raise InputError(
            f"no haul of {catch_file} is in {hauls.name}: it has {listing(rows['haul'].unique(), 3)}"
        )
    orphans = pd.Series(f"their haul is not in {hauls.name}", rows.index).where(~keys.isin(known))
    rows = log.leave_out(rows, orphans, catch_file, "row").assign(haul=keys)

    table = _usable_hauls(table, hauls, log)
    table = table.drop(columns=[role for role in EFFORT_ROLES if role in rows and role in table])
    table["key"] = table["haul"].map(label_key).astype(object)
    by_key = rows.astype({"haul": object}).rename(columns={"haul": "key"})
    joined = table.merge(by_key, how="left", on="key")
    empty = joined.pop("key").notna() & joined["line"].isna()
    for role, nothing in (("count", 0.0), ("fraction", 1.0), ("raising", 1.0)):
        if role in rows:
            joined.loc[empty, role] = nothing
    return joined.assign(line=joined["line"].fillna(0).astype(int), named=joined["haul"])


def _usable_hauls(table: pd.DataFrame, hauls: Table, log: ReadingLog) -> pd.DataFrame:
    size = next(([role] for role in ("area", "haul_factor") if role in table), ["volume", "depth"])
    reasons = reasons_to_leave_out(table, {role: f"no {role}" for role in ("haul", *size)})
    reasons = reasons.mask(flagged_unusable(hauls).to_numpy(), "flagged as unusable")
    named = table.assign(named=table["haul"].fillna(""))
    return log.leave_out(named, reasons, hauls.name, "haul").drop(columns=_BOOKKEEPING)


def _with_area_sampled(
    rows: pd.DataFrame, measure: str, named_by_user: set[str]
) -> tuple[pd.DataFrame, str]:
    """With `area` and `fraction` in place of the ways to give them; and what the area is in."""
    if measure in ("density", "production"):
        rows = rows.drop(columns=[role for role in EFFORT_ROLES if role in rows]).assign(area=1.0)
        if measure == "production" and "age_to" in rows:  # a daily rate, over the days of its class
            rows["count"] *= rows["age_to"] - rows["age_from"]
        return rows, "m²" if measure == "density" else ""

    if "raising" in rows:
        left_blank = rows["raising"].isna() & rows["fault"].isna()
        rows = rows.assign(
            fraction=rows.get("fraction", 1.0) / rows["raising"].mask(left_blank, 1.0)
        )
    given = [role for role in SIZE_ROLES if role in rows]
    match min(given, key=lambda role: role not in named_by_user, default=None):
        case "area":
            area, per = rows["area"], "m²"
        case "haul_factor":
            area, per = 10 / rows["haul_factor"], "m²"
        case "volume" if "depth" in rows:
            area, per = rows["volume"] / rows["depth"], "m²"
        case "volume":
            area, per = rows["volume"], "m³"
        case _:
            area, per = 1.0, "tow"
    rows = rows.assign(area=area * rows.get("tows", 1.0))
    if "fraction" in rows:  # where nothing was caught, nothing had to be split
        rows["fraction"] = rows["fraction"].mask(
            rows["fraction"].isna() & (rows["count"] == 0), 1.0
        )
    return rows, per


def _usable_rows(rows: pd.DataFrame, file: str, log: ReadingLog) -> tuple[pd.DataFrame, set[str]]:
    """The rows that give a density, and the hauls that lost a row."""
    needed = {
        "area": "no volume or depth" if "volume" in rows else "no area sampled",
        "station_area": "no station area",
        "stratum_area": "no stratum area",
        "fraction": "no fraction sorted",
        "count": "no count; write 0 for an empty catch",
    }
    reasons = reasons_to_leave_out(rows, needed)
    incomplete = set(rows["haul"][reasons.notna()])
    rows = log.leave_out(rows, reasons, file, "row")
    if rows.empty:
        raise InputError(f"{file}: no row can be used. {' '.join(log.notes)}")
    log.note_unread_cells(rows)
    return rows.drop(columns=_BOOKKEEPING), incomplete


def _assumptions(rows: pd.DataFrame, measure: str, per: str) -> list[str]:
    notes = []
    if per == "tow" and "tows" not in rows:
        notes.append("No column gives the area sampled, so the figures are per tow.")
    if "year" in rows and rows["year"].nunique() > 1:
        notes.append(
            f"The hauls of {rows['year'].nunique()} years are pooled. --by fits them one by one."
        )
    if measure != "production" and "age" in rows and "age_to" not in rows:
        gaps = np.diff(np.unique(rows["age"].dropna()))
        if len(gaps) and not np.isclose(gaps.min(), 1):
            notes.append(
                "Each age is taken as one day's spawning. For other classes, give age_from and age_to."
            )
    return notes
