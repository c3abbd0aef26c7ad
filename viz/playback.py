"""A cruise as it happens: the drifting truth with the ship in it, and the survey's growing map."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.animation import FFMpegWriter
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .canvas import Canvas, axis_names, map_aspect
from .maps import (
    DENSITY_LABEL,
    haul_densities,
    nearest_haul,
    shared_scale,
    true_field,
)
from .style import INK, ORANGE, new_figure, styled


class Playback:
    """What has been sailed and seen by any moment. Times are hours from the cruise's start."""

    def __init__(self, fields: xr.Dataset, hauls: pd.DataFrame) -> None:
        self.hauls, self.truth = haul_densities(hauls), true_field(fields)
        start = fields["time"].to_numpy()[0]
        self.frame_hours = (fields["time"].to_numpy() - start) / np.timedelta64(1, "h")
        haul_times = self.hauls["time"].dt.tz_localize(None).to_numpy()
        self.haul_hours = (haul_times - start) / np.timedelta64(1, "h")
        self._fields, self._maps = fields, dict[int, np.ndarray]()
        self._track = np.column_stack([fields["track_x"], fields["track_y"]])
        self._track_hours = self._timed(self.hauls[list(axis_names(fields))].to_numpy())

    def _timed(self, places: np.ndarray) -> np.ndarray:
        """The hour at each point of the track: a haul's own, and between hauls by distance."""
        made = np.flatnonzero(self.hauls.get("sampled", pd.Series(True, self.hauls.index))).tolist()
        hours = np.full(len(self._track), np.nan)
        for point, place in enumerate(self._track):
            if made and np.array_equal(place, places[made[0]]):
                hours[point] = self.haul_hours[made.pop(0)]
        for line in np.split(np.arange(len(hours)), np.flatnonzero(np.isnan(self._track[:, 0]))):
            line = line[np.isfinite(self._track[line, 0])]
            way = np.r_[0, np.hypot(*np.diff(self._track[line], axis=0).T).cumsum()]
            known = np.isfinite(hours[line])
            between = np.interp(way, way[known], hours[line][known])
            hours[line] = np.where(known, hours[line], between)
        return hours

    def true_map(self, hour: float) -> np.ndarray:
        place = float(np.interp(hour, self.frame_hours, np.arange(len(self.truth))))
        before, after = int(place), int(np.ceil(place))
        return self.truth[before] + (place - before) * (self.truth[after] - self.truth[before])

    def survey_map(self, hour: float) -> np.ndarray:
        """Of the latest cruise that has begun."""
        made = self.haul_hours <= hour + 1e-3
        cruise = pd.factorize(self.hauls.get("cruise", pd.Series(0, self.hauls.index)))[0]
        latest = int(cruise[made].max(initial=0))
        own = cruise == latest
        if latest not in self._maps:
            self._maps[latest] = nearest_haul(self._fields, self.hauls[own])
        return np.append(self.hauls["density"].where(made)[own], np.nan)[self._maps[latest]]

    def wake(self, hour: float) -> tuple[np.ndarray, np.ndarray]:
        """The track so far, with NaN between ships, and where each ship is."""
        track, hours = self._track, self._track_hours
        passed = hours <= hour + 1e-3
        wake, ships = np.where(passed[:, np.newaxis], track, np.nan), []
        for point in np.flatnonzero(passed & ~np.r_[passed[1:], False]):
            ships.append(track[point])
            if point + 1 < len(track) and np.isfinite(hours[point + 1]):
                share = (hour - hours[point]) / (hours[point + 1] - hours[point])
                leg = track[point + 1] - track[point]
                ships[-1] = wake[point + 1] = track[point] + share * leg
        return wake, np.reshape(ships, (-1, 2))


