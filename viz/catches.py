"""A map of a real survey's catches."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure

from .canvas import Canvas, axis_names, map_aspect
from .style import DENSITY_COLORS, GRAY, INK, VERMILION, new_figure, styled


@styled
def catch_map(frame: xr.Dataset, hauls: pd.DataFrame, top: float | None = None) -> Figure:
    """A panel for each `group` of hauls, on one scale up to `top`. `frame` has the bounds and the coast."""
    groups = list(hauls.groupby("group", sort=False))
    columns = 2 if len(groups) == 4 else min(len(groups), 3)
    rows, width = math.ceil(len(groups) / columns), {1: 6.0, 2: 4.4, 3: 3.1}[columns]
    figure = new_figure(columns * width + 1.4, rows * (width * map_aspect(frame) + 0.3) + 0.7)
    places = figure.add_gridspec(rows, columns)
    # A square-root scale, which shows the thin edges of a patch as well as its peak.
    norm = PowerNorm(0.5, 0, top or np.nan_to_num(hauls["density"].max()) or 1, clip=True)
    for number, (title, own) in enumerate(groups):
        canvas = Canvas.on(figure, places[number], frame)
        _draw_hauls(canvas, own, norm, largest=45 * width / max(len(own) / 100, 1) ** 0.5)
        canvas.ax.set_title(str(title))
        canvas.ax.label_outer()
    marks = {
        label: mark
        for ax in figure.axes
        for mark, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if marks:
        figure.legend(marks.values(), marks.keys(), loc="outside lower center", ncols=2)
    scale = ScalarMappable(norm, DENSITY_COLORS)
    label = f"Catch ({hauls['unit'].iloc[0]})"
    extend = "max" if top and hauls["density"].max() > top else "neither"
    figure.colorbar(
        scale, ax=figure.axes, label=label, extend=extend, shrink=0.85 / rows**0.5, pad=0.02
    )
    return figure


def _draw_hauls(canvas: Canvas, hauls: pd.DataFrame, norm: Normalize, largest: float) -> None:
    x, y = axis_names(canvas.fields)
    hauls = hauls.assign(**{x: hauls[x] - canvas.shift})
    caught = hauls[hauls["density"] > 0].sort_values("density", ascending=False)  # small on top
    size = 8 + largest * np.asarray(norm(caught["density"].to_numpy()))
    look = {"cmap": DENSITY_COLORS, "norm": norm, "edgecolors": INK, "linewidths": 0.3}
    Axes.scatter(canvas.ax, caught[x], caught[y], size, caught["density"], zorder=5, **look)  # type: ignore[arg-type]
    for label, own, mark, color in (
        ("no catch", hauls[hauls["density"] == 0], "+", GRAY),
        ("left out", hauls[hauls["density"].isna()], "x", VERMILION),
    ):
        if len(own):
            canvas.ax.plot(own[x], own[y], mark, markersize=4, color=color, label=label, zorder=4)
