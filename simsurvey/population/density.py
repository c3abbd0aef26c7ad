"""The density at probes (a station at a moment), summed up while the population drifts."""

from dataclasses import dataclass

import numpy as np

from ..spec.limits import check_limit
from ..spec.units import M2_PER_KM2
from .density_kernel import AGE, DENSITY, MATURITY, NARROW, Probes
from .model import Population
from .swarm import Swarm

_RAYS = 256  # points at which a kernel is checked for land
_GOLDEN_ANGLE = 2.399963229728653


@dataclass(frozen=True)
class ProbeDensity:
    density: np.ndarray
    """Per m², as [swarm, probe, bin]. Each swarm alone is an estimate of the whole."""
    narrow: np.ndarray
    """The same, with half the smoothing."""
    age: np.ndarray
    """The mean age, as [probe, bin]."""
    maturity: np.ndarray

    def at(self, probes: np.ndarray) -> "ProbeDensity":
        return ProbeDensity(
            self.density[:, probes], self.narrow[:, probes], self.age[probes], self.maturity[probes]
        )


class DensitySums:
    """A row of `probes` is x, y and time. They are kept in the order of their times."""

    def __init__(self, population: Population, probes: np.ndarray) -> None:
        shape = population.swarms, len(probes), len(population.life.edges) - 1, 4
        check_limit(
            "density look-ups", np.prod(shape, dtype=float), "Use fewer stations or classes."
        )
        self._population, self._sums = population, np.zeros(shape)
        self._order = np.argsort(probes[:, 2], kind="stable")
        x, y = population.sea.land_mask.moved_to_sea(*probes[self._order, :2].T)
        km_per_x, km_per_y = population.sea.setting.region.surface.km_per_unit(y)
        squared_radius = population.radius(x, y) ** 2
        self._probes = Probes(x, y, probes[self._order, 2], km_per_x, km_per_y, squared_radius)

    def add(self, swarm: Swarm, after: float, until: float) -> None:
        """Count a swarm at the probes between two times, which lie within its last step."""
        first, last = np.searchsorted(self._probes.time, (after, until), "right")
        if last > first:
            due = slice(first, last)
            swarm.add_to_densities(self._probes.part(due), self._sums[swarm.number, due])

    def result(self) -> ProbeDensity:
        """In the order in which the probes were given."""
        total = self._sums.sum(axis=0)
        age = total[..., AGE] / np.maximum(total[..., DENSITY], 1e-300)
        maturity = total[..., MATURITY] / np.maximum(total[..., DENSITY], 1e-300)
        squared_radius = (
            self._probes.squared_radius[:, np.newaxis] + self._population.radius_growth * age
        )
        density = self._sums[..., DENSITY] / (M2_PER_KM2 * self._wet_share(squared_radius))
        narrow = self._sums[..., NARROW] / (M2_PER_KM2 * self._wet_share(squared_radius / 2))
        return ProbeDensity(density, narrow, age, maturity).at(np.argsort(self._order))

    def _wet_share(self, squared_radius: np.ndarray) -> np.ndarray:
        """The share of each probe's kernel that lies on water where particles can be."""
        mask, probes = self._population.sea.land_mask, self._probes
        share = np.ones_like(squared_radius)
        if not (mask.has_land or mask.bounded):
            return share
        # Points at the kernel's own quantiles, turned by the golden angle, weigh equally.
        rank = np.arange(_RAYS) + 0.5
        unit = np.sqrt(1 - (1 - rank / _RAYS) ** (1 / 3)) * np.exp(1j * _GOLDEN_ANGLE * rank)
        by_probe = np.column_stack([probes.x, probes.y, probes.km_per_x, probes.km_per_y])
        places, place = np.unique(by_probe, axis=0, return_inverse=True)
        for number, (x, y, km_per_x, km_per_y) in enumerate(places):
            radius = np.sqrt(squared_radius[place == number])
            tried = np.linspace(radius.min(), radius.max(), 5)
            points = np.outer(tried, unit)
            wet = mask.is_sea(x + points.real / km_per_x, y + points.imag / km_per_y).mean(axis=1)
            share[place == number] = np.interp(radius, tried, np.maximum(wet, 0.02))
        return share
