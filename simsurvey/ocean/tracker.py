"""One time step across the sea: the currents, the random walk, and what land does to them."""

from typing import NamedTuple

import numpy as np

from .depth_currents import Carry
from .kernels.advect import StepCurrents, advect
from .kernels.moves import Moves
from .kernels.random_walk import NO_SUMS, Shore, Walk, random_walk
from .land_mask import LandMask
from .sea import Sea


class Flow(NamedTuple):
    """All the currents of one time step."""

    flat: StepCurrents | None
    by_depth: list[Carry]

    @classmethod
    def during(cls, sea: Sea, start: float, end: float) -> "Flow":
        return cls(
            sea.currents_during(start, end), sea.by_depth.during(start, end) if sea.by_depth else []
        )


class Tracker:
    def __init__(self, sea: Sea, random: np.random.Generator, sums: np.ndarray = NO_SUMS) -> None:
        """Each particle's random steps are added to `sums`, as [x or y, particle]."""
        self._sea, self._random, self._sums, self._steps = sea, random, sums, 0
        km_per_unit = np.column_stack(sea.setting.region.surface.km_per_unit(sea.land_mask.grid.y))
        self._spread = np.sqrt(2 * sea.diffusivity) / km_per_unit
        self._shore = _shore(sea.land_mask)

    def move(self, moves: Moves, flow: Flow, depths: np.ndarray | None, gone: np.ndarray) -> None:
        """Those that leave the domain are marked in `gone`."""
        # Several currents carry the particles in turn. Reversing the turns every other step cancels
        # the error of that.
        turns: list[Carry | StepCurrents] = [*flow.by_depth, *([flow.flat] if flow.flat else [])]
        self._steps += 1
        if not turns:
            moves.new_x[:], moves.new_y[:] = moves.x, moves.y
        for number, turn in enumerate(turns[:: -1 if self._steps % 2 else 1]):
            own = moves._replace(x=moves.new_x.copy(), y=moves.new_y.copy()) if number else moves
            if isinstance(turn, StepCurrents):
                advect(own, turn)
                continue
            assert depths is not None
            turn(own, depths)
            if self._sea.around_land:  # only the flat currents keep off the land by themselves
                no_walk = Walk(np.uint64(0), 0 * self._spread)
                random_walk(own, no_walk, _shore(self._sea.around_land.mask), gone)

        mask = self._sea.land_mask
        if self._sea.diffusivity or (turns and (mask.bounded or mask.has_land)):
            key = np.uint64(self._random.bit_generator.random_raw())
            random_walk(moves, Walk(key, self._spread, self._sums), self._shore, gone)


def _shore(mask: LandMask) -> Shore:
    return Shore(mask.cells, mask.clearance, mask.grid.layout, mask.bounded)
