"""Density at probes (a station at a moment), from the particles near each."""

from typing import NamedTuple

import numpy as np
from numba import njit

from ..kernel_cache import cached_kernel
from .particles import DepthPaths, Step

# What is summed for each probe, bin and layer.
DENSITY, NARROW, AGE, MATURITY = range(4)
_MOST_CELLS = 128


class Probes(NamedTuple):
    """Each array has a value for each probe."""

    x: np.ndarray
    y: np.ndarray
    time: np.ndarray
    km_per_x: np.ndarray
    km_per_y: np.ndarray
    squared_radius: np.ndarray
    """Of the kernel for the newly spawned, in km²."""
    later: np.ndarray
    """Ticks by which it sees the daily cycle later than its own time."""
    depth_time: np.ndarray
    """The time at which it sees their depths."""

    def part(self, which: slice) -> "Probes":
        return Probes(*(values[which] for values in self))


class Smoothing(NamedTuple):
    radius_growth: float
    """What a day of age adds to the kernel's squared radius."""
    diffusivity: float


class LifeTable(NamedTuple):
    edges: np.ndarray
    """The limits of the bins, in maturity."""
    hazard: np.ndarray
    """At even steps of age, or else of maturity."""
    hazard_step: float
    by_maturity: bool
    daily_cycle: np.ndarray
    """Its factors, for two days running."""


