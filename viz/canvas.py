"""A map's frame, and the layers that go on it: field, coast, currents and track."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from .style import DENSITY_COLORS, GRAY, INK, LAND, UNSURVEYED, VERMILION

_TRACK_END: dict[str, Any] = {"markeredgecolor": INK, "clip_on": False}
_BARRED: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": VERMILION,
    "hatch": "////",
    "zorder": 2.9,
    "label": "barred",
}
_ARROWHEAD: dict[str, Any] = {
    "units": "inches",
    "scale": 12.5,
    "width": 0.01,
    "headwidth": 6,
    "headlength": 8,
    "headaxislength": 8,
    "pivot": "middle",
    "linewidth": 0.4,
    "zorder": 5,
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
    west, south, east, north = map_bounds(fields)
    return float(np.clip((north - south) / (east - west) / x_scale(fields), 0.35, 1.4))


def split_lines(x: Any, y: Any) -> list[np.ndarray]:
    points = np.column_stack([x, y])
    parts = np.split(points, np.flatnonzero(np.isnan(points[:, 0])))
    return [part[np.isfinite(part[:, 0])] for part in parts]


@dataclass(frozen=True)
class Canvas:
    """Draws in plain degrees or km. On the globe, lengths are true at the middle latitude."""

    ax: Axes
    fields: xr.Dataset

    @classmethod
    def on(cls, ax: Axes, fields: xr.Dataset) -> "Canvas":
        west, south, east, north = map_bounds(fields)
        if is_globe(fields):
            for axis, sides in ((ax.xaxis, "WE"), (ax.yaxis, "SN")):
                axis.set_major_formatter(partial(_degrees, sides=sides))
        else:
            x_label, y_label = axis_labels(fields)
            ax.set(xlabel=x_label, ylabel=y_label)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        ax.set(xlim=(west, east), ylim=(south, north), facecolor=UNSURVEYED)
        ax.set_aspect(1 / x_scale(fields))
        ax.spines[:].set(visible=True, edgecolor=GRAY)
        canvas = cls(ax, fields)
        canvas._outlines("coast", facecolor=LAND, edgecolor=GRAY, linewidth=0.5, zorder=3)
        canvas._outlines("barred", **_BARRED)
        return canvas

    def field(self, values: np.ndarray, norm: Normalize) -> QuadMesh:
        x, y = (self.fields[name].to_numpy() for name in axis_names(self.fields))
        return self.ax.pcolormesh(x, y, values, norm=norm, cmap=DENSITY_COLORS, rasterized=True)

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
            arrows = self.ax.quiver(x, y, u, v, scale=scale, **style)  # type: ignore[arg-type]
            key = float(f"{fastest:.1g}")
            self.ax.quiverkey(
                arrows,
                0.93,
                1.035,
                key,
                f"{100 * key:g} cm/s",
                labelpos="W",
                color=INK,
                fontproperties={"size": 8},
            )

    def track(self, x: Any, y: Any, on_dark: bool = True) -> None:
        """Each ship's way, with its start, its end and arrows along it."""
        look: dict[str, Any] = {"color": GRAY, "linewidth": 0.8}
        if on_dark:
            edge = withStroke(linewidth=2.0, foreground=INK, alpha=0.55)
            look = {"color": "white", "linewidth": 1, "path_effects": [edge]}
        for number, line in enumerate(split_lines(x, y)):
            self.ax.plot(*line.T, zorder=4, **look)
            self._arrows_along(line, look["color"], INK if on_dark else GRAY)
            end, start = ("end", "start") if number == 0 else ("", "")  # once in the legend
            # On a pale map they lie under the hauls, and frame them.
            ends: dict[str, Any] = _TRACK_END | {"zorder": 6 if on_dark else 5.1}
            self.ax.plot(*line[-1], "s", markersize=8.5, color=VERMILION, label=end, **ends)
            self.ax.plot(*line[0], "o", markersize=8, color="white", label=start, **ends)

    def _arrows_along(self, line: np.ndarray, color: str, edge: str) -> None:
        legs = np.diff(line, axis=0)
        shown = legs * [x_scale(self.fields), 1]
        sailed = np.cumsum(np.hypot(*shown.T))
        if not sailed.any():
            return
        own = np.unique(np.searchsorted(sailed, np.linspace(0.04, 0.96, 11) * sailed[-1]))
        x, y = (line[own] + 0.5 * legs[own]).T
        u, v = shown[own].T / np.hypot(*shown[own].T)
        self.ax.quiver(x, y, u, v, color=color, edgecolor=edge, **_ARROWHEAD)

    def stations(self, x: Any, y: Any) -> None:
        self.ax.plot(
            x,
            y,
            "o",
            markersize=2.6,
            color="white",
            markeredgecolor=INK,
            markeredgewidth=0.4,
            zorder=5,
            label="station",
        )

    def _outlines(self, name: str, **look: Any) -> None:
        if len(self.fields.get(f"{name}_x", ())):
            rings = split_lines(self.fields[f"{name}_x"], self.fields[f"{name}_y"])
            outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
            self.ax.add_artist(PathPatch(outline, in_layout=False, **look))


def _degrees(value: float, _place: object, sides: str) -> str:
    """As 124°W. A map across the date line has longitudes beyond 180."""
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°{'' if abs(value) in (0, 180) else sides[int(value > 0)]}"


def map_bounds(fields: xr.Dataset) -> tuple[float, float, float, float]:
    """West, south, east and north. A port may lie outside the region."""
    west, south, east, north = fields.attrs["region_bounds"]
    if "track_x" in fields:
        x, y = fields["track_x"].to_numpy(), fields["track_y"].to_numpy()
        west, east = np.nanmin([west, *x]), np.nanmax([east, *x])
        south, north = np.nanmin([south, *y]), np.nanmax([north, *y])
    return west, south, east, north
