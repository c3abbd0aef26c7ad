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
    names = [
        textwrap.fill("as it stands" if name == "none" else name, 72) for name in remedies["remedy"]
    ]
    heights = np.array([1 + 0.42 * name.count("\n") for name in names])
    figure = new_figure(5.4, 1.0 + 0.44 * heights.sum())
    ax, rows = figure.add_subplot(), heights.cumsum() - 0.3
    left, if_wrong = (100 * remedies[name] for name in ("error_left", "error_left_if_wrong"))
    is_today = remedies["remedy"] == "none"
    kinds = {
        "in the analysis": (~remedies["at_sea"] & ~is_today, BLUE),
        "at sea": (remedies["at_sea"], ORANGE),
        "": (is_today, GRAY),
    }
    for label, (own, color) in kinds.items():
        if own.any():
            ax.barh(rows[own], left[own].clip(upper=_LONGEST_BAR), 0.36, color=color, label=label)
    if if_wrong.notna().any():
        label = "if it assumes wrongly"
        ax.plot(if_wrong.clip(upper=_LONGEST_BAR), rows, "D", color=INK, markersize=4, label=label)
    more_days = remedies["ship_days"] - remedies.loc[is_today, "ship_days"].iloc[0]
    for row, value, reach, days in zip(rows, left, np.fmax(left, if_wrong), more_days, strict=True):
        text = "no estimate" if np.isnan(value) else f"{value:,.0f}% of today's"
        text += f", or {reach:,.0f}%" if reach > value + 0.5 else ""
        text += f", {days:+.1f} ship-days".replace("-", "−", days < 0) if abs(days) > 0.05 else ""
        place = min(np.nan_to_num(reach), _LONGEST_BAR) + 2.5
        ax.text(place, row, text, va="center", fontsize=8.5)
    for row, name in zip(rows, names, strict=True):
        ax.text(0, row - 0.22, name, va="bottom", fontsize=9)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    widest = min(np.fmax(left, if_wrong).max(), _LONGEST_BAR)
    ax.set(
        xlim=(0, 1.6 * widest),
        ylim=(heights.sum() + 0.1, 0),
        xlabel="Error left (% of today's RMSE)",
    )
    figure.legend(loc="outside lower center", ncols=3, columnspacing=1.2)
    return figure
