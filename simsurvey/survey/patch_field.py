"""A random field of gamma multipliers that keeps its total: one cohort's patches, as spawned.

It is a Gaussian copula. A Gaussian field is drawn at points spread over the spawning ground, and
then at the hauls, given those. So all routes and designs meet the same large patches.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import gammainccinv, ndtr

_Z = np.linspace(-8, 8, 4097)
_CHANCE = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()
_CORRELATIONS = np.linspace(0, 1, 4097)
_JITTER = 1e-6  # lets two hauls be at one place
_K_STEP = 1.5  # between the shapes at which a cohort's total is worked out
_REPLICATES_AT_ONCE = 2048
_WAVES = 128


@dataclass(frozen=True, eq=False)
class PatchField:
    ground: np.ndarray
    """Points in km, each of which stands for an equal share of the spawning."""
    range: float
    nugget: float
    usual_k: float
    """The shape for which the correlation is exact."""

    def draw(
        self,
        places: np.ndarray,
        k: np.ndarray,
        replicates: int,
        on_ground: np.random.Generator,
        at_places: np.random.Generator,
    ) -> np.ndarray:
        """Multipliers as [replicate, place], with a shape `k` for each place."""
        from_ground = solve_triangular(
            self._root, self._correlation(self.ground, places), lower=True, check_finite=False
        )
        rest = self._correlation(places, places) - from_ground.T @ from_ground
        rest = np.linalg.cholesky(rest + np.eye(len(places)) * (1 - self._smooth + _JITTER))
        multipliers = np.zeros((replicates, len(places)))
        for first in range(0, replicates, _REPLICATES_AT_ONCE):
            own = multipliers[first : first + _REPLICATES_AT_ONCE]
            normal = on_ground.standard_normal((len(own), len(self.ground)))
            everywhere = normal @ self._root.T
            here = normal @ from_ground + at_places.standard_normal(own.shape) @ rest.T
            for shape, share in _between_shapes(k):
                total = _look_up(_without_nugget(shape, self._smooth), everywhere).mean(axis=1)
                total = np.maximum(total, 1e-300) ** self._real_share
                own += share * _look_up(_gamma_at(shape), here) / total[:, np.newaxis]
        return multipliers

    def departures(self, places: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """A quick stand-in for multiplier − 1, at k = 1 and with no nugget: a sum of random waves.

        It has the right covariance, at any number of places.
        """
        # An exponential correlation has the spectrum of Student's t with one degree of freedom.
        waves = random.standard_normal((2, _WAVES)) / random.standard_normal(_WAVES) / self.range
        phase = random.uniform(0, 2 * np.pi, _WAVES)
        here, everywhere = (
            np.cos((points @ waves + phase).astype(np.float32)).sum(axis=1)
            for points in (places, self.ground)
        )
        return (here - everywhere.mean()) * np.sqrt(2 * (1 - self.nugget) / _WAVES)

    def _correlation(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Of the Gaussian field, without its nugget."""
        wanted = (1 - self.nugget) * np.exp(-cdist(one, other) / self.range)
        return _interpolated(_gaussian_correlations(self.usual_k), wanted)

    @cached_property
    def _smooth(self) -> float:
        """The share of the Gaussian field's variance that is no nugget."""
        return float(self._correlation(self.ground[:1], self.ground[:1])[0, 0])

    @cached_property
    def _root(self) -> np.ndarray:
        correlation = self._correlation(self.ground, self.ground)
        return np.linalg.cholesky(correlation + _JITTER * np.eye(len(correlation)))

    @cached_property
    def _real_share(self) -> float:
        """Of the variance of the mean over the ground's points. The rest comes from their being few.

        It is near one, unless the patches are smaller than the gaps between the points.
        """
        gap = KDTree(self.ground).query(self.ground, k=2)[0][:, 1] / self.range
        within_a_gap = 1 / (1 + 0.25 * gap) ** 2  # about the mean correlation in a square that wide
        of_pairs = np.exp(-cdist(self.ground, self.ground) / self.range).sum()
        return float(1 - (1 - within_a_gap).sum() / of_pairs)


def _between_shapes(k: np.ndarray) -> list[tuple[float, np.ndarray]]:
    """A few shapes, and each place's share of each, which together have its variance."""
    steps = int(np.ceil(np.log(k.max() / k.min()) / np.log(_K_STEP) - 1e-9))
    shapes = np.geomspace(k.max(), k.min(), steps + 1)
    shares = [np.interp(k**-0.5, shapes**-0.5, one) for one in np.eye(len(shapes))]
    return list(zip(shapes.tolist(), shares, strict=True))


@lru_cache(maxsize=256)
def _gamma_at(k: float) -> np.ndarray:
    """The gamma variable of mean one at the quantile of each of _Z."""
    return gammainccinv(k, ndtr(-_Z)) / k


@lru_cache(maxsize=256)
def _without_nugget(k: float, smooth: float) -> np.ndarray:
    """Its mean over the nugget, which evens out over any area."""
    nugget, weights = np.polynomial.hermite_e.hermegauss(41)
    with_nugget = _Z[:, np.newaxis] + np.sqrt(max(1 - smooth, 0)) * nugget
    return _look_up(_gamma_at(k), with_nugget) @ (weights / weights.sum())


@lru_cache(maxsize=32)
def _gaussian_correlations(k: float) -> np.ndarray:
    """What gives the gamma variables each of _CORRELATIONS. They are less alike than their normals.

    Their correlation is a power series in that of the normals, from their Hermite polynomials.
    """
    before, polynomial, terms = np.ones_like(_Z), _Z, [0.0]
    for order in range(1, 25):
        terms.append(((_gamma_at(k) - 1) * polynomial @ _CHANCE) ** 2)
        after = (_Z * polynomial - np.sqrt(order) * before) / np.sqrt(order + 1)
        before, polynomial = polynomial, after
    of_gammas = np.polynomial.polynomial.polyval(_CORRELATIONS, terms) / sum(terms)
    return np.interp(_CORRELATIONS, of_gammas, _CORRELATIONS)


def _look_up(table: np.ndarray, z: np.ndarray) -> np.ndarray:
    return _interpolated(table, (z - _Z[0]) / (_Z[-1] - _Z[0]))


def _interpolated(table: np.ndarray, share: np.ndarray) -> np.ndarray:
    """At a share of the way through an even table. Several times as fast as np.interp."""
    place = share.clip(0, 1) * (len(table) - 1)
    before = place.astype(np.intp)
    return table[before] + (place - before) * np.diff(table, append=table[-1])[before]
