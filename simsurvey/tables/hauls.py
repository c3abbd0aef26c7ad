"""From a user's table of catches, and perhaps one of hauls, to a sample."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..estimators.sample import Sample
from ..spec.errors import InputError, counted, listing
from .classes import CLASS_ROLES, with_length_limits, with_zeros
from .formats import flagged_unusable, recognize
from .table import Table, label_key

_CATCH_ROLES = ("count", "density", "production", "catch")
_EFFORT_ROLES = ("area", "haul_factor", "volume", "depth", "tows", "fraction", "raising")
_PLACE_ROLES = ("x", "y", "lon", "lat")
_DATE_ROLES = ("time", "date", "year", "month", "day", "hour", "minute")
_HAUL_ROLES = (
    *("station", "cruise", "stratum", "light", "year", "month", "day", *_PLACE_ROLES),
    *("station_area", "stratum_area", "temperature", "sun_elevation", "local_hour"),
)


@dataclass
class _Reading:
    notes: list[str] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)

    def columns(self, table: Table, roles: tuple[str, ...]) -> pd.DataFrame:
        """The roles that the table has, with each row's `line` and the `fault` found in it."""
        frame = pd.DataFrame({"line": table.cells.index})
        for role in roles:
            try:
                if role == "time" and (times := table.times()) is not None:
                    frame[role] = times.array
                elif role != "time" and table.has(role):
                    frame[role] = table.read(role).to_numpy()
            except InputError as error:
                if role in table.mapped or role not in (
                    "time",
                    "temperature",
                    "station",
                    "light",
                    "year",
                ):
                    raise
                self.unreadable[role] = str(error)  # only a method that needs it will fail
        filled = [
            name
            for name in frame
            if frame[name].notna().any() or name in _CATCH_ROLES + _EFFORT_ROLES[:3]
        ]
        if "fraction" in filled and frame["fraction"].max() > 1:
            if (
                "percent" not in str(table.find("fraction")).lower()
                or frame["fraction"].max() > 100
            ):
                raise InputError(f"{table.name}: the fraction that was sorted cannot be above 1")
            frame["fraction"] /= 100
        return frame[filled].assign(fault=frame["line"].map(table.faults))

    def without(
        self, frame: pd.DataFrame, reasons: pd.Series, name: str, noun: str
    ) -> pd.DataFrame:
        """The rows that have no reason to be left out. The others are counted and named."""
        lost = frame[reasons.notna()]
        for reason, rows in lost.groupby(reasons[reasons.notna()].to_numpy(), sort=False):
            pairs = rows[["line", "named"]].drop_duplicates().itertuples(index=False)
            places = [
                f"{named} (line {line})" if named else f"line {line}" for line, named in pairs
            ]
            self.notes.append(
                f"{counted(len(rows), noun)} of {name} left out ({reason}): {listing(places, 25)}."
            )
        return frame[reasons.isna()]


