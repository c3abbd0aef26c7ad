"""The classes of a haul table: their limits, and the zeros that tables leave unwritten."""

import numpy as np
import pandas as pd

from ..spec.errors import InputError, counted, listing
from ..spec.limits import LIMITS, check_limit

CLASS_ROLES = ("stage", "length", "length_from", "length_to", "age", "age_from", "age_to")


def with_length_limits(rows: pd.DataFrame, lower: bool) -> pd.DataFrame:
    """With `length` as the middle of `length_from` and `length_to`.

    A lone length is its class's middle or, with `lower`, the whole millimeter below.
    """
    for role in ("length", "age"):
        low, high = f"{role}_from", f"{role}_to"
        if high in rows and low not in rows:
            raise InputError(f"{high} needs {low} beside it")
        if high in rows and (backward := rows[high] < rows[low]).any():
            raise InputError(f"{high} is below {low} in {listing(rows['haul'][backward].unique())}")
    if "length_to" in rows:
        return rows.assign(length=((rows["length_from"] + rows["length_to"]) / 2).round(9))
    if "length_from" in rows:
        rows, lower = rows.assign(length=rows["length_from"]), True
    if "length" not in rows:
        return rows
    length = rows["length"].where(rows["length"] > 0).round(9)  # a length of zero is no measurement
    sizes = np.unique(length.dropna())
    steps = np.diff(sizes)
    width = float(steps.min().round(9)) if len(steps) else 1.0
    if lower and (sizes % 1 == 0).all() and (steps != width).any():
        width = 1.0
    if len(steps) and (
        not np.allclose(steps / width, np.round(steps / width))
        or np.ptp(sizes) > LIMITS["classes"] * width
    ):
        length, width, lower = np.floor(length), 1.0, True  # measurements of individuals
    start = (length - (0 if lower else width / 2)).round(9)
    return rows.assign(
        length=(start + width / 2).round(9), length_from=start, length_to=(start + width).round(9)
    )


def with_zeros(rows: pd.DataFrame, notes: list[str], repeats: bool) -> pd.DataFrame:
    """One row for each haul and class. `repeats` says that a class may well take several rows."""
    roles = [role for role in ("stage", "length", "length_from", "length_to") if role in rows]
    roles = roles or [role for role in ("age", "age_from", "age_to") if role in rows]
    ages = [role for role in CLASS_ROLES if role in rows and role not in roles]
    rows = rows.reset_index(drop=True)
    effort = rows["area"] * rows.get("fraction", 1.0)
    repeated = rows.duplicated(["haul", *roles, *ages])
    if repeated.any() and not repeats:
        notes.append(
            f"{counted(int(repeated.sum()), 'row')} with the same haul and class as an earlier one were "
            f"added to it, as in {listing(rows['haul'][repeated].unique(), 3)}. If they are other "
            "hauls, name a haul or time column, or use --by."
        )
    classless = rows[roles].isna().all(axis=1) if roles else pd.Series(False, rows.index)
    caught = rows["count"] > 0
    # A table that writes zeros beside catches leaves out only what it does not know.
    writes_zeros = (~caught & ~classless & caught.groupby(rows["haul"]).transform("any")).any()
    classes = (
        _all_classes(rows.loc[~classless, roles].drop_duplicates()) if roles else pd.DataFrame()
    )
    full = len(rows[~classless].drop_duplicates(["haul", *roles])) == rows["haul"].nunique() * len(
        classes
    )
    # Ages that differ from haul to haul are no common classes.
    common = roles and (roles[0] in ("stage", "length") or len(classes) <= 0.5 * len(rows))
    fill = bool(
        common and len(classes) and not full and not writes_zeros and rows["haul"].nunique() > 1
    )
    if repeated.any() or fill:
        hauls = (
            rows.drop_duplicates("haul").drop(columns=[*roles, *ages, "count"]).set_index("haul")
        )
        if "fraction" in rows:
            hauls["fraction"] = hauls["fraction"].where(
                rows.groupby("haul")["fraction"].nunique() == 1, 1.0
            )
        scale = (hauls["area"] * hauls.get("fraction", 1.0)).reindex(
            rows["haul"]
        ).to_numpy() / effort
        sums = (
            (rows["count"] * scale)
            .groupby([rows[k] for k in ("haul", *roles, *ages)], dropna=False, sort=False)
            .sum()
        )
        catches = sums.rename("count").reset_index()
        if fill:
            catches = _filled(catches, hauls, classes, roles, ages)
        rows = catches.join(hauls, on="haul")
    elif writes_zeros and common and not full:
        short = rows.groupby("haul", sort=False).size() < rows.groupby("haul").size().max()
        if short.any():
            notes.append(
                f"Some classes have no row, and count as unknown, in {listing(short.index[short])}."
            )
    return rows.assign(unmeasured=rows[roles].isna().all(axis=1) if roles else False)


def _all_classes(seen: pd.DataFrame) -> pd.DataFrame:
    """With the lengths between those seen, which no haul caught."""
    if list(seen) != ["length", "length_from", "length_to"] or seen.empty:
        return seen
    widths = (seen["length_to"] - seen["length_from"]).round(6)
    if widths.nunique() > 1 or not widths.iloc[0]:
        return seen
    width, first = widths.iloc[0], seen["length_from"].min()
    start = first + width * np.arange(round((seen["length_from"].max() - first) / width) + 1)
    every = pd.DataFrame(
        {"length": start + width / 2, "length_from": start, "length_to": start + width}
    ).round(9)
    return every if seen["length"].isin(every["length"]).all() else seen


def _filled(
    catches: pd.DataFrame,
    hauls: pd.DataFrame,
    classes: pd.DataFrame,
    roles: list[str],
    ages: list[str],
) -> pd.DataFrame:
    check_limit("table rows", len(hauls) * len(classes), "Use wider classes.")
    # A haul with a row that could not be used gets no zeros: that row may be what is missing.
    grid = hauls.index[hauls["complete"]].to_frame(index=False).merge(classes, how="cross")
    zeros = grid.merge(catches[["haul", *roles]].drop_duplicates(), how="left", indicator=True)
    zeros = zeros[zeros.pop("_merge") == "left_only"].assign(count=0.0)
    if ages:  # an unwritten class has the ages that it has elsewhere, on average
        usual = catches.groupby(roles, dropna=False)[ages].mean().reset_index()
        zeros = zeros.merge(usual, how="left", on=roles)
    filled = pd.concat([catches, zeros], ignore_index=True)
    order = filled["haul"].map({haul: n for n, haul in enumerate(hauls.index)})
    return (
        filled.assign(order=order)
        .sort_values(["order", *roles], ignore_index=True)
        .drop(columns="order")
    )
