"""Maps side by side, with one color scale at the right and one legend below."""

import math
from collections.abc import Sequence

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable

from .canvas import Canvas, is_globe, map_aspect
from .style import new_figure

# In inches. A map's labels are all of one kind, so its margins are known. To measure them,
# as matplotlib's layouts do, takes longer than to draw the map.
_LEFT, _TOP, _GAP, _SCALE, _LEGEND = 0.75, 0.38, 0.3, 1.15, 0.36
_BAR_GAP, _BAR = 0.16, 0.16


class MapSheet:
    """A figure with a canvas for each frame, row by row. `width` is that of one map, in inches."""

    def __init__(self, frames: Sequence[xr.Dataset], columns: int, width: float) -> None:
        rows, aspect = math.ceil(len(frames) / columns), map_aspect(frames[0])
        width /= math.sqrt(max(aspect, 1))  # a tall map takes no more room than a square one
        height, bottom = width * aspect, _LEGEND + (0.32 if is_globe(frames[0]) else 0.52)
        right = _LEFT + columns * (width + _GAP) - _GAP
        top = bottom + rows * (height + _TOP) - _TOP
        across, up = right + _SCALE, top + _TOP
        self.figure = new_figure(across, up, layout="none")
        places = self.figure.add_gridspec(
            rows,
            columns,
            left=_LEFT / across,
            right=right / across,
            bottom=bottom / up,
            top=top / up,
            wspace=_GAP / width,
            hspace=_TOP / height,
        )
        self.canvases = [
            Canvas.on(self.figure.add_subplot(places[number]), frame)
            for number, frame in enumerate(frames)
        ]
        for number, canvas in enumerate(self.canvases):
            if number % columns:
                canvas.ax.set_ylabel("")
                canvas.ax.tick_params(labelleft=False)
            if number + columns < len(frames):
                canvas.ax.set_xlabel("")
                canvas.ax.tick_params(labelbottom=False)
        length = min(top - bottom, 4.2)
        foot = (top + bottom - length) / 2
        self._bar = (right + _BAR_GAP) / across, foot / up, _BAR / across, length / up

    def color_scale(self, scale: ScalarMappable, label: str, is_capped: bool = False) -> None:
        bar = self.figure.add_axes(self._bar)
        self.figure.colorbar(scale, cax=bar, label=label, extend="max" if is_capped else "neither")

    def legend(self, *more: Artist) -> None:
        """Of all that has a label on the maps, each once, after any other marks."""
        marks = {str(mark.get_label()): mark for mark in more}
        for canvas in self.canvases:
            own, labels = canvas.ax.get_legend_handles_labels()
            marks |= dict(zip(labels[::-1], own[::-1], strict=True))
        if marks:
            self.figure.legend(
                marks.values(),
                marks.keys(),
                loc="lower center",
                ncols=len(marks),
                borderaxespad=0.3,
                columnspacing=1.3,
                handletextpad=0.4,
            )


def columns_for(panels: int) -> int:
    return 2 if panels == 4 else min(panels, 3)
