"""A map's frame, and the layers that go on it: field, coast, currents and track."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import FigureBase
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from .style import DENSITY_COLORS, GRAY, INK, LAND, UNSURVEYED, VERMILION

_TRACK_END: dict[str, Any] = {"markeredgecolor": INK, "zorder": 6, "clip_on": False}
_TRACK_ARROW = {
    "arrowstyle": "-|>",
    "facecolor": "white",
    "edgecolor": INK,
    "linewidth": 0.4,
    "mutation_scale": 11,
    "shrinkA": 0,
    "shrinkB": 0,
}


def is_globe(fields: xr.Dataset) -> bool:
    return fields.attrs["surface"] == "globe"


def axis_names(fields: xr.Dataset) -> tuple[str, str]:
    return ("lon", "lat") if is_globe(fields) else ("x", "y")


def axis_labels(fields: xr.Dataset) -> tuple[str, str]:
    return ("Longitude (°E)", "Latitude (°N)") if is_globe(fields) else ("East (km)", "North (km)")


def x_scale(fields: xr.Dataset) -> float:
    """The length of a unit of x, over that of a unit of y."""
    if not is_globe(fields):
        return 1.0
    _, south, _, north = fields.attrs["region_bounds"]
    return float(np.cos(np.radians((south + north) / 2)))


def map_aspect(fields: xr.Dataset) -> float:
    """A map's height over its width, within what a page can take."""
    west, south, east, north = fields.attrs["region_bounds"]
    return float(np.clip((north - south) / (east - west) / x_scale(fields), 0.35, 1.4))


def split_lines(x: Any, y: Any) -> list[np.ndarray]:
    points = np.column_stack([x, y])
    parts = np.split(points, np.flatnonzero(np.isnan(points[:, 0])))
    return [part[np.isfinite(part[:, 0])] for part in parts]


@dataclass(frozen=True)
class Canvas:
    """Draws in plain degrees or km. On the globe its axes are cartopy's plate carrée."""

    ax: Axes
    fields: xr.Dataset
    shift: float = 0.0
    """The longitude at the middle of the projection."""

    @classmethod
    def on(
        cls, figure: FigureBase, place: Any, fields: xr.Dataset, ax: Axes | None = None
    ) -> "Canvas":
        west, south, east, north = bounds = _bounds_with_track(fields)
        shift = 0.0
        if ax is None and is_globe(fields):
            shift = 0.0 if west >= -180 and east <= 180 else 180.0 * np.sign(east)
            ax = _globe_axes(figure, place, bounds, shift)
        else:
            ax = ax or figure.add_subplot(place)
            x_label, y_label = axis_labels(fields)
            ax.set(xlabel=x_label, ylabel=y_label)
        ax.set(xlim=(west - shift, east - shift), ylim=(south, north), facecolor=UNSURVEYED)
        ax.set_aspect(1 / x_scale(fields))
        ax.spines[:].set(visible=True, edgecolor=GRAY)
        canvas = cls(ax, fields, shift)
        canvas._coast()
        return canvas

    def field(self, values: np.ndarray, norm: Normalize) -> QuadMesh:
        x, y = (self.fields[name].to_numpy() for name in axis_names(self.fields))
        return Axes.pcolormesh(
            self.ax, x - self.shift, y, values, norm=norm, cmap=DENSITY_COLORS, rasterized=True
        )

    def currents(self, frame: int, across: int = 14) -> None:
        """With about `across` arrows along the longer side."""
        if "u" not in self.fields:
            return
        stride = max(self.fields["u"].shape[1:]) // across or 1
        every = slice(stride // 2, None, stride)
        x, y = (self.fields[name].to_numpy()[every] for name in axis_names(self.fields))
        u, v = (self.fields[name].to_numpy()[frame, every, every] for name in "uv")
        fastest = float(np.nanquantile(np.hypot(self.fields["u"], self.fields["v"]), 0.98))
        if fastest > 0:
            style = {
                "color": "white",
                "alpha": 0.8,
                "width": 0.004,
                "pivot": "middle",
                "minlength": 0,
            }
            scale = 18 * fastest * across / 14
            arrows = Axes.quiver(self.ax, x - self.shift, y, u, v, scale=scale, **style)  # type: ignore[arg-type]
            key = float(f"{fastest:.1g}")
            self.ax.quiverkey(
                arrows,
                0.96,
                1.03,
                key,
                f"{100 * key:g} cm/s",
                labelpos="W",
                color=INK,
                fontproperties={"size": 8},
            )

    def track(self, x: Any, y: Any) -> None:
        """Each ship's way, with its start, its end and arrows along it."""
        edge = [withStroke(linewidth=2.0, foreground=INK, alpha=0.55)]
        for number, line in enumerate(split_lines(np.asarray(x) - self.shift, y)):
            self.ax.plot(*line.T, color="white", linewidth=1, path_effects=edge, zorder=4)
            self._arrows_along(line)
            end, start = ("end", "start") if number == 0 else ("", "")  # once in the legend
            self.ax.plot(*line[-1], "s", markersize=8.5, color=VERMILION, label=end, **_TRACK_END)
            self.ax.plot(*line[0], "o", markersize=7, color="white", label=start, **_TRACK_END)

    def _arrows_along(self, line: np.ndarray) -> None:
        legs = np.diff(line, axis=0)
        sailed = np.cumsum(np.hypot(legs[:, 0] * x_scale(self.fields), legs[:, 1]))
        if not sailed.any():
            return
        for leg in np.unique(np.searchsorted(sailed, np.linspace(0.04, 0.96, 11) * sailed[-1])):
            head, tail = (tuple(line[leg] + share * legs[leg]) for share in (0.6, 0.59))
            self.ax.annotate("", head, tail, arrowprops=_TRACK_ARROW, zorder=5)

    def stations(self, x: Any, y: Any) -> None:
        self.ax.plot(
            np.asarray(x) - self.shift,
            y,
            "o",
            markersize=2.6,
            color="white",
            markeredgecolor=INK,
            markeredgewidth=0.4,
            zorder=5,
            label="station",
        )

    def _coast(self) -> None:
        if "coast_x" in self.fields:
            rings = split_lines(self.fields["coast_x"] - self.shift, self.fields["coast_y"])
            outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
            self.ax.add_artist(
                PathPatch(
                    outline,
                    facecolor=LAND,
                    edgecolor=GRAY,
                    linewidth=0.5,
                    zorder=3,
                    in_layout=False,
                )
            )


def _bounds_with_track(fields: xr.Dataset) -> tuple[float, float, float, float]:
    """A port may lie outside the region."""
    west, south, east, north = fields.attrs["region_bounds"]
    if "track_x" in fields:
        x, y = fields["track_x"], fields["track_y"]
        west, east = min(west, float(x.min())), max(east, float(x.max()))
        south, north = min(south, float(y.min())), max(north, float(y.max()))
    return west, south, east, north


def _globe_axes(figure: FigureBase, place: Any, bounds: tuple[float, ...], shift: float) -> Axes:
    from cartopy.crs import PlateCarree  # slow to load
    from cartopy.mpl.ticker import LatitudeFormatter, LongitudeFormatter

    west, south, east, north = bounds
    ax = figure.add_subplot(place, projection=PlateCarree(central_longitude=shift))
    for axis, low, high in ((ax.xaxis, west - shift, east - shift), (ax.yaxis, south, north)):
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
        axis.set_ticks([tick for tick in ticks if low <= tick <= high])
        axis.set_visible(True)
    ax.xaxis.set_major_formatter(LongitudeFormatter())
    ax.yaxis.set_major_formatter(LatitudeFormatter())
    return ax