@styled
def _frames(fields: xr.Dataset, hauls: pd.DataFrame, dpi: int) -> tuple[Figure, Iterator[str]]:
    """A figure, and an iterator that sets it to each of the fields' times and gives a caption."""
    playback = Playback(fields, hauls)
    figure = new_figure(10.5, 4.35 * map_aspect(fields) + 0.75)
    figure.set_dpi(dpi)
    canvases = [Canvas.on(figure, place, fields) for place in (121, 122)]
    norm = shared_scale(playback.truth, playback.hauls)
    meshes = [canvas.field(playback.truth[0], norm) for canvas in canvases]
    wakes = [c.ax.plot([], [], color="white", linewidth=1, zorder=4)[0] for c in canvases]
    ships = [
        c.ax.plot([], [], "D", color=ORANGE, markeredgecolor=INK, markersize=9, zorder=6)[0]
        for c in canvases
    ]
    canvases[0].ax.set_title("The truth")
    day = canvases[0].ax.text(1, 1.02, "", ha="right", transform=canvases[0].ax.transAxes)
    canvases[1].ax.set_title("What the survey has seen")
    figure.colorbar(
        meshes[0], ax=[c.ax for c in canvases], label=DENSITY_LABEL, shrink=0.85, pad=0.02
    )
    FigureCanvasAgg(figure).draw()
    figure.set_layout_engine("none")

    def steps() -> Iterator[str]:
        for hour in playback.frame_hours:
            maps = playback.true_map(hour), playback.survey_map(hour)
            for mesh, values in zip(meshes, maps, strict=True):
                mesh.set_array(values)
            for artists, points in zip((wakes, ships), playback.wake(hour), strict=True):
                for artist in artists:
                    artist.set_data(points[:, 0] - canvases[0].shift, points[:, 1])
            day.set_text(f"day {hour / 24:.1f}")
            made = (playback.haul_hours <= hour + 1e-3).sum()
            yield f"Day {hour / 24:.1f}: {made} of {len(playback.hauls)} hauls"

    return figure, steps()


@styled
def _images(fields: xr.Dataset, hauls: pd.DataFrame, dpi: int) -> dict[str, Image.Image]:
    figure, steps = _frames(fields, hauls, dpi)
    canvas, images = FigureCanvasAgg(figure), {}
    # Axes and their labels are drawn once. Only what lies on the maps is drawn for each frame.
    layers = [
        artist
        for ax in figure.axes[:2]
        for artist in (*ax.collections, *ax.patches, *ax.lines, *ax.texts)
    ]
    for artist in layers:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    for number, caption in enumerate(steps):
        canvas.restore_region(background)
        for artist in sorted(layers, key=lambda artist: artist.get_zorder()):
            figure.draw_artist(artist)
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        if caption in images:  # frames so close that they read the same are still kept apart
            caption += " " * number
        images[caption] = image.quantize(method=Image.Quantize.FASTOCTREE)
    return images


def slides(fields: xr.Dataset, hauls: pd.DataFrame) -> dict[str, bytes]:
    """A PNG for each of the fields' times, by its caption."""
    found = {}
    for caption, image in _images(fields, hauls, dpi=95).items():
        image.save(buffer := io.BytesIO(), "png")
        found[caption] = buffer.getvalue()
    return found


@styled
def animation(
    fields: xr.Dataset, hauls: pd.DataFrame, path: str | Path, seconds: float = 8
) -> Path:
    """Write the cruise as it happens. The scenario's `simulation.map_frames` sets the frames.

    Args:
        fields: The `fields` of a run.
        hauls: Its `hauls`.
        path: A .gif or, where ffmpeg is installed, an .mp4.
        seconds: How long it plays.

    Returns:
        The file.

    Example:
        >>> import simsurvey as ss
        >>> result = ss.run(ss.load("classroom", {"simulation.map_frames": 3}), budget=False)
        >>> ss.viz.animation(result.fields, result.hauls, "cruise.gif").name
        'cruise.gif'
    """
    path, count = Path(path), fields.sizes["time"]
    if path.suffix == ".gif":
        first, *others = _images(fields, hauls, dpi=80).values()
        first.save(
            path,
            save_all=True,
            append_images=others,
            duration=[1000 * seconds / count] * (count - 1) + [2000],
            loop=0,
        )
    elif path.suffix == ".mp4" and FFMpegWriter.isAvailable():
        figure, steps = _frames(fields, hauls, dpi=120)
        writer = FFMpegWriter(fps=max(round(count / seconds), 1))
        with writer.saving(figure, str(path), 120):
            for _ in steps:
                writer.grab_frame()
    else:
        raise ValueError(
            f"{path.name}: an animation is a .gif, or an .mp4 where ffmpeg is installed"
        )
    return path
