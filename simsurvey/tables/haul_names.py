"""What makes a haul, in a table of catches."""

import numpy as np
import pandas as pd

from .roles import CLASS_ROLES, PLACE_ROLES
from .table import Table

_DATE_ROLES = ("time", "date", "year", "month", "day", "hour", "minute")
_CALCOFI_TOW_HEADERS = ("net_location", "tow_type", "tow_number")


def haul_names(table: Table, rows: pd.DataFrame) -> np.ndarray:
    """Rows that share a position and a time are one haul, unless a column names the hauls."""
    if table.has("haul"):
        return _from_their_column(table, rows)
    keys = _telling_columns(table, rows)
    keys = keys.set_axis(range(keys.shape[1]), axis=1).assign(all=0)
    number = keys.groupby(list(keys), sort=False).ngroup()
    first_line = rows["line"].groupby(number).transform("first")
    return first_line.map(
        lambda line: f"the haul on line {line:.0f}", na_action="ignore"
    ).to_numpy()


def _from_their_column(table: Table, rows: pd.DataFrame) -> np.ndarray:
    """Numbers that start again with each cruise or year name different hauls."""
    names = table.read("haul").to_numpy()
    series = [
        rows[role].astype(str)
        for role in ("cruise", "year")
        if role in rows and rows[role].notna().all()
    ]
    distinct = pd.concat([*series, pd.Series(names)], axis=1).dropna().drop_duplicates()
    starts_again = distinct.iloc[:, -1].duplicated().any()
    if starts_again:
        return series[0].str.cat([*series[1:], pd.Series(names)], sep=" ").to_numpy()
    return names


def _telling_columns(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """The columns that tell one haul from another."""
    places = [role for role in PLACE_ROLES if role in rows]
    labels = [*_DATE_ROLES, "cruise", "ship"]
    if not places:
        labels += ["station", "line"]
    headers = [header for role in labels if (header := table.find(role))]
    headers += [header for header in table.cells if header.lower() in _CALCOFI_TOW_HEADERS]
    keys = pd.concat([rows[places], table.cells[headers].reset_index(drop=True)], axis=1)
    if places or table.has("station") or table.has("time"):
        return keys

    # With nothing to tell hauls by: pooled catches if no class repeats, and else a haul a line.
    keys = pd.concat([keys, rows[[role for role in ("light", "stratum") if role in rows]]], axis=1)
    if "light" in rows and "temperature" in rows:
        keys["degrees"] = rows["temperature"]
    classes = [role for role in CLASS_ROLES if role in rows]
    are_pooled = classes and not pd.concat([keys, rows[classes]], axis=1).duplicated().any()
    return keys if are_pooled else rows[["line"]]
