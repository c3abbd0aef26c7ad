"""Remedies side by side."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .style import BLUE, GRAY, INK, ORANGE, new_figure, styled

_LONGEST_BAR = 150  # percent


@styled
def error_left(remedies: pd.DataFrame) -> Figure:
    """The error that each remedy of an Advice leaves, as a bar, with what it costs in ship time."""
    names = [textwrap.fill(name, 62) for name in remedies["remedy"]]
    heights = np.array([1 + 0.6 * name.count("\n") for name in names])
    figure = new_figure(9.6, 1.3 + 0.25 * heights.sum())
    ax, rows = figure.add_subplot(), heights.cumsum() - heights / 2
    left, if_wrong = (100 * remedies[name] for name in ("error_left", "error_left_if_wrong"))
    is_today = remedies["remedy"] == "none"
    kinds = {
        "in the analysis": (~remedies["at_sea"] & ~is_today, BLUE),
        "at sea": (remedies["at_sea"], ORANGE),
        "": (is_today, GRAY),
    }
    for label, (own, color) in kinds.items():
        if own.any():
            ax.barh(rows[own], left[own].clip(upper=_LONGEST_BAR), 0.7, color=color, label=label)
    if if_wrong.notna().any():
        label = "if what it assumes is somewhat wrong"
        ax.plot(if_wrong.clip(upper=_LONGEST_BAR), rows, "D", color=INK, markersize=4, label=label)
    more_days = remedies["ship_days"] - remedies.loc[is_today, "ship_days"].iloc[0]
    for row, value, reach, days in zip(rows, left, np.fmax(left, if_wrong), more_days, strict=True):
        text = "no estimate" if np.isnan(value) else f"{value:,.0f}%"
        text += f", {days:+.1f} ship-days".replace("-", "−", days < 0) if abs(days) > 0.05 else ""
        place = min(np.nan_to_num(reach), _LONGEST_BAR) + 2.5
        ax.text(place, row, text, va="center", fontsize=8.5, bbox={"color": "white", "pad": 0.5})
    ax.axvline(100, color=GRAY, linewidth=1, zorder=0)
    ax.set_yticks(rows, names, fontsize=9)
    widest = min(np.fmax(left, if_wrong).max(), _LONGEST_BAR)
    ax.set(
        xlim=(0, 1.35 * widest), ylim=(heights.sum(), 0), xlabel="Error left (% of today's RMSE)"
    )
    figure.legend(loc="outside upper right", ncols=3)
    return figure