@cached_kernel(nogil=True, error_model="numpy")
def add_to_densities(
    step: Step,
    paths: DepthPaths,
    probes: Probes,
    smoothing: Smoothing,
    life: LifeTable,
    layers: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the particles of one time step to `sums[probe, bin, layer]`.

    A row of `layers` is a Layer. They may overlap, and the first is the whole column.

    Each is interpolated to the probe's own moment. The kernel is (1 − r²/h²)²; NARROW has half its
    variance, to show how much the smoothing matters.
    """
    before, after, end, days, birth, weight, tick = step
    radius_growth, diffusivity = smoothing
    edges, hazard, hazard_step, by_maturity, daily_cycle = life
    origin, per_cell, heads, following, listed = _index(probes, _reach(step, probes, smoothing))
    for i in range(len(birth)):
        column, row = (after.x[i] - origin[0]) * per_cell[0], (after.y[i] - origin[1]) * per_cell[1]
        if days[i] == 0 or not (0 <= column < heads.shape[1] and 0 <= row < heads.shape[0]):
            continue
        link = heads[int(row), int(column)]
        while link >= 0:
            p, link = listed[link], following[link]
            age, rest = probes.time[p] - birth[i], (end - probes.time[p]) / days[i]
            east = (_between(before.x[i], after.x[i], rest) - probes.x[p]) * probes.km_per_x[p]
            north = (_between(before.y[i], after.y[i], rest) - probes.y[p]) * probes.km_per_y[p]
            squared_distance = east * east + north * north
            squared_radius = probes.squared_radius[p] + radius_growth * age
            # Between two steps a straight line lacks the walk's wander; the kernel supplies it.
            wander = 16 * diffusivity * days[i] * rest * (1 - rest)
            wide, narrow = squared_radius + wander, squared_radius / 2 + wander
            if age < 0 or squared_distance >= wide:
                continue
            maturity = age + after.lead[i] - rest * (after.lead[i] - before.lead[i])
            if maturity >= edges[-1]:
                continue

            knot = (maturity if by_maturity else age) / hazard_step
            k = min(int(knot), len(hazard) - 2)
            total_hazard = hazard[k] + (knot - k) * (hazard[k + 1] - hazard[k])
            total_hazard += _between(before.path_hazard[i], after.path_hazard[i], rest)
            spawned = weight[i] * daily_cycle[tick[i] + probes.later[p]]
            alive = spawned * np.exp(-total_hazard) * 3 / np.pi  # the kernel's volume is π·h²/3
            density = alive / wide * (1 - squared_distance / wide) ** 2
            b = _bin_of(maturity, edges)
            in_narrow = alive / narrow * max(1 - squared_distance / narrow, 0) ** 2
            for layer in range(len(layers)):
                if layer == 0 or _is_within(paths, i, probes.depth_time[p], layers, layer):
                    sums[p, b, layer, DENSITY] += density
                    sums[p, b, layer, NARROW] += in_narrow
                    sums[p, b, layer, AGE] += density * age
                    sums[p, b, layer, MATURITY] += density * maturity


@njit(inline="always")
def _is_within(paths: DepthPaths, i: int, time: float, layers: np.ndarray, layer: int) -> bool:
    """Over the particle's own floor, so that the kernel smooths what a tow takes at each place."""
    moment = int((time - paths.start) / paths.interval + paths.rounding[i])
    depth, floor = paths.depths[min(max(moment, 0), len(paths.depths) - 1), i], paths.floor[i]
    top, bottom, above_floor = layers[layer, 0], layers[layer, 1], layers[layer, 2]
    return top <= depth <= min(bottom, max(floor - above_floor, floor / 2))


@njit(inline="always")
def _between(before: float, after: float, rest: float) -> float:
    """The value when the share `rest` of the step is still to go."""
    return after - rest * (after - before)


@njit(inline="always")
def _bin_of(maturity: float, edges: np.ndarray) -> int:
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= maturity else (low, middle)
    return low


@cached_kernel(error_model="numpy")
def _reach(step: Step, probes: Probes, smoothing: Smoothing) -> tuple[float, float]:
    """How far from a probe, along x and y, a particle can end the step and still count."""
    before, after, end, days, birth, _, _ = step
    move_x = move_y = oldest = longest = 0.0
    for i in range(len(birth)):
        if days[i] > 0:
            move_x = max(move_x, abs(after.x[i] - before.x[i]))
            move_y = max(move_y, abs(after.y[i] - before.y[i]))
            oldest, longest = max(oldest, end - birth[i]), max(longest, days[i])
    widening = smoothing.radius_growth * oldest + 4 * smoothing.diffusivity * longest
    reach_x = reach_y = 0.0
    for p in range(len(probes.x)):
        radius = np.sqrt(probes.squared_radius[p] + widening)
        reach_x = max(reach_x, radius / probes.km_per_x[p] + move_x)
        reach_y = max(reach_y, radius / probes.km_per_y[p] + move_y)
    return reach_x, reach_y


@cached_kernel(error_model="numpy")
def _index(
    probes: Probes, reach: tuple[float, float]
) -> tuple[tuple[float, float], tuple[float, float], np.ndarray, np.ndarray, np.ndarray]:
    """A coarse grid, with a linked list for each cell of the probes that a particle there may reach."""
    (reach_x, reach_y), count = reach, len(probes.x)
    west = south = np.inf
    east = north = -np.inf
    for p in range(count):
        west, east = min(west, probes.x[p]), max(east, probes.x[p])
        south, north = min(south, probes.y[p]), max(north, probes.y[p])
    width, height = east - west + 2 * reach_x, north - south + 2 * reach_y
    per_x, per_y = min(2 / reach_x, _MOST_CELLS / width), min(2 / reach_y, _MOST_CELLS / height)
    heads = np.empty((int(height * per_y) + 1, int(width * per_x) + 1), np.int64)
    heads[:] = -1
    most_links = 36 * count  # a probe's reach spans at most six cells each way
    following, listed = np.empty(most_links, np.int64), np.empty(most_links, np.int64)
    link = 0
    for p in range(count):
        x, y = probes.x[p] - west, probes.y[p] - south
        for row in range(int(y * per_y), int((y + 2 * reach_y) * per_y) + 1):
            for column in range(int(x * per_x), int((x + 2 * reach_x) * per_x) + 1):
                following[link], listed[link] = heads[row, column], p
                heads[row, column] = link
                link += 1
    return (west - reach_x, south - reach_y), (per_x, per_y), heads, following, listed
