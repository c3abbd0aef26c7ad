"""A current that goes around land, in the two forms that the tracker takes.

In open water it is a velocity on a grid, like any other current. Near the shore, a velocity that is
interpolated would still run into land here and there. So particles there follow the stream function
itself, which is given at the corners of the land mask's own cells.

The change that land makes is linear in the current. So two unit flows, eastward and northward, serve
for every current that is the same everywhere: at any phase of a tide, and at any depth of a profile.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from ..field import MOST_NODES, Field, Grid
from ..kernels.advect import StepCurrents
from ..kernels.follow_coast import Streamlines
from ..land_mask import LandMask
from .coast_solver import coast_solver
from .open_water import cell_size, stream_function, velocity_of

_WIDEST_SPACING = 4  # cells of the land mask between the nodes of the open water's grid
_SHORE_ZONE = 3  # such spacings: the distance from land beyond which that grid is good enough


class _Flows(NamedTuple):
    """Some flows that go around land."""

    stream: np.ndarray
    """In km²/day, as [flow, row, column] of the corners."""
    velocity: np.ndarray
    """In km/day, as [flow, row, column, component] of the open water's grid."""


@dataclass(frozen=True, eq=False)
class FlowAroundLand:
    given: list[Field]
    """The currents as the scenario has them. All are steady, or the same everywhere."""
    flows: _Flows
    """The sum of those that vary from place to place, if any do; then the two unit flows, if needed."""
    grid: Grid
    corners: Grid
    mask: LandMask

    @classmethod
    def nearest_to(cls, given: list[Field], mask: LandMask) -> Self:
        """Of all flows that cross no coast and have no divergence, the nearest in least squares."""
        corners = coast_solver(mask).corners
        spacing = _spacing(given, corners)
        grid = Grid(
            corners.bounds, (corners.nx - 1) // spacing + 1, (corners.ny - 1) // spacing + 1
        )
        parts = []
        if varying := [field for field in given if not field.is_uniform]:
            assert all(field.is_steady for field in varying)
            total = Field(varying[0].grid, np.sum([field.frames for field in varying], axis=0))
            parts.append(_turned(total.on(grid).frames, grid, mask))
        if len(varying) < len(given):
            parts.append(_unit_flows(grid, mask))
        flows = _Flows(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]
        return cls(given, flows, grid, corners, mask)

    @cached_property
    def currents(self) -> list[Field]:
        """At the surface, to be added."""
        velocity = self.flows.velocity
        varying = [Field(self.grid, velocity[:1])] if self._has_varying else []
        return varying + [
            Field(self.grid, np.tensordot(own.frames[:, 0, 0], velocity[-2:], 1), cycle=own.cycle)
            for own in self._uniform
        ]

    def share_kept(self, x: np.ndarray, y: np.ndarray) -> float:
        """Of the given flow at the surface, at some points: the slope of the new on the old."""
        old, new = (
            np.array([sum(f.sample(0.0, x, y, part) for f in fields) for part in (0, 1)])
            for fields in (self.given, self.currents)
        )
        return float((old * new).sum() / (old**2).sum()) if old.any() else 1.0

    def during(self, start: float, end: float) -> StepCurrents:
        """The currents of one time step, as the kernels take them."""
        if any(field.cycle for field in self.given):
            return self._at((start, (start + end) / 2, end), np.array([1, 4, 1]) / 6)  # Simpson
        return self._steady

    @cached_property
    def _uniform(self) -> list[Field]:
        return [field for field in self.given if field.is_uniform]

    @property
    def _has_varying(self) -> bool:
        return len(self._uniform) < len(self.given)

    @cached_property
    def _steady(self) -> StepCurrents:
        return self._at((0.0,), np.ones(1))

    def _at(self, times: tuple[float, ...], shares: np.ndarray) -> StepCurrents:
        """`shares` are those of the times in the step's mean flow."""
        weights = np.array([self._weights(time) for time in times])
        frames = np.tensordot(weights.astype(np.float32), self._cells_per_day, 1)
        streamlines = Streamlines(
            self.flows.stream,
            shares @ weights,
            self._cell_area,
            self.corners.layout,
            self.mask.clearance,
            _SHORE_ZONE * ((self.corners.nx - 1) // (self.grid.nx - 1)),
        )
        return StepCurrents(frames, self.grid.layout, streamlines, self._cells_per_day[-2:])

    def _weights(self, time: float) -> list[float]:
        """What each of the flows counts for."""
        uniform = [field.at(time)[0, 0] for field in self._uniform]
        return [1.0] * self._has_varying + (np.sum(uniform, axis=0).tolist() if uniform else [])

    @cached_property
    def _cells_per_day(self) -> np.ndarray:
        km = np.stack(cell_size(self.grid, self.grid.y[:, np.newaxis]), axis=-1)
        return self.flows.velocity / km.astype(np.float32)

    @cached_property
    def _cell_area(self) -> np.ndarray:
        width, height = cell_size(self.corners, (self.corners.y[1:] + self.corners.y[:-1]) / 2)
        return width * height


def _turned(frames: np.ndarray, grid: Grid, mask: LandMask) -> _Flows:
    solver = coast_solver(mask)
    spacing = (solver.corners.nx - 1) // (grid.nx - 1)
    streams = [solver.along_coasts(stream_function(grid, frame), spacing) for frame in frames]
    velocity = [velocity_of(grid, stream[::spacing, ::spacing]) for stream in streams]
    return _Flows(np.stack(streams), np.stack(velocity))


@lru_cache(maxsize=2)
def _unit_flows(grid: Grid, mask: LandMask) -> _Flows:
    """Those of 1 km/day eastward and northward. All oceans of a region share them."""
    frames = np.concatenate([Field.steady(grid, *unit).frames for unit in np.eye(2)])
    return _turned(frames, grid, mask)


def _spacing(given: list[Field], corners: Grid) -> int:
    """The power of two that comes nearest to the detail of the given currents."""
    wanted = min((field.grid.step / corners.step).min() for field in given)
    closest = 2 ** int(np.ceil(np.log2(max(corners.nx / MOST_NODES, corners.ny / MOST_NODES, 1))))
    return int(np.clip(2 ** np.round(np.log2(wanted)), closest, _WIDEST_SPACING))
