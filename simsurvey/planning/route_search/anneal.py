"""Simulated annealing over the order of the stations, compiled."""

from typing import NamedTuple

import numpy as np
from numba import njit

# The cost is ln(RMSE), so these say what a simpler track is worth: 10% more distance must buy 5%
# less error, and a right angle at one more station in ten, 10% less.
_PER_DISTANCE, _PER_TURN = 0.5, 1.0
_PER_OVERTIME = 30.0
_HOT, _COLD = 0.03, 0.001


class Course(NamedTuple):
    """What a route's time and shape depend on. The last two points are the ports."""

    points: np.ndarray
    """In km."""
    km: np.ndarray
    passage: np.ndarray
    """Days from point to point."""
    on_station: float
    storms: np.ndarray
    """Beginnings and ends."""
    ready: np.ndarray
    """The first time with the right light, by station and tick of arrival; empty if any will do."""
    tick: float
    ship_ends: np.ndarray
    """Whether each place in the order is a ship's last."""
    most_days: float
    most_km: float
    usual_km: float


class Scorecard(NamedTuple):
    offset: np.ndarray
    """By ocean."""
    error: np.ndarray
    """As [station, slot, ocean]."""
    variance: np.ndarray
    """As [station, slot], averaged over the oceans."""
    slot_days: float


@njit(cache=True, inline="always")
def _after(time: float, work: float, storms: np.ndarray) -> float:
    done = time + work
    for n in range(len(storms)):
        if done > storms[n, 0]:
            done += max(storms[n, 1] - max(time, storms[n, 0]), 0.0)
    return done


@njit(cache=True, nogil=True, fastmath=True)
def sail(order: np.ndarray, course: Course, days: np.ndarray) -> tuple[float, float]:
    """Fill in the hauls' times. Return how far the route is over its limits, and its shape's cost."""
    points, km, passage, storms, ready = (
        course.points,
        course.km,
        course.passage,
        course.storms,
        course.ready,
    )
    port = len(km) - 2
    here, time, longest, distance, turning, heading_x, heading_y = (
        port,
        0.0,
        0.0,
        0.0,
        0.0,
        0.0,
        0.0,
    )
    for place in range(len(order)):
        station = order[place]
        time = _after(time, passage[here, station], storms)
        if len(ready):
            time = max(time, ready[station, min(int(time / course.tick), ready.shape[1] - 1)])
        days[place], distance = time, distance + km[here, station]
        time = _after(time, course.on_station, storms)
        if here != port:
            east, north = points[station, 0] - points[here, 0], points[station, 1] - points[here, 1]
            per_km = 1 / np.sqrt(east * east + north * north + 1e-12)
            turning += 1 - (east * heading_x + north * heading_y) * per_km
            heading_x, heading_y = east * per_km, north * per_km
        here = station
        if course.ship_ends[place]:
            longest = max(longest, _after(time, passage[here, port + 1], storms))
            here, time, distance = port, 0.0, distance + km[here, port + 1]
    over = max(longest / course.most_days - 1, distance / course.most_km - 1, 0.0)
    return over, _PER_DISTANCE * distance / course.usual_km + _PER_TURN * turning / len(order)


@njit(cache=True, nogil=True, fastmath=True)
def log_rmse(order: np.ndarray, days: np.ndarray, card: Scorecard, total: np.ndarray) -> float:
    """`total` is scratch space, one value for each ocean."""
    error, variance, last = card.error, 1e-12, card.error.shape[1] - 1
    for ocean in range(len(total)):
        total[ocean] = card.offset[ocean]
    for place in range(len(order)):
        position = min(days[place] / card.slot_days, last)
        slot = min(int(position), last - 1)
        late, station = np.float32(position - slot), order[place]
        variance += (
            card.variance[station, slot] * (1 - late) + card.variance[station, slot + 1] * late
        )
        before, after = error[station, slot], error[station, slot + 1]
        for ocean in range(len(total)):
            total[ocean] += before[ocean] + late * (after[ocean] - before[ocean])
    squares = np.float32(0)
    for ocean in range(len(total)):
        squares += total[ocean] * total[ocean]
    return 0.5 * np.log(squares / len(total) + variance)


@njit(cache=True, inline="always")
def _reverse(order: np.ndarray, first: int, last: int) -> None:
    while first < last:
        order[first], order[last] = order[last], order[first]
        first, last = first + 1, last - 1


@njit(cache=True, nogil=True)
def anneal(
    start: np.ndarray, course: Course, card: Scorecard, neighbors: np.ndarray, dice: np.ndarray
) -> tuple[np.ndarray, float]:
    """The best order found, and its cost. One within the limits beats any that is not.

    Each row of `dice` is five random numbers for one move, which brings a station next to one of
    its `neighbors`: by reversing the stretch between them, or by moving a few stations there.
    """
    count = len(start)
    order, trial, best = start.copy(), start.copy(), start.copy()
    days, total, place_of = (
        np.zeros(count),
        np.zeros(len(card.offset), np.float32),
        np.zeros(count, np.int64),
    )
    cost = best_cost = np.inf
    error = 0.0
    for move in range(len(dice)):
        for place in range(count):
            trial[place], place_of[order[place]] = order[place], place
        pick, near, how, size, luck = (
            dice[move, 0],
            dice[move, 1],
            dice[move, 2],
            dice[move, 3],
            dice[move, 4],
        )
        one = int(pick * count)
        other = place_of[neighbors[order[one], int(near * near * neighbors.shape[1])]]
        low, high = min(one, other), max(one, other)
        if move == 0:
            pass
        elif how < 0.04:  # a new first or last station
            _reverse(trial, 0 if size < 0.5 else one, one if size < 0.5 else count - 1)
        elif how < 0.5:
            _reverse(trial, low + (size < 0.5), high - (size >= 0.5))
        else:  # reversals within a reversal move a stretch, turned or not
            length = min(1 + int(size**3 * count / 4), high - low)
            first, last = (low, high - 1) if one < other else (low + 1, high)
            split = last - length if one < other else first + length - 1
            _reverse(trial, first, last)
            if how < 0.75 or one > other:
                _reverse(trial, split + 1, last)
            if how < 0.75 or one < other:
                _reverse(trial, first, split)
        over, shape = sail(trial, course, days)
        allowed = cost - _HOT * (_COLD / _HOT) ** (move / len(dice)) * np.log(luck + 1e-300)
        shape += _PER_OVERTIME * over
        if move and shape + error - 0.15 > allowed:  # no one move gains enough to make up for it
            continue
        new_error = log_rmse(trial, days, card, total)
        if shape + new_error <= allowed:
            order, trial, cost, error = trial, order, shape + new_error, new_error
            if cost + 1000 * (over > 0) < best_cost:
                best_cost = cost + 1000 * (over > 0)
                for place in range(count):
                    best[place] = order[place]
    return best, best_cost