def read_hauls(
    catches: Table, hauls: Table | None, listed: pd.Series | None = None
) -> tuple[Sample, list[str]]:
    """The sample, and notes on what was left out or assumed.

    `listed` names every haul of the haul file, whether or not `hauls` was cut down from it.
    """
    reading, kind = _Reading(), recognize(catches)
    if kind == "ICES catches" and hauls is None:
        raise InputError(
            f"{catches.name}: these ICES catches need their haul file, as --hauls FILE"
        )
    names = pd.Series(catches.read("species").dropna().unique() if catches.has("species") else [])
    if names.map(label_key).nunique() > 1:
        raise InputError(
            f"{catches.name}: it holds several species ({listing(names)}). "
            f"Choose one with --where {catches.find('species')}=NAME, or take each with --by"
        )
    own = ("time", *_HAUL_ROLES) if hauls is None else ()
    measure = _catch_role(catches, hauls)
    rows = reading.columns(catches, (measure, *CLASS_ROLES, *_EFFORT_ROLES, *own))
    rows = rows.rename(columns={measure: "count"})
    rows = rows.assign(haul=_haul_names(catches, rows), named="")
    if catches.has("haul"):
        rows["named"] = rows["haul"].fillna("")
    rows = reading.without(
        rows, _reasons(rows, {"haul": "no haul, or no position"}), catches.name, "row"
    )
    if hauls is not None:
        rows = _joined(rows, hauls, listed, reading, catches.name)
    else:  # a haul's details are often typed on its first row only
        details = [name for name in rows if name in own or name in _EFFORT_ROLES[:5]]
        rows[details] = rows[details].fillna(rows.groupby("haul")[details].transform("first"))

    mapped = {*catches.mapped, *(hauls.mapped if hauls else ())}
    rows, per = _with_effort(rows, measure, mapped)
    if measure == "production" and "age_to" in rows:
        rows["count"] *= rows["age_to"] - rows["age_from"]
    needed = {"area": f"no {'volume or depth' if 'volume' in rows else 'area sampled'}"}
    needed |= {"station_area": "no station area", "stratum_area": "no stratum area"}
    needed |= {"fraction": "no fraction sorted", "count": "no count; write 0 for an empty catch"}
    reasons = _reasons(rows, needed)
    spoiled = set(rows["haul"][reasons.notna()])
    rows = reading.without(rows, reasons, catches.name, "row")
    if rows.empty:
        raise InputError(f"{catches.name}: no row can be used. {' '.join(reading.notes)}")
    doubtful = rows.dropna(subset="fault").drop_duplicates("line")
    if len(doubtful):
        faults = [
            f"line {line} ({fault})"
            for line, fault in zip(doubtful["line"], doubtful["fault"], strict=True)
        ]
        reading.notes.append(
            f"These cells could not be read, and count as missing: {listing(faults)}."
        )
    rows = with_length_limits(
        rows.drop(columns=["line", "fault", "named"]), lower=kind == "ICES catches"
    )
    rows = with_zeros(
        rows.assign(complete=~rows["haul"].isin(spoiled)),
        reading.notes,
        repeats=kind == "ICES catches",
    )
    reading.notes += _assumptions(rows, measure, per)
    return Sample(
        rows, rows["count"].to_numpy(dtype=float)[np.newaxis], per, unreadable=reading.unreadable
    ), reading.notes


def _catch_role(catches: Table, hauls: Table | None) -> str:
    present = [role for role in _CATCH_ROLES if catches.has(role)]
    if not present:
        raise InputError(
            f"{catches.name}: no column holds the catch. Name one, as --column count=HEADER or "
            f"--column density=HEADER. The columns are {listing(catches.cells, 30)}"
        )
    has_effort = any(
        table.has(role) for table in (catches, hauls) if table for role in _EFFORT_ROLES[:3]
    )
    by_preference = sorted(
        present, key=lambda role: (role not in catches.mapped, role == "count" and not has_effort)
    )
    return by_preference[0]


def _haul_names(table: Table, rows: pd.DataFrame) -> np.ndarray:
    """Rows that share a position and a time are one haul, unless a column names the hauls."""
    if table.has("haul"):
        names = table.read("haul").to_numpy()
        # Numbers that start again with each cruise or year name different hauls.
        series = [
            rows[role].astype(str)
            for role in ("cruise", "year")
            if role in rows and rows[role].notna().all()
        ]
        whole = pd.concat([*series, pd.Series(names)], axis=1).dropna().drop_duplicates()
        if whole.iloc[:, -1].duplicated().any():
            return series[0].str.cat([*series[1:], pd.Series(names)], sep=" ").to_numpy()
        return names
    places = [role for role in _PLACE_ROLES if role in rows]
    labels = [*_DATE_ROLES, "cruise", "ship", *(() if places else ("station", "line"))]
    headers = [header for role in labels if (header := table.find(role))]
    headers += [
        header
        for header in table.cells
        if header.lower() in ("net_location", "tow_type", "tow_number")
    ]
    keys = pd.concat([rows[places], table.cells[headers].reset_index(drop=True)], axis=1)
    classes = [role for role in CLASS_ROLES if role in rows]
    if not places and not table.has("station") and not table.has("time"):
        # With nothing to tell hauls by: pooled catches if no class repeats, and else a haul a line.
        keys = pd.concat([keys, rows[[r for r in ("light", "stratum") if r in rows]]], axis=1)
        if "light" in rows and "temperature" in rows:
            keys["degrees"] = rows["temperature"]
        if not classes or pd.concat([keys, rows[classes]], axis=1).duplicated().any():
            keys = rows[["line"]]
    keys = keys.set_axis(range(keys.shape[1]), axis=1).assign(all=0)
    number = keys.groupby(list(keys), sort=False).ngroup()
    first_line = rows["line"].groupby(number).transform("first")
    return first_line.map(
        lambda line: f"the haul on line {line:.0f}", na_action="ignore"
    ).to_numpy()


