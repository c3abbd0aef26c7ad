"""A random field of gamma multipliers that keeps its total: one cohort's patches, as spawned.

It is a Gaussian copula. A Gaussian field is drawn at points spread over the spawning ground, and
then at the hauls, given those. So all routes and designs meet the same large patches.

To keep the total, the field's mean over the ground is subtracted. At a large k that leaves little for
a last scaling to correct. At a small k the total depends on a few peaks, and scaling would leave the
multipliers far from gamma. So the field is replaced by its normal scores over the ground, whose gamma
quantiles always have the same mean.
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
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(41)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_CORRELATIONS = np.linspace(0, 1, 4097)
_JITTER = 1e-6  # lets two hauls be at one place
_K_STEP = 1.5  # between the shapes at which a cohort's total is worked out
_REPLICATES_AT_ONCE = 2048
_WAVES = 128
_RANKED_BELOW, _SCALED_ABOVE = 0.5, 2.0  # values of k, between which the two ways are blended
_NEAR_THE_GROUND = 0.5  # the share of a place's variance that the ground's points then explain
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
        count, kept = len(self.ground), self._real_share
        # The SD of the field less its mean, at the ground's points and then at the places.
        with_mean = np.r_[self._root @ self._root.mean(axis=0), to_ground.mean(axis=0)]
        variance = self._smooth - 2 * kept * with_mean + kept**2 * with_mean[:count].mean()
        sd = np.sqrt(variance.clip(0) + _JITTER)
        # The ground's ranks say nothing of a place that lies far from it.
        explained = (from_ground**2).sum(axis=0) / (self._smooth + _JITTER)
        by_rank = kept * np.r_[np.ones(count), np.minimum(explained / _NEAR_THE_GROUND, 1)]

        multipliers = np.zeros((replicates, len(places)))
        for first in range(0, replicates, _REPLICATES_AT_ONCE):
            own = multipliers[first : first + _REPLICATES_AT_ONCE]
            normal = on_ground.standard_normal((len(own), count))
            here = normal @ from_ground + at_places.standard_normal(own.shape) @ rest.T
            field = np.hstack([normal @ self._root.T, here])
            field = (field - kept * field[:, :count].mean(axis=1, keepdims=True)) / sd
            to_scores = by_rank * _to_normal_scores(field, count) if k.min() < _SCALED_ABOVE else 0
            nugget = at_places.standard_normal(own.shape) if self.nugget else np.zeros(1)
            for shape, share in _between_shapes(k):
                ranked = _share_ranked(shape)
                own_sd = sd + ranked * (np.sqrt(self._smooth) - sd)
                own += share * self._gammas(shape, field + ranked * to_scores, own_sd, nugget)
        return multipliers

    def _gammas(
        self, k: float, field: np.ndarray, sd: np.ndarray, nugget: np.ndarray
    ) -> np.ndarray:
        """At the places, from a standard normal `field[replicate, point]` that starts with the ground."""
        count, nugget_sd = len(self.ground), np.sqrt(max(1 - self._smooth, 0))
        everywhere, here = np.hsplit(sd * field, [count])
        means = _look_up(_gamma_at(k), np.outer(np.hypot(sd, nugget_sd), _NODES)) @ _WEIGHTS
        total = _look_up(_without_nugget(k, self._smooth), everywhere) @ (1 / means[:count]) / count
        # The power takes out what the ranking has left of the total's real variation.
        ranked = _share_ranked(k) * self._real_share
        total = np.maximum(total, 1e-300) ** ((self._real_share - ranked) / (1 - ranked or 1))
        return _look_up(_gamma_at(k), here + nugget_sd * nugget) / np.outer(total, means[count:])

    def departures(self, places: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """A quick stand-in for multiplier − 1, at k = 1 and with no nugget: a sum of random waves.

        It has the right covariance, at any number of places.
        """
        # An exponential correlation has the spectrum of Student's t with one degree of freedom.
        waves = random.standard_normal((2, _WAVES)) / random.standard_normal(_WAVES)
        waves /= self.possible_range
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
        # At a very small k a few of the points hold it all, and cannot represent the ground.
        if self.usual_k < 0.02:
            return 0.0
        gap = KDTree(self.ground).query(self.ground, k=2)[0][:, 1] / self.possible_range
        within_a_gap = 1 / (1 + 0.25 * gap) ** 2  # about the mean correlation in a square that wide
        of_pairs = np.exp(-cdist(self.ground, self.ground) / self.possible_range).sum()
        return float(1 - (1 - within_a_gap).sum() / of_pairs)


def _to_normal_scores(field: np.ndarray, count: int) -> np.ndarray:
    """What to add to `field[replicate, point]`, for its normal scores among the first `count` points."""
    scores = ndtri((np.arange(count) + 0.625) / (count + 0.25))  # Blom's
    in_order = np.sort(field[:, :count])
    return np.array(
        [np.interp(own, known, scores - known) for own, known in zip(field, in_order, strict=True)]
    )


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
    with_nugget = _Z[:, np.newaxis] + np.sqrt(max(1 - smooth, 0)) * _NODES
    return _look_up(_gamma_at(k), with_nugget) @ _WEIGHTS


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
