"""Hauls as the field draws them: a circle by the catch, and a cross for none."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .canvas import Canvas, axis_names
from .sheet import MapSheet, columns_for
from .style import DENSITY_COLORS, INK, VERMILION, styled

_SMALLEST = 9  # points², so that one larva can be told from none


class Catches:
    """The marks of up to `most` hauls on a map. Area and color both follow the density."""

    def __init__(self, canvas: Canvas, norm: Normalize, most: int) -> None:
        ax, self._names, self._norm = canvas.ax, list(axis_names(canvas.fields)), norm
        room = ax.bbox.width * ax.bbox.height * (72 / ax.figure.dpi) ** 2
        self._largest = float(np.clip(0.3 * room / max(most, 1), 20, 380))
        look = {"cmap": DENSITY_COLORS, "norm": norm, "edgecolors": "white", "linewidths": 0.4}
        self._circles = ax.scatter([], [], c=[], zorder=5.5, **look)  # type: ignore[arg-type]
        size = 5 if most < 300 else 3
        (self._empty,) = ax.plot([], [], "+", color=INK, markersize=size, mew=0.8, zorder=5.2)
        (self._lost,) = ax.plot([], [], "x", color=VERMILION, markersize=size, zorder=5.2)

    def show(self, hauls: pd.DataFrame) -> None:
        """`density` is NaN for a haul that was left out."""
        places, density = hauls[self._names].to_numpy(float), hauls["density"].to_numpy(float)
        order = np.argsort(-density)[: (density > 0).sum()]  # the small on top
        self._circles.set_offsets(places[order])
        self._circles.set_array(density[order])
        self._circles.set_sizes(self._areas(density[order]))
        for marks, label, own in (
            (self._empty, "no catch", density == 0),
            (self._lost, "left out", np.isnan(density)),
        ):
            marks.set_data(*places[own].T)
            marks.set_label(label if own.any() else "")

    def key(self) -> list[Artist]:
        """Three circles for the legend, of round densities."""
        top = self._norm.vmax or 1
        power = 10 ** np.floor(np.log10(top))
        largest = max(step * power for step in (1, 2, 5) if step * power <= top)
        densities = largest * np.array([1, 0.2, 0.02])
        return [
            Line2D(
                [],
                [],
                linestyle="",
                marker="o",
                markersize=np.sqrt(area),
                markeredgewidth=0,
                color=self._circles.get_cmap()(float(self._norm(density))),
                label=f"{density:,g}",
            )
            for density, area in zip(densities, self._areas(densities), strict=True)
        ]

    def _areas(self, density: np.ndarray) -> np.ndarray:
        return _SMALLEST + self._largest * np.minimum(density / (self._norm.vmax or 1), 1)


@styled
def catch_map(frame: xr.Dataset, hauls: pd.DataFrame, top: float | None = None) -> Figure:
    """A panel for each `group` of hauls, on one scale up to `top`. `frame` has the bounds and the coast."""
    groups = hauls.groupby("group", sort=False)
    columns = columns_for(groups.ngroups)
    sheet = MapSheet([frame] * groups.ngroups, columns, {1: 4.6, 2: 4.2, 3: 2.9}[columns])
    # A square-root scale, which shows the thin edges of a patch as well as its peak.
    norm = PowerNorm(0.5, 0, top or np.nan_to_num(hauls["density"].max()) or 1, clip=True)
    for canvas, (title, own) in zip(sheet.canvases, groups, strict=True):
        catches = Catches(canvas, norm, groups.size().max())
        catches.show(own)
        canvas.ax.set_title(str(title))
    sheet.legend(*catches.key())
    label, is_capped = f"Catch ({hauls['unit'].iloc[0]})", hauls["density"].max() > norm.vmax
    sheet.color_scale(ScalarMappable(norm, DENSITY_COLORS), label, is_capped)
    return sheet.figure
