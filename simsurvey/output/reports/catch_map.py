"""The map of a real survey's catches: its hauls, and the piece of coast around them."""

import pandas as pd
from matplotlib.figure import Figure

from ...earth.surface import GLOBE, PLANE
from ...estimators.sea_map import map_frame
from ...viz.catches import catch_map

MOST_PANELS = 12


def map_of_catches(hauls: pd.DataFrame, top: float | None = None) -> tuple[Figure, str] | None:
    """The figure and its caption, or None if no haul has a position."""
    surface = GLOBE if {"lon", "lat"} <= set(hauls) else PLANE
    x, y = surface.axes
    if not {x, y} <= set(hauls) or (placed := hauls.dropna(subset=[x, y])).empty:
        return None
    caption = (
        "A larger circle is a larger catch, over all classes, and a cross is a haul with none."
    )
    if len(placed) < len(hauls):
        caption += f" Hauls with no position, {len(hauls) - len(placed):,} in all, are not shown."
    # Groups that are in another unit, such as surface tows, cannot share the scale.
    groups = placed["group"][placed["unit"] == placed["unit"].iloc[-1]].unique()[-MOST_PANELS:]
    if len(groups) < placed["group"].nunique():
        caption += f" Of the {placed['group'].nunique()} groups, {len(groups)} are shown."
    placed = placed[placed["group"].isin(groups)]
    middle = surface.near(placed[x].iloc[0], 0)
    placed = placed.assign(**{x: surface.near(placed[x], float(middle))})

    low, high = placed[[x, y]].min().to_numpy(), placed[[x, y]].max().to_numpy()
    margin = 0.06 * (high - low) + 0.04 * ((high - low).max() or 1)
    return catch_map(map_frame(surface, low - margin, high + margin), placed, top), caption
