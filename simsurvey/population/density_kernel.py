"""Density at probes (a station at a moment), from the particles near each."""

import numpy as np
from numba import njit

# What is summed for each probe and bin.
DENSITY, NARROW, AGE, MATURITY = range(4)
_MOST_CELLS = 128


@njit(cache=True, nogil=True, error_model="numpy")
def gather(
    before: np.ndarray,
    after: np.ndarray,
    birth: np.ndarray,
    weight: np.ndarray,
    days: np.ndarray,
    end: float,
    probes: np.ndarray,
    radius_growth: float,
    diffusivity: float,
    edges: np.ndarray,
    hazard: np.ndarray,
    hazard_step: float,
    by_maturity: bool,
    sums: np.ndarray,
) -> None:
    """Add the particles of one time step to `sums[probe, bin]`.

    `before` and `after` hold x, y, maturity minus age, and path hazard, and are interpolated to
    each probe's own moment. A row of `probes` is x, y, time, km per unit of x and of y, and the
    squared radius. The kernel is (1 − r²/h²)²; NARROW has half its variance, to show how much the
    smoothing matters.
    """
    move_x = move_y = oldest = longest = 0.0
    for i in range(len(birth)):
        if days[i] > 0:
            move_x = max(move_x, abs(after[0, i] - before[0, i]))
            move_y = max(move_y, abs(after[1, i] - before[1, i]))
            oldest, longest = max(oldest, end - birth[i]), max(longest, days[i])
    widening = radius_growth * oldest + 4 * diffusivity * longest
    origin, per_cell, heads, following, listed = _index(probes, widening, move_x, move_y)

    for i in range(len(birth)):
        cx, cy = (after[0, i] - origin[0]) * per_cell[0], (after[1, i] - origin[1]) * per_cell[1]
        if days[i] == 0 or not (0 <= cx < heads.shape[1] and 0 <= cy < heads.shape[0]):
            continue
        link = heads[int(cy), int(cx)]
        while link >= 0:
            p, link = listed[link], following[link]
            age, rest = probes[p, 2] - birth[i], (end - probes[p, 2]) / days[i]
            east = (after[0, i] - rest * (after[0, i] - before[0, i]) - probes[p, 0]) * probes[p, 3]
            north = (after[1, i] - rest * (after[1, i] - before[1, i]) - probes[p, 1]) * probes[
                p, 4
            ]
            # Between two steps a straight line lacks the walk's wander; the kernel supplies it.
            wander = 16 * diffusivity * days[i] * rest * (1 - rest)
            own, distance = probes[p, 5] + radius_growth * age, east * east + north * north
            if age < 0 or distance >= own + wander:
                continue
            maturity = age + after[2, i] - rest * (after[2, i] - before[2, i])
            if maturity >= edges[-1]:
                continue
            low, high = 0, len(edges) - 1
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if edges[middle] <= maturity else (low, middle)
            clock = (maturity if by_maturity else age) / hazard_step
            k = min(int(clock), len(hazard) - 2)
            worn = hazard[k] + (clock - k) * (hazard[k + 1] - hazard[k])
            worn += after[3, i] - rest * (after[3, i] - before[3, i])
            alive = weight[i] * np.exp(-worn) * 3 / np.pi
            wide, narrow = own + wander, own / 2 + wander
            density = alive / wide * (1 - distance / wide) ** 2
            sums[p, low, DENSITY] += density
            sums[p, low, NARROW] += alive / narrow * max(1 - distance / narrow, 0) ** 2
            sums[p, low, AGE] += density * age
            sums[p, low, MATURITY] += density * maturity


@njit(cache=True, error_model="numpy")
def _index(
    probes: np.ndarray, widening: float, move_x: float, move_y: float
) -> tuple[tuple[float, float], tuple[float, float], np.ndarray, np.ndarray, np.ndarray]:
    """A coarse grid, with a linked list for each cell of the probes that a particle there may reach."""
    west = south = np.inf
    east = north = -np.inf
    reach_x = reach_y = 0.0
    for p in range(len(probes)):
        radius = np.sqrt(probes[p, 5] + widening)
        reach_x = max(reach_x, radius / probes[p, 3] + move_x)
        reach_y = max(reach_y, radius / probes[p, 4] + move_y)
        west, east = min(west, probes[p, 0]), max(east, probes[p, 0])
        south, north = min(south, probes[p, 1]), max(north, probes[p, 1])
    per_x = min(2 / reach_x, _MOST_CELLS / (east - west + 2 * reach_x))
    per_y = min(2 / reach_y, _MOST_CELLS / (north - south + 2 * reach_y))
    heads = np.empty(
        (
            int((north - south + 2 * reach_y) * per_y) + 1,
            int((east - west + 2 * reach_x) * per_x) + 1,
        ),
        np.int64,
    )
    heads[:] = -1
    following, listed = np.empty(36 * len(probes), np.int64), np.empty(36 * len(probes), np.int64)
    link = 0
    for p in range(len(probes)):
        x, y = probes[p, 0] - west, probes[p, 1] - south
        for row in range(int(y * per_y), int((y + 2 * reach_y) * per_y) + 1):
            for column in range(int(x * per_x), int((x + 2 * reach_x) * per_x) + 1):
                following[link], listed[link] = heads[row, column], p
                heads[row, column] = link
                link += 1
    return (west - reach_x, south - reach_y), (per_x, per_y), heads, following, listed
