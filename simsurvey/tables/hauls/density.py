"""The formula from a row to a density."""

import numpy as np
import pandas as pd

from ..account import Reading
from ..column_units import Rate
from .effort import TOW_ROLES, volumes
from .layers import depths_sampled
from .measure import counts_are_raised
from .survey import Survey

# These stay even if empty, so that their hauls are left out by name. An empty depth is not needed.
_SIZES = ("area", "haul_factor", "volume", "revolutions", "calibration", "distance", "opening")


def with_their_tows(catches: pd.DataFrame, hauls: pd.DataFrame) -> pd.DataFrame:
    """The catches, and a zero for each haul that has none, with the size of each row's tow."""
    empty = pd.DataFrame({"key": hauls.index.difference(catches["key"]), "count": 0.0})
    rows = pd.concat([catches.reset_index(names="row"), empty], ignore_index=True)
    place = hauls.index.get_indexer(rows["key"])
    for role in (*TOW_ROLES, "by_distance"):
        if role in rows:  # it may be typed on a haul's first row only
            rows[role] = rows[role].fillna(rows.groupby("key")[role].transform("first"))
        if role in hauls:
            of_haul = pd.Series(hauls[role].to_numpy()[place])
            rows[role] = rows[role].fillna(of_haul) if role in rows else of_haul
    if "fraction" in hauls:
        rows["fraction"] = rows.get("fraction", 1.0) * hauls["fraction"].to_numpy()[place]
    if "fraction" in rows:  # where nothing was caught, nothing had to be split
        rows["fraction"] = rows["fraction"].mask(
            rows["fraction"].isna() & (rows["count"] == 0), 1.0
        )
    rows["haul_line"] = hauls["line"].to_numpy()[place]
    is_blank = rows.isna().all()
    return rows.drop(
        columns=[c for c in rows if is_blank[c] and c not in ("count", "line", "row", *_SIZES)]
    )


def with_area_sampled(
    rows: pd.DataFrame, survey: Survey, is_stacked: np.ndarray, at_surface: bool, reading: Reading
) -> tuple[pd.DataFrame, str]:
    """With `area` for the ways to give it; and what that area is in: m², m³, tow, or nothing."""
    measure, effort, note = survey.measure, survey.effort, ""
    formula, area, per = measure.header + survey.raising, pd.Series(1.0, rows.index), "tow"
    if not measure.is_count:
        per = measure.rate.per if measure.rate else ""
        formula += (
            f" / {measure.rate.times:,.9g}" if measure.rate and measure.rate.times != 1 else ""
        )
    elif effort.route == "area":
        area, per, formula = rows["area"], "m²", f"{formula} / {effort.header('area')}"
    elif effort.route == "haul_factor":  # of a surface tow, it gives the catch per 100 m³
        rate = effort.tables["haul_factor"].rate(effort.header("haul_factor"))
        _, per, standard = rate or (Rate("", "m³", 100) if at_surface else Rate("", "m²", 10))
        area, formula = (
            standard / rows["haul_factor"],
            f"{formula} × {effort.header('haul_factor')} / {standard:g}",
        )
    elif effort.route == "volume":
        area, name, note = volumes(rows, effort, reading)
        per, formula = "m³", f"{formula} / {name}"
        rows = rows.assign(volume=area)
    if per == "m³" and "depth" in rows:
        depth, name = depths_sampled(rows, is_stacked, effort, reading)
        area, per, formula = area / depth, "m²", f"{formula} × {name}"
    if "tows" in rows:
        area, formula = area * rows["tows"], f"{formula} / {effort.header('tows')}"
    rows = rows.assign(area=area)

    position = rows["row"].fillna(-1).to_numpy(int)
    theirs = {
        header: np.where(position < 0, np.nan, values[position])
        for header, (own_per, values) in survey.own_densities.items()
        if own_per == per
    }
    checks = Reading()
    if theirs and counts_are_raised(rows, theirs, measure.header, checks):
        rows, formula = rows.drop(columns="fraction"), formula.replace(survey.raising, "", 1)
    what = "Daily production" if measure.role == "production" else "Density"
    reading.account += [f"{what}{f' per {per}' if per else ''} = {formula}{note}.", *checks.account]
    reading.warnings += checks.warnings
    return rows, per