def _reasons(frame: pd.DataFrame, needed: dict[str, str]) -> pd.Series:
    reasons = pd.Series(np.nan, frame.index, dtype=object)
    for role, reason in needed.items():
        if role in frame:
            reasons = reasons.fillna(
                frame["fault"].astype(object).fillna(reason).where(frame[role].isna())
            )
    return reasons


def _joined(
    rows: pd.DataFrame, hauls: Table, listed: pd.Series | None, reading: _Reading, name: str
) -> pd.DataFrame:
    """Every usable haul with its catch rows, or with a zero if it has none."""
    table = reading.columns(hauls, ("haul", "time", *_HAUL_ROLES, *_EFFORT_ROLES))
    if "haul" not in table or rows["named"].eq("").any():
        raise InputError(
            "both files need a column that names the haul, as with --column haul=HEADER"
        )
    table["named"] = table["haul"].fillna("")
    if len(twice := table["haul"][table["haul"].duplicated()].dropna()):
        raise InputError(f"{hauls.name}: these hauls are listed twice: {listing(twice.unique())}")
    known = (table["haul"] if listed is None else listed).dropna().map(label_key)
    keys = rows["haul"].map(label_key)
    if len(rows) and not keys.isin(known).any():
        raise InputError(
            f"no haul of {name} is in {hauls.name}: it has {listing(rows['haul'].unique(), 3)}"
        )
    orphans = pd.Series(f"their haul is not in {hauls.name}", rows.index).where(~keys.isin(known))
    rows = reading.without(rows, orphans, name, "row").assign(haul=keys)
    effort = next(
        ([role] for role in ("area", "haul_factor") if role in table), ["volume", "depth"]
    )
    reasons = _reasons(table, {role: f"no {role}" for role in ("haul", *effort)})
    reasons = reasons.mask(flagged_unusable(hauls).to_numpy(), "flagged as unusable")
    table = reading.without(table, reasons, hauls.name, "haul").drop(
        columns=["line", "fault", "named"]
    )
    table = table.drop(columns=[role for role in _EFFORT_ROLES if role in rows and role in table])
    key = table["haul"].map(label_key).astype(object)
    joined = table.assign(key=key).merge(
        rows.astype({"haul": object}).rename(columns={"haul": "key"}), how="left", on="key"
    )
    empty = joined.pop("key").notna() & joined["line"].isna()
    for role, nothing in (("count", 0.0), ("fraction", 1.0), ("raising", 1.0)):
        if role in rows:
            joined.loc[empty, role] = nothing
    return joined.assign(line=joined["line"].fillna(0).astype(int), named=joined["haul"])


def _with_effort(rows: pd.DataFrame, measure: str, mapped: set[str]) -> tuple[pd.DataFrame, str]:
    """With `area` and `fraction` in place of the ways to give them; and what the area is in."""
    if measure in ("density", "production"):
        others = [role for role in _EFFORT_ROLES if role in rows]
        return rows.drop(columns=others).assign(area=1.0), "m²" if measure == "density" else ""
    if "raising" in rows:
        raised = rows["raising"].mask(rows["raising"].isna() & rows["fault"].isna(), 1.0)
        rows = rows.assign(fraction=rows.get("fraction", 1.0) / raised)
    given = [role for role in ("area", "haul_factor", "volume") if role in rows]
    way = min(given, key=lambda role: role not in mapped, default=None)
    area, per = 1.0, "tow"
    if way == "volume":
        area, per = (
            (rows["volume"] / rows["depth"], "m²") if "depth" in rows else (rows["volume"], "m³")
        )
    elif way:
        area, per = rows["area"] if way == "area" else 10 / rows["haul_factor"], "m²"
    rows = rows.assign(area=area * rows.get("tows", 1.0))
    if "fraction" in rows:  # where nothing was caught, nothing had to be split
        rows["fraction"] = rows["fraction"].mask(
            rows["fraction"].isna() & (rows["count"] == 0), 1.0
        )
    return rows, per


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
