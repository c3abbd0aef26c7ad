"""The random walk, and what land and the edge of the domain do to a move."""

from typing import NamedTuple

import numpy as np

from ...kernel_cache import cached_kernel
from ..field import Layout
from ..land_mask import BEYOND, LAND, SEA
from .moves import Moves
from .random_numbers import normal, random_bits

NO_SUMS = np.zeros((3, 0), dtype=np.float32)


class Walk(NamedTuple):
    """The random steps of one time step."""

    key: np.uint64
    """The random numbers hash this and the particle's slot."""
    spread: np.ndarray
    """A step's standard deviation in one day, as [row of the land mask, x or y]."""
    sums: np.ndarray = NO_SUMS
    """If there are any, as [row, particle]: each step is added to the first two rows, for x and y,
    and those are then multiplied by the third."""


class Shore(NamedTuple):
    """The parts of a `LandMask` that the kernel takes."""

    cells: np.ndarray
    clearance: np.ndarray
    layout: Layout
    bounded: bool
    blocks_currents: bool = True
    """False for currents that go around land: a move's straight line may then cut across it."""


@cached_kernel(nogil=True, error_model="numpy")
def random_walk(moves: Moves, walk: Walk, shore: Shore, gone: np.ndarray) -> None:
    """Add a random step to each move, keep it at sea, and mark in `gone` those that leave the domain."""
    x, y, new_x, new_y, days = moves
    key, spread, sums = walk
    cells, clearance, (x0, y0, dx, dy), bounded, blocks_currents = shore
    ny, nx = cells.shape
    per_x, per_y = 1 / dx, 1 / dy
    x1, y1 = x0 + (nx - 1) * dx, y0 + (ny - 1) * dy
    for i in range(len(x)):
        if days[i] == 0:
            continue
        # In these coordinates a cell of the mask runs from one whole number to the next.
        ax, ay = (x[i] - x0) * per_x + 0.5, (y[i] - y0) * per_y + 0.5
        row, column = np.uint64(min(max(ay, 0), ny - 1)), np.uint64(min(max(ax, 0), nx - 1))
        bits = random_bits(key, i)
        root = np.sqrt(days[i])
        step_x = root * spread[row, 0] * normal(bits, 0)
        step_y = root * spread[row, 1] * normal(bits, 1)

        to_x, to_y = new_x[i], new_y[i]
        cells_x = (abs(to_x - x[i]) + abs(step_x)) * per_x
        cells_y = (abs(to_y - y[i]) + abs(step_y)) * per_y
        if max(cells_x, cells_y) + 1 >= clearance[row, column]:
            # A blocked current slides the particle along the coast: the attempts are the whole
            # move, its part along x, its part along y, and none.
            met, bx, by = SEA, ax, ay
            for attempt in range(4):
                to_x = new_x[i] if attempt in (0, 1) else x[i]
                to_y = new_y[i] if attempt in (0, 2) else y[i]
                bx, by = (to_x - x0) * per_x + 0.5, (to_y - y0) * per_y + 0.5
                if blocks_currents or bounded:
                    met = _first_obstacle(cells, ax, ay, bx, by)
                if met != LAND or not blocks_currents:
                    break
            if met != BEYOND:
                met = _first_obstacle(cells, bx, by, bx + step_x * per_x, by + step_y * per_y)
            if met == LAND:  # dropping a blocked random step keeps a mixed sea even
                step_x = step_y = 0.0
            gone[i] |= met == BEYOND

        new_x[i], new_y[i] = to_x + step_x, to_y + step_y
        if sums.shape[1]:
            sums[0, i] = (sums[0, i] + step_x) * sums[2, i]
            sums[1, i] = (sums[1, i] + step_y) * sums[2, i]
        if bounded and not (x0 <= new_x[i] <= x1 and y0 <= new_y[i] <= y1):
            gone[i] = True


@cached_kernel(error_model="numpy")
def _first_obstacle(cells: np.ndarray, ax: float, ay: float, bx: float, by: float) -> int:
    """Visit every cell that the segment enters, so that it cannot jump an island."""
    ny, nx = cells.shape
    if max(ax, bx) < 0 or max(ay, by) < 0 or min(ax, bx) > nx or min(ay, by) > ny:
        return SEA
    column, row = int(np.floor(ax)), int(np.floor(ay))
    columns, rows = abs(int(np.floor(bx)) - column), abs(int(np.floor(by)) - row)
    east, north = bx > ax, by > ay
    while columns + rows > 0:
        # Step across whichever side of the cell the segment meets first.
        if rows == 0 or (
            columns > 0 and (column + east - ax) / (bx - ax) < (row + north - ay) / (by - ay)
        ):
            column, columns = column + (1 if east else -1), columns - 1
        else:
            row, rows = row + (1 if north else -1), rows - 1
        if 0 <= row < ny and 0 <= column < nx and cells[row, column] != SEA:
            return int(cells[row, column])

    return SEA
