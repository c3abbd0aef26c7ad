"""What a spatial model makes of the hauls of one cruise, or of several that share a surface."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..fit import Fit
from ..sample import sum_by
from ..sea_map import SeaMap


@dataclass(frozen=True)
class Modeled:
    """Arrays start with the replicate."""

    mean: np.ndarray
    """The mean density."""
    area: float
    """In km²."""
    haul_shares: np.ndarray
    """The share of that area which each haul represents."""
    map: Callable[[], SeaMap]
    notes: Fit
    of_the_fit: np.ndarray | float = np.inf
    """The squared CV from the model's own residuals, which is an upper limit."""
    prediction: np.ndarray = field(default_factory=lambda: np.zeros(1))
    """The squared CV that comes from not knowing the surface between the hauls."""
    by_variogram: Callable[[], np.ndarray] | None = None
    """The variance of the mean, as a variogram of the densities gives it."""
    area_factor: float = 1.0
    """Its area over that of the hauls, where it fills in what a cruise left out."""
    cruise: np.ndarray | None = None
    """Of each haul, where one surface serves a season."""
    cruise_shares: np.ndarray | None = None
    """Each cruise's share of the mean."""

    def weights(self, density: np.ndarray) -> np.ndarray:
        """The areas of the hauls, scaled so that the weighted sum of their densities is the mean."""
        area, mean = self.haul_shares, self.mean[:, np.newaxis]
        cruise = np.zeros(len(area), dtype=int) if self.cruise is None else self.cruise
        wanted = mean if self.cruise_shares is None else mean * self.cruise_shares
        plain = sum_by(density, cruise, area)
        # A replicate that caught nothing estimates zero. Were it to fail, the mean would be too high.
        return area * np.where(plain == 0, 1, wanted / plain)[:, cruise]
