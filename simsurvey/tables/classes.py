"""The classes of a haul table: their limits, and the zeros that tables leave unwritten."""

import numpy as np
import pandas as pd

from ..spec.errors import InputError, counted, listing
from ..spec.limits import LIMITS, check_limit
from .roles import CLASS_ROLES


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
    are_classes = not len(steps) or (
        np.allclose(steps / width, np.round(steps / width))
        and np.ptp(sizes) <= LIMITS["classes"] * width
    )
    if not are_classes:  # measurements of individuals
        length, width, lower = np.floor(length), 1.0, True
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

    repeated = rows.duplicated(["haul", *roles, *ages])
    if repeated.any() and not repeats:
        notes.append(
            f"{counted(int(repeated.sum()), 'row')} with the same haul and class as an earlier one were "
            f"added to it, as in {listing(rows['haul'][repeated].unique(), 3)}. If they are other "
            "hauls, name a haul or time column, or use --by."
        )

    classes = _common_classes(rows, roles)
    some_unwritten = len(classes) > 0 and not _has_every_class(rows, roles, len(classes))
    writes_zeros = _writes_zeros(rows, roles)
    # A table that writes zeros beside catches leaves out only what it does not know.
    unwritten_are_zeros = some_unwritten and not writes_zeros and rows["haul"].nunique() > 1
    if repeated.any() or unwritten_are_zeros:
        hauls, catches = _hauls_and_catches(rows, [*roles, *ages])
        if unwritten_are_zeros:
            catches = _filled(catches, hauls, classes, roles, ages)
        rows = catches.join(hauls, on="haul")
    elif some_unwritten and writes_zeros:
        sizes = rows.groupby("haul", sort=False).size()
        if len(short := sizes.index[sizes < sizes.max()]):
            notes.append(f"Some classes have no row, and count as unknown, in {listing(short)}.")
    return rows.assign(unmeasured=_has_no_class(rows, roles))


def _has_no_class(rows: pd.DataFrame, roles: list[str]) -> pd.Series:
    return rows[roles].isna().all(axis=1) if roles else pd.Series(False, rows.index)


def _common_classes(rows: pd.DataFrame, roles: list[str]) -> pd.DataFrame:
    """The classes that every haul could have. Ages that differ from haul to haul are none."""
    if not roles:
        return pd.DataFrame()
    classes = _all_classes(rows.loc[~_has_no_class(rows, roles), roles].drop_duplicates())
    are_common = roles[0] in ("stage", "length") or len(classes) <= 0.5 * len(rows)
    return classes if are_common else pd.DataFrame()


def _has_every_class(rows: pd.DataFrame, roles: list[str], classes: int) -> bool:
    written = rows[~_has_no_class(rows, roles)].drop_duplicates(["haul", *roles])
    return len(written) == rows["haul"].nunique() * classes


def _writes_zeros(rows: pd.DataFrame, roles: list[str]) -> bool:
    """Whether some class has a zero in a haul that caught something."""
    caught = rows["count"] > 0
    haul_caught = caught.groupby(rows["haul"]).transform("any")
    return bool((haul_caught & ~caught & ~_has_no_class(rows, roles)).any())


def _hauls_and_catches(rows: pd.DataFrame, roles: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each haul, and its counts added up by class, at one sorted fraction a haul."""
    hauls = rows.drop_duplicates("haul").drop(columns=[*roles, "count"]).set_index("haul")
    if "fraction" in rows:
        one_fraction = rows.groupby("haul")["fraction"].nunique() == 1
        hauls["fraction"] = hauls["fraction"].where(one_fraction, 1.0)
    row_effort = rows["area"] * rows.get("fraction", 1.0)
    haul_effort = hauls["area"] * hauls.get("fraction", 1.0)
    counts = rows["count"] * (haul_effort.reindex(rows["haul"]).to_numpy() / row_effort)
    by_class = counts.groupby([rows[key] for key in ("haul", *roles)], dropna=False, sort=False)
    return hauls, by_class.sum().rename("count").reset_index()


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
