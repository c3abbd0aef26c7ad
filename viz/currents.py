"""The currents as they were read, over the real coast, so that a wrong direction shows at once."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .canvas import Canvas, axis_names
from .sheet import MapSheet
from .style import GRAY, LAND, UNSURVEYED, VERMILION, styled

_FILE_LAND = "#a6804d"
_STATION: dict[str, Any] = {"markersize": 4, "color": VERMILION, "markeredgewidth": 0, "zorder": 5}


@styled
def currents_map(fields: xr.Dataset, route: pd.DataFrame) -> Figure:
    """`fields` has u and v for each `panel`, and where the file has `land` or is `beyond` its edge."""
    x, y = axis_names(fields)
    titles = fields["panel"].to_numpy()
    sheet = MapSheet([fields] * len(titles), len(titles), 4.9)
    speed = 100 * np.hypot(fields["u"].to_numpy(), fields["v"].to_numpy())
    top = np.quantile(speed[np.isfinite(speed)], 0.995) if np.isfinite(speed).any() else 0
    for number, (canvas, title) in enumerate(zip(sheet.canvases, titles, strict=True)):
        # With room above, since white arrows are lost on the brightest color.
        mesh = canvas.field(speed[number], Normalize(0, 1.3 * top or 1))
        _draw_file_land(canvas)
        canvas.currents(number, across=18)
        canvas.ax.plot(route[x], route[y], "o", label="station", **_STATION)
        canvas.ax.set_title(title)
    keys: list[Artist] = [canvas.ax.lines[-1]]
    for label, is_shown, look in (
        ("real land", "coast_x" in fields, {"facecolor": LAND, "edgecolor": GRAY}),
        ("the file's land", fields["land"].any(), {"facecolor": _FILE_LAND, "alpha": 0.6}),
        ("beyond the file", fields["beyond"].any(), {"facecolor": UNSURVEYED, "edgecolor": GRAY}),
    ):
        if is_shown:
            keys.append(Patch(label=label, **look))
    sheet.legend(*keys)
    sheet.color_scale(mesh, "Speed (cm/s)", is_capped=True)
    return sheet.figure


def _draw_file_land(canvas: Canvas) -> None:
    """Over the real land, which shows through, so that the two coasts can be compared."""
    x, y = (canvas.fields[name].to_numpy() for name in axis_names(canvas.fields))
    land = np.where(canvas.fields["land"], 1, np.nan)
    color = ListedColormap([_FILE_LAND])
    canvas.ax.pcolormesh(x, y, land, cmap=color, alpha=0.6, zorder=3.5)
