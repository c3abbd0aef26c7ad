"""The young by depth and hour of the day, and what the tow reaches of them."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from .style import DENSITY_COLORS, INK, ORANGE, UNSURVEYED, VERMILION, new_figure, styled


@styled
def depth_section(fields: xr.Dataset) -> Figure:
    """Density by depth and hour, with the tow's reach. There is a panel for each behavior.

    Args:
        fields: The `fields` of a run that has `species.vertical`.

    Example:
        >>> import simsurvey as ss
        >>> result = ss.run(ss.load("upwelling-coast", {"simulation.particles": 4096}))
        >>> ss.viz.depth_section(result.fields).axes[0].get_ylabel()
        'Depth (m)'
    """
    if "depth_share" not in fields:
        raise ValueError("these fields are of a flat sea. A section needs species.vertical")
    shares = fields["depth_share"]
    shown = [own for own in shares if own.notnull().any()] or [shares[0]]
    columns = len(shown) if len(shown) < 4 else math.ceil(len(shown) / math.ceil(len(shown) / 3))
    rows = math.ceil(len(shown) / columns)
    figure = new_figure({1: 7.2, 2: 9.6}.get(columns, 11.4), 0.9 + 3.2 * rows)
    hours = np.linspace(0, 24, shares.sizes["hour"] + 1)
    edges = np.r_[fields["depth_bounds"][0, 0], fields["depth_bounds"][:, 1]]
    # A square-root scale, which shows the thin edges of a layer as well as its peak.
    norm = PowerNorm(0.5, 0, 100 * np.nan_to_num(shares.max().item()) or 1)
    top, bottom = shares.attrs["tow_depths"]
    for number, own in enumerate(shown):
        ax = figure.add_subplot(rows, columns, number + 1, facecolor=UNSURVEYED)
        mesh = ax.pcolormesh(hours, edges, 100 * own.T, cmap=DENSITY_COLORS, norm=norm)
        ax.set(xlim=(0, 24), ylim=(edges[-1], -0.05 * edges[-1]), xticks=range(0, 25, 6))
        ax.set_xlabel("Hour of the day (local solar time)")
        ax.set_ylabel("Depth (m)" if number % columns == 0 else "")
        ax.set_title(str(own["behavior_name"].item()))
        _draw_daylight(ax, hours, fields["sun_is_up"].to_numpy(), 0.05 * edges[-1])
        _draw_reach(ax, top, bottom, edges[-1])
    marks, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(marks, labels, loc="outside lower center", ncols=3)
    figure.colorbar(mesh, ax=figure.axes, label="Share of them in each meter (%)", pad=0.02)
    return figure


def _draw_daylight(ax: Axes, hours: np.ndarray, sun_is_up: np.ndarray, height: float) -> None:
    for label, own, color in (("Day", sun_is_up > 0, ORANGE), ("Night", sun_is_up == 0, INK)):
        ax.stairs(-height * own, hours, fill=True, color=color, linewidth=0, label=label)


def _draw_reach(ax: Axes, top: float, bottom: float, deepest: float) -> None:
    reach = f"{top:.4g} to {bottom:.4g} m" if bottom < 11_000 else f"from {top:.4g} m down"
    bottom = min(bottom, deepest)
    halo = [withStroke(linewidth=3.4, foreground="white")]
    ax.plot(
        [0, 24, 24, 0, 0],
        [top, top, bottom, bottom, top],
        color=VERMILION,
        linewidth=1.8,
        path_effects=halo,
        clip_on=False,
        zorder=5,
        label=f"The tow's reach, {reach}",
    )
