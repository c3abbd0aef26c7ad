"""A current that goes around land, in the two forms that the tracker takes.

In open water it is a velocity on a grid, like any other current. Near the shore, a velocity that is
interpolated would still run into land here and there. So particles there follow the stream function
itself, which is given at the corners of the land mask's own cells.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..field import MOST_NODES, Field, Grid
from ..kernels.advect import StepCurrents
from ..kernels.follow_coast import Streamlines
from ..land_mask import LandMask
from .coast_solver import coast_solver
from .open_water import cell_size, stream_function, velocity_of

_WIDEST_SPACING = 4  # cells of the land mask between the nodes of the open water's grid
_SHORE_ZONE = 3  # such spacings: the distance from land beyond which that grid is good enough


@dataclass(frozen=True, eq=False)
class FlowAroundLand:
    given: list[Field]
    """The currents as the scenario has them."""
    currents: list[Field]
    """To be added: the steady flow, and one for each tide. They share one grid."""
    stream: np.ndarray
    """In km²/day, as [row, column, frame], with the frames of all the currents in turn."""
    corners: Grid
    mask: LandMask

    @classmethod
    def nearest_to(cls, given: list[Field], mask: LandMask) -> Self:
        """Of all flows that cross no coast and have no divergence, the nearest in least squares."""
        solver = coast_solver(mask)
        corners = solver.corners
        spacing = _spacing(given, corners)
        grid = Grid(
            corners.bounds, (corners.nx - 1) // spacing + 1, (corners.ny - 1) // spacing + 1
        )
        currents, streams = [], []
        for cycle in dict.fromkeys(field.cycle for field in given):
            frames = np.sum([field.on(grid).frames for field in given if field.cycle == cycle], 0)
            own = [solver.along_coasts(stream_function(grid, frame), spacing) for frame in frames]
            turned = [velocity_of(grid, stream[::spacing, ::spacing]) for stream in own]
            currents.append(Field(grid, np.stack(turned), cycle=cycle))
            streams += own
        return cls(given, currents, np.stack(streams, axis=-1), corners, mask)

    def during(self, start: float, end: float) -> StepCurrents:
        """The currents of one time step, as the kernels take them."""
        if any(field.cycle for field in self.currents):
            return self._at((start, (start + end) / 2, end), np.array([1, 4, 1]) / 6)  # Simpson
        return self._steady

    @cached_property
    def _steady(self) -> StepCurrents:
        return self._at((0.0,), np.ones(1))

    def _at(self, times: tuple[float, ...], shares: np.ndarray) -> StepCurrents:
        """`shares` are those of the times in the step's mean flow."""
        grid = self.currents[0].grid
        weights = np.array([self._weights(time) for time in times])
        frames = weights.astype(np.float32) @ self._cells_per_day
        streamlines = Streamlines(
            self.stream,
            shares @ weights,
            self._cell_area,
            self.corners.layout,
            self.mask.clearance,
            _SHORE_ZONE * ((self.corners.nx - 1) // (grid.nx - 1)),
        )
        return StepCurrents(frames.reshape(-1, grid.ny, grid.nx, 2), grid.layout, streamlines)

    def _weights(self, time: float) -> np.ndarray:
        """What each frame counts for."""
        return np.hstack([f.cycle_weights(time) if f.cycle else 1.0 for f in self.currents])

    @cached_property
    def _cells_per_day(self) -> np.ndarray:
        """All frames, each as one row, so that a step mixes them in a single product."""
        grid = self.currents[0].grid
        km = np.stack(cell_size(grid, grid.y[:, np.newaxis]), axis=-1).astype(np.float32)
        frames = np.concatenate([field.frames for field in self.currents]) / km
        return frames.reshape(len(frames), -1)

    @cached_property
    def _cell_area(self) -> np.ndarray:
        width, height = cell_size(self.corners, (self.corners.y[1:] + self.corners.y[:-1]) / 2)
        return width * height


def _spacing(given: list[Field], corners: Grid) -> int:
    """The power of two that comes nearest to the detail of the given currents."""
    wanted = min((field.grid.step / corners.step).min() for field in given)
    closest = 2 ** int(np.ceil(np.log2(max(corners.nx / MOST_NODES, corners.ny / MOST_NODES, 1))))
    return int(np.clip(2 ** np.round(np.log2(wanted)), closest, _WIDEST_SPACING))
