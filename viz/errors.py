"""How wrong the estimates are, and why."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .style import BLUE, GRAY, INK, SKY, TRUTH, VERMILION, one_panel, pick, styled, with_unit


@styled
def spread(
    estimates: pd.DataFrame,
    estimator: str | None = None,
    quantity: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A histogram of the replicates' estimates, against a line for the truth.

    Args:
        estimates: The `estimates` of a run.
        estimator: Its name; by default the first.
        quantity: By default the one that the estimator is for.
        ax: The axes to draw on; by default those of a new figure.

    Example:
        >>> import simsurvey as ss
        >>> figure = ss.viz.spread(ss.run("classroom").estimates, "map", "center_x")
        >>> figure.axes[0].get_title("left")
        'map: center_x in 200 cruises'
    """
    rows = pick(estimates, estimator, quantity)
    figure, ax = one_panel(ax)
    first, value, truth = rows.iloc[0], rows["value"], rows["truth"].mean()
    label = first["quantity"]
    if rows["truth"].std() > 1e-3 * abs(truth):  # each ocean has a truth of its own
        value, truth, label = value - rows["truth"], 0.0, f"Error in {label}"
    ax.set(
        title=f"{first['estimator']}: {first['quantity']} in {len(rows):,} cruises",
        ylabel="Cruises",
    )
    ax.set_xlabel(with_unit(label, first.get("unit")))
    if (value := value.dropna()).empty:
        ax.text(0.5, 0.5, "No replicate gave an estimate", ha="center", transform=ax.transAxes)
        return figure
    # A few wild replicates would flatten the rest; they are piled into the end bins.
    low, high = value.quantile([0.005, 0.995])
    all_the_same = high - low <= 1e-9 * abs(high)
    margin = (0.02 * abs(high) or 0.5) if all_the_same else 0
    ax.hist(
        value.clip(low, high), bins=np.linspace(low - margin, high + margin, 26).tolist(), color=SKY
    )
    ax.axvline(value.mean(), ymax=0.88, color=BLUE, linewidth=1.8, label="mean estimate")
    if np.isfinite(truth):
        ax.axvline(truth, ymax=0.88, label="truth", **TRUTH)
    ax.set_ylim(top=ax.get_ylim()[1] * 1.18)
    ax.xaxis.set_major_locator(MaxNLocator(6))
    ax.legend(loc="upper center", ncols=2, borderaxespad=0)
    return figure


@styled
def waterfall(
    budget: pd.DataFrame,
    estimator: str | None = None,
    quantity: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The bias budget: each source's share, adding up to the bias, and what mending it would leave.

    Sources that do nothing alone are hatched, and named by what they do together.

    Args:
        budget: The `budget` of a run.
        estimator: Its name; by default the first.
        quantity: By default the one that the estimator is for.
        ax: The axes to draw on; by default those of a new figure.

    Example:
        >>> import simsurvey as ss
        >>> figure = ss.viz.waterfall(ss.run("classroom").budget)
        >>> [label.get_text() for label in figure.axes[0].get_yticklabels()]
        ['design', 'timing', 'transport', 'patchiness', 'avoidance', 'extrusion', 'bias']
    """
    rows = pick(budget, estimator, quantity)
    figure, ax = one_panel(ax)
    first, relative = rows.iloc[0], rows["relative_bias"].notna().all()
    ax.set_title(f"{first['estimator']}: what biases {first['quantity']}")
    if rows["bias"].isna().any():
        ax.text(0.5, 0.5, "No budget: too few estimates", ha="center", transform=ax.transAxes)
        return figure
    shares = 100 * rows["relative_bias"].to_numpy() if relative else rows["bias"].to_numpy()
    ends = np.cumsum(shares)
    lengths, starts = np.r_[shares, ends[-1]], np.r_[ends - shares, 0]
    places = np.arange(len(lengths))
    colors = [VERMILION if share > 0 else BLUE for share in shares] + [INK]
    bars = ax.barh(places, lengths, left=starts, color=colors, height=0.62)
    ax.vlines(ends, places[:-1] - 0.31, places[1:] + 0.31, color=GRAY, linewidth=0.7)
    low, high = min(ends.min(), 0), max(ends.max(), 0)
    span = max(high - low, 2.0 if relative else 1e-12)
    for place, length, start in zip(places.tolist(), lengths, starts, strict=True):
        text = _bias_text(length, relative)
        side = 1 if length >= 0 else -1
        ax.text(
            start + length + side * 0.025 * span,
            place,
            text,
            va="center",
            ha="left" if side > 0 else "right",
            fontsize=9,
            bbox={"color": "white", "pad": 1},
        )
    ax.axvline(0, zorder=0, **TRUTH)
    ax.set_yticks(places, [*rows["source"], "bias"])
    ax.set(xlim=(low - 0.24 * span, high + 0.24 * span), ylim=(places[-1] + 0.6, -0.6))
    ax.set_xlabel("Share of the truth (%)" if relative else "Bias, in the quantity's unit")
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    if "without" in rows:  # a stored budget may lack it
        _show_what_is_left(ax, rows, relative)
        _mark_joint_causes(ax, rows, bars)
    return figure


def _bias_text(bias: float, relative: bool) -> str:
    text = f"{bias:+.1f}%" if relative else f"{bias:+.2g}"
    return "0" if bias == 0 or text[1:] == "0.0%" else text.replace("-", "−")


def _show_what_is_left(ax: Axes, rows: pd.DataFrame, relative: bool) -> None:
    """A column at the right, for the sources that are at work."""
    left = 100 * rows["relative_without"] if relative else rows["without"]
    at_work = np.flatnonzero(rows["bias"] != 0)
    column = ax.secondary_yaxis("right")
    column.set_yticks(at_work, [_bias_text(bias, relative) for bias in left.iloc[at_work]])
    column.tick_params(length=0, pad=12)
    column.spines["right"].set_visible(False)
    heading = {"xytext": (12, 0), "textcoords": "offset points", "fontsize": 9, "va": "bottom"}
    ax.annotate("Left if\nmended", (1, 1), xycoords="axes fraction", **heading)  # type: ignore[arg-type]


def _mark_joint_causes(ax: Axes, rows: pd.DataFrame, bars: BarContainer) -> None:
    joint = rows["cause"][rows["cause"] != rows["source"]].unique()
    for cause, hatch in zip(joint, cycle(["////", "...."])):
        own = [bars[place] for place in np.flatnonzero(rows["cause"] == cause)]
        for bar in own:
            bar.set(hatch=hatch, edgecolor="white", linewidth=0)
        own[0].set_label(f"Only together: {cause}")
    if len(joint):
        ax.legend(loc="upper left", bbox_to_anchor=(0, -0.2), borderaxespad=0, borderpad=0)
