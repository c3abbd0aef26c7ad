"""A random field of gamma multipliers that keeps its total: one cohort's patches, as spawned.

It is a Gaussian copula. A Gaussian field is drawn at points spread over the spawning ground, and
then at the hauls, given those. So all routes and designs meet the same large patches.

At a large k, the multipliers are divided by their mean over the ground. At a small k that mean
depends on a few peaks, and dividing by it would leave them far from gamma. So the Gaussian field is
first replaced by its normal scores over the ground, whose gamma quantiles always have the same mean.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist
from scipy.special import gammainccinv, ndtr, ndtri

_Z = np.linspace(-8, 8, 4097)
_CHANCE = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()
_CORRELATIONS = np.linspace(0, 1, 4097)
_JITTER = 1e-6  # lets two hauls be at one place
_K_STEP = 1.5  # between the shapes at which a cohort's total is worked out
_REPLICATES_AT_ONCE = 2048
_WAVES = 128
_RANKED_BELOW, _SCALED_ABOVE = 0.5, 2.0  # values of k, between which the two ways are blended
_MOST_RANKED_AWAY = 0.5  # beyond this variance of the total, a longer range gives no larger patches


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
        to_ground = self._correlation(self.ground, places)
        from_ground = solve_triangular(self._root, to_ground, lower=True, check_finite=False)
        rest = self._correlation(places, places) - from_ground.T @ from_ground
        rest = np.linalg.cholesky(rest + _JITTER * np.eye(len(places)))
        multipliers = np.zeros((replicates, len(places)))
        for first in range(0, replicates, _REPLICATES_AT_ONCE):
            own = multipliers[first : first + _REPLICATES_AT_ONCE]
            normal = on_ground.standard_normal((len(own), len(self.ground)))
            here = normal @ from_ground + at_places.standard_normal(own.shape) @ rest.T
            field = np.hstack([normal @ self._root.T, here])
            scores = self._normal_scores(field, to_ground) if k.min() < _SCALED_ABOVE else field
            nugget = (
                np.sqrt(1 - self._smooth) * at_places.standard_normal(own.shape)
                if self.nugget
                else 0
            )
            for shape, share in _between_shapes(k):
                ranked = _share_ranked(shape) * self._real_share
                everywhere, here = np.hsplit(field + ranked * (scores - field), [len(self.ground)])
                total = _look_up(_without_nugget(shape, self._smooth), everywhere).mean(axis=1)
                # The power takes out the real variation of the total that the ranking has left.
                total = np.maximum(total, 1e-300) ** (
                    (self._real_share - ranked) / (1 - ranked or 1)
                )
                own += share * _look_up(_gamma_at(shape), here + nugget) / total[:, np.newaxis]
        return multipliers

    def departures(self, places: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """A quick stand-in for multiplier − 1, at k = 1 and with no nugget: a sum of random waves.

        It has the right covariance, at any number of places.
        """
        # An exponential correlation has the spectrum of Student's t with one degree of freedom.
        waves = (
            random.standard_normal((2, _WAVES))
            / random.standard_normal(_WAVES)
            / self.possible_range
        )
        phase = random.uniform(0, 2 * np.pi, _WAVES)
        here, everywhere = (
            np.cos((points @ waves + phase).astype(np.float32)).sum(axis=1)
            for points in (places, self.ground)
        )
        return (here - everywhere.mean()) * np.sqrt(2 * (1 - self.nugget) / _WAVES)

    @cached_property
    def possible_range(self) -> float:
        """The range, or less where patches so large and so dense would hold more than the total."""
        ranges = self.range * np.geomspace(1e-6, 1, 128)
        return float(np.interp(_MOST_RANKED_AWAY, self._ranked_away(ranges), ranges))

    def _ranked_away(self, ranges: np.ndarray) -> np.ndarray:
        """For each range, the variance of the cohort's total that the ranking has to remove."""
        correlation = np.exp(-self._distances[:, np.newaxis] / ranges).mean(axis=0)
        return _share_ranked(self.usual_k) * (1 - self.nugget) * correlation / self.usual_k

    @cached_property
    def _distances(self) -> np.ndarray:
        """Even quantiles of the distance between two of the ground's points."""
        distances = np.sort(pdist(self.ground))
        return distances[((np.arange(2048) + 0.5) / 2048 * len(distances)).astype(int)]

    @cached_property
    def _range_before_ranking(self) -> float:
        """Ranking shrinks the largest patches. This factor, found by simulation, makes up for that."""
        (variance,) = self._ranked_away(np.array([self.possible_range]))
        return self.possible_range * (1 + min(2 * variance, 0.5))

    def _normal_scores(self, field: np.ndarray, to_ground: np.ndarray) -> np.ndarray:
        """Of `field[replicate, point]`, by rank among the first points, which are the ground's."""
        count, of_ground = len(self.ground), self._correlation_with_mean
        # Points at the edge depart most from the ground's mean, and would else hold most of the peaks.
        variance = self._smooth - 2 * np.r_[of_ground, to_ground.mean(axis=0)] + of_ground.mean()
        departures = field - field[:, :count].mean(axis=1, keepdims=True)
        departures /= np.sqrt(variance.clip(0) + _JITTER)
        by_rank = ndtri((np.arange(count) + 0.625) / (count + 0.25))  # Blom's
        for own, in_order in zip(departures, np.sort(departures[:, :count]), strict=True):
            own += np.interp(own, in_order, by_rank - in_order)
        return np.sqrt(self._smooth) * departures

    @cached_property
    def _correlation_with_mean(self) -> np.ndarray:
        """Of each of the ground's points: its mean correlation with them all."""
        return self._root @ self._root.mean(axis=0)

    def _correlation(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Of the Gaussian field, without its nugget."""
        wanted = (1 - self.nugget) * np.exp(-cdist(one, other) / self._range_before_ranking)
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
        gap = KDTree(self.ground).query(self.ground, k=2)[0][:, 1] / self.possible_range
        within_a_gap = 1 / (1 + 0.25 * gap) ** 2  # about the mean correlation in a square that wide
        of_pairs = np.exp(-cdist(self.ground, self.ground) / self.possible_range).sum()
        return float(1 - (1 - within_a_gap).sum() / of_pairs)


def _share_ranked(k: float) -> float:
    return float(np.interp(np.log(k), np.log([_RANKED_BELOW, _SCALED_ABOVE]), [1, 0]))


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
