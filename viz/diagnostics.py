"""An estimator's own plot: the data beside what was fitted to them."""

import math
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from .style import BLUE, GRAY, SERIES, TRUTH, VERMILION, new_figure, one_panel, pick, styled

_COLORS = {"observed": BLUE, "fitted": VERMILION, "left out": GRAY}
_MOST_PANELS = 24


@styled
def diagnostic(diagnostics: pd.DataFrame, estimator: str | None = None) -> Figure:
    """An estimator's own plot: every panel of it, for each group of the table that was fitted.

    Args:
        diagnostics: The `diagnostics` of a run or of an estimate.
        estimator: Its name; by default the first.

    Example:
        >>> import pandas as pd
        >>> import simsurvey as ss
        >>> catches = pd.DataFrame({"age": [1, 2, 3, 4], "catch": [80, 41, 19, 10]})
        >>> figure = ss.viz.diagnostic(ss.estimate("catch-regression", catches).diagnostics)
        >>> [line.get_label() for line in figure.axes[0].lines]
        ['observed', 'fitted']
    """
    rows = pick(diagnostics, estimator, None)
    keys = [key for key in ("group", "panel") if key in rows]
    panels = list(rows.groupby(keys, sort=False))[:_MOST_PANELS]
    columns = min(len(panels), 3 if len(panels) != 4 else 2)
    lines = math.ceil(len(panels) / columns)
    figure = new_figure(5.4 if columns == 1 else 4.2 * columns, 3.6 if lines == 1 else 3.2 * lines)
    for number, (_, panel) in enumerate(panels, start=1):
        first = panel.iloc[0]
        _draw(
            figure.add_subplot(lines, columns, number),
            panel,
            first.get("group") or first["estimator"],
        )
    return figure


@styled
def mortality_curve(
    diagnostics: pd.DataFrame, estimator: str | None = None, ax: Axes | None = None
) -> Figure:
    """Daily production by age in the first replicate, with the fitted curve and the true one.

    Args:
        diagnostics: The `diagnostics` of a run or of an estimate.
        estimator: Its name; by default the first that fits a curve by age.
        ax: The axes to draw on; by default those of a new figure.

    Example:
        >>> import simsurvey as ss
        >>> result = ss.run(ss.load("steady-eggs", {"simulation.particles": 4096}), budget=False)
        >>> [line.get_label() for line in ss.viz.mortality_curve(result.diagnostics).axes[0].lines]
        ['observed', 'fitted', 'truth']
    """
    by_age = (
        diagnostics[diagnostics["x_label"] == "Age (days)"] if len(diagnostics) else diagnostics
    )
    if by_age.empty:
        raise ValueError("no estimator here fits a mortality curve by age")
    rows = pick(by_age, estimator, None)
    figure, ax = one_panel(ax)
    _draw(ax, rows, f"{rows['estimator'].iloc[0]}: mortality curve of one cruise")
    return figure


def _draw(ax: Axes, panel: pd.DataFrame, title: str) -> None:
    first, palette = panel.iloc[0], cycle(SERIES)
    colors = {name: _COLORS.get(name) or next(palette) for name in panel["series"].unique()}
    for (name, style), rows in panel.groupby(["series", "style"], sort=False):
        has_points_too = ((panel["series"] == name) & (panel["style"] != "line")).any()
        label = None if style == "line" and has_points_too else name  # once in the legend
        color = colors[name]
        if style == "bars":
            ax.bar(rows["x"].astype(str), rows["y"], color=color, width=0.6, label=label)
        elif style == "points":
            ax.plot(
                rows["x"].astype(float),
                rows["y"],
                "o",
                markersize=5 if len(rows) < 40 else 3,
                color=color,
                label=label,
                zorder=3,
            )
        else:
            look = TRUTH if name == "truth" else {"color": color, "linewidth": 1.8}
            ax.plot(rows["x"].astype(float), rows["y"], label=label, **look)
    ax.set(title=title, xlabel=first["x_label"], ylabel=first["y_label"])
    if first["log"] and (panel["y"] > 0).any():
        ax.set_yscale("log", nonpositive="mask")
        ax.yaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if np.ptp(np.log10(ax.get_ylim())) < 2.5 else (1,))
        )
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    elif panel["y"].min() >= 0:
        ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * panel["y"].max()))  # above a level line too
    points = panel[panel["style"] == "points"]
    if len(points) and (points["x"].astype(float) % 1 == 0).all():
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if 1 < len(colors) <= 8:
        ax.legend()
