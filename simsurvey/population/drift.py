"""The main loop: drift a population once, and keep only what hauls, truths and maps need."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Any

import numba
import numpy as np
from scipy.ndimage import gaussian_filter

from ..ocean.field import Grid
from ..spec.limits import check_limit
from ..spec.units import M2_PER_KM2
from .census import Census, count_cells, map_grid, take_census
from .density_kernel import AGE, DENSITY, MATURITY, NARROW
from .model import Population
from .swarm import Swarm

_WORTH_THREADS = 2**15  # particles


@dataclass(frozen=True)
class Drift:
    population: Population
    density: np.ndarray
    """Per m², as [swarm, probe, bin]. Each swarm alone is an estimate of the whole."""
    narrow: np.ndarray
    """The same, with half the smoothing."""
    age: np.ndarray
    """Mean age, as [probe, bin]."""
    maturity: np.ndarray
    censuses: dict[float, Census]
    maps: np.ndarray
    """Per m², as [time, class, row, column]."""
    books: dict[str, float]
    hatching_survival: float

    def at(self, probes: np.ndarray) -> "Drift":
        """With only these probes."""
        kept = {"density": self.density[:, probes], "narrow": self.narrow[:, probes]}
        return replace(self, **kept, age=self.age[probes], maturity=self.maturity[probes])  # type: ignore[arg-type]


def drift(
    population: Population,
    probes: np.ndarray,
    census_times: list[float],
    map_times: np.ndarray | None = None,
    advance: Callable[[float], None] = lambda share: None,
) -> Drift:
    """Run from the start of the spin-up to the end. A row of `probes` is x, y and time."""
    life, sea, region = population.life, population.sea, population.sea.setting.region
    map_times = np.zeros(0) if map_times is None else map_times
    shape = population.swarms, len(probes), len(life.edges) - 1, 4
    check_limit("density look-ups", np.prod(shape, dtype=float), "Use fewer stations or classes.")

    knots = _step_ends(population)
    order = np.argsort(probes[:, 2], kind="stable")
    x, y = sea.land_mask.moved_to_sea(*probes[order, :2].T)
    times, radius = probes[order, 2], population.radius(x, y)
    table = np.column_stack([x, y, times, *region.surface.km_per_unit(y), radius**2])
    grid = map_grid(region, population.simulation.map_cells)
    swarms = [Swarm(population, number) for number in range(population.swarms)]
    sums, censuses = np.zeros(shape), {}
    maps = np.zeros((len(map_times), len(life.classes), grid.ny, grid.nx), dtype=np.float32)

    def move(number: int, end: float, currents: np.ndarray | None, due: slice) -> None:
        swarms[number].step(end, currents)
        if due.stop > due.start:
            swarms[number].gather(table[due], sums[number, due])

    def census(swarm: Swarm, time: float) -> Census:
        return take_census(
            swarm.snapshot(time), life, region, min(life.lifespan, population.days + 1)
        )

    def cells(swarm: Swarm, time: float) -> np.ndarray:
        return count_cells(swarm.snapshot(time), life, grid)

    with _threads(population.particles) as each:
        start, done = sea.setting.first, -np.inf
        for end in knots.tolist():
            moments = start, (start + end) / 2, end
            currents = np.stack([sea.cells_per_day(t) for t in moments]) if sea.currents else None
            due = slice(*np.searchsorted(times, (done, end), "right"))
            list(each(partial(move, end=end, currents=currents, due=due), range(len(swarms))))
            for time in (t for t in census_times if done < t <= end):
                censuses[time] = reduce(add, each(partial(census, time=time), swarms))
            for frame in np.flatnonzero((map_times > done) & (map_times <= end)):
                maps[frame] = reduce(add, each(partial(cells, time=map_times[frame]), swarms))
            start = done = end
            advance(1 / len(knots))

    total = sums.sum(axis=0)
    age, maturity = (
        total[..., part] / np.maximum(total[..., DENSITY], 1e-300) for part in (AGE, MATURITY)
    )
    squared = radius[:, np.newaxis] ** 2 + population.radius_growth * age
    density = sums[..., DENSITY] / (M2_PER_KM2 * _wet_share(population, table, squared))
    narrow = sums[..., NARROW] / (M2_PER_KM2 * _wet_share(population, table, squared / 2))
    back, count = np.argsort(order), len(swarms)
    ledgers = [swarm.books() for swarm in swarms]
    due_to_hatch, hatched = sum(swarm.hatched for swarm in swarms)  # type: ignore[misc]
    return Drift(
        population,
        density[:, back],
        narrow[:, back],
        age[back],
        maturity[back],
        {time: Census(c.moments / count, c.survival) for time, c in censuses.items()},
        _per_m2(maps / count, grid, population),
        {key: sum(ledger[key] for ledger in ledgers) / count for key in ledgers[0]},
        hatched / due_to_hatch
        if due_to_hatch
        else float(np.exp(-life.hazard(np.array([life.hatching]))[0])),
    )


def _step_ends(population: Population) -> np.ndarray:
    """Whole steps from the cruise's start, so that a step ends exactly there."""
    setting, step = population.sea.setting, population.time_step
    first, last = np.floor(setting.first / step + 1e-9) + 1, np.floor(setting.last / step) + 1
    return np.arange(first, last + 1) * step


@contextmanager
def _threads(particles: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` that keeps its order, on as many threads as NUMBA_NUM_THREADS allows."""
    threads = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    if threads == 1 or particles < _WORTH_THREADS:
        yield map
    else:
        with ThreadPoolExecutor(threads) as pool:
            yield pool.map


def _wet_share(
    population: Population, probes: np.ndarray, squared_radius: np.ndarray
) -> np.ndarray:
    """The share of each probe's kernel that lies on water where particles can be."""
    land_mask, share = population.sea.land_mask, np.ones_like(squared_radius)
    if not (land_mask.has_land or land_mask.bounded):
        return share
    # Points at the kernel's own quantiles, turned by the golden angle, weigh equally.
    rank = np.arange(256) + 0.5
    unit = np.sqrt(1 - (1 - rank / len(rank)) ** (1 / 3)) * np.exp(2.399963229728653j * rank)
    places, which = np.unique(probes[:, [0, 1, 3, 4]], axis=0, return_inverse=True)
    for number, (x, y, kx, ky) in enumerate(places):
        radius = np.sqrt(squared_radius[which == number])
        tried = np.linspace(radius.min(), radius.max(), 5)
        points = np.outer(tried, unit)
        wet = land_mask.is_sea(x + points.real / kx, y + points.imag / ky).mean(axis=1)
        share[which == number] = np.interp(radius, tried, np.maximum(wet, 0.02))
    return share


def _per_m2(numbers: np.ndarray, grid: Grid, population: Population) -> np.ndarray:
    if not len(numbers):
        return numbers
    kx, ky = population.sea.setting.region.surface.km_per_unit(grid.y[:, np.newaxis])
    smoothed = gaussian_filter(numbers, 0.8, mode="reflect", axes=(2, 3))
    return (smoothed / (kx * ky * grid.step.prod() * M2_PER_KM2)).astype(np.float32)
