"""The limits of the length classes: as a table gives them, or as its lengths show them."""

import re
from functools import partial

import numpy as np
import pandas as pd

from ...spec.errors import InputError
from ...spec.limits import LIMITS
from ..account import Reading
from ..table import Table
from ..values import parse_number

_RANGE = re.compile(r"[(\[]?(\d[\d.,]*?) ?(?:[-–—]|to|, ?(?=.*[)\]]$)) ?(\d[\d.,]*)[)\]]? ?(?:mm)?")


def read_lengths(table: Table) -> dict[str, np.ndarray]:
    """The roles of length that a table has. A cell such as 5–10 gives both limits."""
    roles = [role for role in ("length", "length_from", "length_to") if table.has(role)]
    header = table.find("length") or ""
    if roles == ["length"] and any(map(_RANGE.fullmatch, table.cells[header].texts(200))):
        scale, _ = table.conversion(header, "length")
        low, high = (table.parsed(header, partial(_limit, end=end)) for end in (1, 2))
        return {"length_from": low.to_numpy() * scale, "length_to": high.to_numpy() * scale}
    return {role: table.read(role).to_numpy() for role in roles}


def _limit(text: str, end: int) -> float:
    if not (limits := _RANGE.fullmatch(text)):
        raise ValueError(f"'{text}' is not a class with two limits, such as 5-10")
    return parse_number(limits[end].replace(",", "."))


def with_length_limits(
    rows: pd.DataFrame,
    alike: pd.DataFrame,
    are_lower: bool,
    width: float | None,
    reading: Reading,
) -> pd.DataFrame:
    """With `length` as the middle of `length_from` and `length_to`.

    `alike` are all the table's rows of this kind of catch: a class is as wide in a cruise that
    lacks its neighbors. A lone length is its class's middle or, with `are_lower`, its lower limit.
    """
    for role in ("length", "age"):
        low, high = f"{role}_from", f"{role}_to"
        if high in rows and low not in rows:
            raise InputError(f"{high} needs {low} beside it")
        if high in rows and (backward := rows[high] < rows[low]).any():
            raise InputError(f"{high} is below {low} on line {rows['line'][backward].iloc[0]}")
    if "length_to" in rows:
        start, end = rows["length_from"], rows["length_to"] + _gap_between_classes(alike, reading)
    elif "length_from" in rows or "length" in rows:
        role = "length_from" if "length_from" in rows else "length"
        least = -1 if role == "length_from" else 0  # a length of zero is no measurement
        sizes = np.unique(alike[role][alike[role] > least].round(9))
        if not len(sizes):
            return rows.drop(columns=role)
        if are_lower and not width and (sizes % 1 == 0).all():
            width = 1.0  # ICES measures to the millimeter below
        is_listed = role == "length_from" or _lists_every_class(alike, len(sizes))
        limits = _limits(sizes, are_lower or role == "length_from", width, is_listed, reading)
        start, end = (rows[role].round(9).map(pd.Series(own, sizes)) for own in limits)
    else:
        return rows
    limits_and_middle = {"length": (start + end) / 2, "length_from": start, "length_to": end}
    return rows.assign(**{role: own.round(9) for role, own in limits_and_middle.items()})


def _gap_between_classes(alike: pd.DataFrame, reading: Reading) -> float:
    """Classes written as 5–9, 10–14 and 15–19 leave nothing between them."""
    start, end = np.unique(alike[["length_from", "length_to"]].dropna().to_numpy(), axis=0).T
    gaps = (start[1:] - end[:-1]).round(9)
    gap = gaps.min(initial=np.inf)
    if gap in (1, 0.1, 0.01) and (gaps == gap).sum() > 1 and not np.isclose(end - start, gap).all():
        reading.account.append(f"The length classes were widened by {gap:g} mm, so that they meet.")
        return gap
    return 0.0


def _lists_every_class(alike: pd.DataFrame, classes: int) -> bool:
    return len(alike) == alike["key"].nunique() * classes


def _limits(
    sizes: np.ndarray, are_lower: bool, width: float | None, is_listed: bool, reading: Reading
) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper limit of the class of each length."""
    what = "its lower limit" if are_lower else "its middle"
    if not width and (uneven := _uneven_limits(sizes, are_lower, is_listed)) is not None:
        reading.warnings.append(
            f"The length classes were taken as uneven, with the limits {', '.join(f'{n:g}' for n in uneven)} "
            'mm. If they are even, and some are empty, say so as with --class-width "1 mm"'
        )
        return uneven[:-1], uneven[1:]
    if not width:
        steps = np.diff(sizes)
        width = np.gcd.reduce(np.round(steps * 1e6).astype(np.int64)) / 1e6 or 1.0
        has_neighbors = not len(steps) or np.isclose(steps.min(), width) or width >= 0.5
        if not has_neighbors or np.ptp(sizes) > LIMITS["classes"] * width:
            width, sizes = 1.0, np.floor(sizes)
            are_lower, what = True, "one larva's"
    elif not np.allclose((steps := (sizes - sizes[0]) / width), steps.round()):
        sizes, are_lower, what = width * np.floor(sizes / width + 1e-9), True, "one larva's"
    reading.account.append(f"A length class is {width:g} mm wide, and the length given is {what}.")
    start = sizes if are_lower else sizes - width / 2
    return start, start + width


def _uneven_limits(sizes: np.ndarray, are_lower: bool, is_listed: bool) -> np.ndarray | None:
    """The limits of classes that widen with size. None if they are even, with some left empty."""
    steps = np.diff(sizes).round(9)
    if len(steps) < 2 or np.ptp(steps) == 0 or len(sizes) > 60:
        return None
    could_be_even = np.allclose(steps / steps.min(), np.round(steps / steps.min()))
    if could_be_even or (steps % 1 == 0).all():
        widen = (np.diff(steps) >= 0).all() and (steps > steps[0]).sum() > 1
        if not (is_listed and widen):
            return None
    if are_lower:
        return np.r_[sizes, sizes[-1] + steps[-1]] if is_listed else None

    # From the two closest middles outward, each class reaches as far on its one side as on the other.
    limits, closest = np.zeros(len(sizes) + 1), steps.argmin()
    limits[closest + 1] = sizes[closest] + steps[closest] / 2
    for place in range(closest + 1, len(sizes)):
        limits[place + 1] = 2 * sizes[place] - limits[place]
    for place in range(closest, -1, -1):
        limits[place] = 2 * sizes[place] - limits[place + 1]
    widths = np.diff(limits).round(9)
    falls_then_rises = (np.diff(widths[closest:]) >= 0).all() and (
        np.diff(widths[: closest + 1]) <= 0
    ).all()
    if falls_then_rises and (np.abs(np.diff(np.log(widths))) < np.log(3.01)).all():
        return limits
    halfway = sizes[:-1] + steps / 2
    return (
        np.r_[2 * sizes[0] - halfway[0], halfway, 2 * sizes[-1] - halfway[-1]]
        if is_listed
        else None
    )
