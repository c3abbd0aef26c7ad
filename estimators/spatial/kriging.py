"""Ordinary kriging of the density, with an exponential variogram of distances by sea and a nugget."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist, pdist

from ...spec.limits import check_limit
from ..fit import Fit, panel, series
from ..sea_map import SeaMap
from .coverage import Coverage
from .modeled import Modeled
from .variogram import NUGGETS, Shape, pairs_by_distance, variograms

_RANGES = 8
_LAGS = 10
_POINTS_AT_ONCE = 2048


def kriged_total(coverage: Coverage, density: np.ndarray, at: np.ndarray | None = None) -> Modeled:
    """Each replicate has the likeliest variogram. Those that share one share its weights.

    `at` has x and y of the densities, if they are not those of the stations.
    """
    sea, hauls = coverage.sea, density.shape[1]
    check_limit("hauls to krige", hauls, 'Use surface = "smooth".')
    ladder = variograms(sea, _RANGES, 0, by_sea=True)
    x, y = (sea.x, sea.y) if at is None else at
    places = sea.by_sea(x, y)
    ladder = ladder if at is None else replace(ladder, places=places)
    points = sea.by_sea(sea.points.x, sea.points.y)
    likelihood, sills = (own.reshape(len(density), -1) for own in ladder.fit(density))
    best = np.nan_to_num(likelihood, nan=-np.inf).argmax(axis=1)
    sill, of_shape, of_nugget = sills[range(len(best)), best], *np.divmod(best, len(NUGGETS))
    if sea.has_detours:
        lags, pairs = pairs_by_distance(points, coverage.point_shares)
    else:
        lags, pairs = ladder.pairs(np.zeros(len(sea.x)), coverage.point_shares)

    weight, variance = np.zeros(density.shape), np.zeros(len(density))
    for number in np.unique(of_shape):
        shape = ladder.shapes[number]
        with_sea = np.array(
            [shape.at(cdist([own], points)[0]) @ coverage.point_shares for own in places]
        )
        within_sea = pairs @ shape.at(lags)
        for nugget in np.unique(of_nugget[of_shape == number]):
            own = (of_shape == number) & (of_nugget == nugget)
            kriging = _Kriging(places, shape, NUGGETS[nugget])
            weights, per_sill = kriging.weights(with_sea[:, np.newaxis], within_sea)
            weight[own], variance[own] = weights.T, sill[own] * per_sill

    mean = (density * weight).sum(axis=1)
    first = _Kriging(places, ladder.shapes[of_shape[0]], NUGGETS[of_nugget[0]])
    details = {"variogram_sill": sill[0], "variogram_nugget": first.nugget}
    notes = Fit(
        warnings=coverage.warnings,
        details=details | {"variogram_range": first.shape.range},
        panels=lambda: [_variogram_panel(first, density[0], sill[0])],
    )
    return Modeled(
        np.where(mean < 0, np.nan, mean),  # kriging's weights may be negative
        coverage.area,
        coverage.haul_shares,
        lambda: _kriged_map(first, coverage, pd.DataFrame({"x": x, "y": y}), density[0], sill[0]),
        notes,
        by_variogram=lambda: variance,
    )


@dataclass(frozen=True)
class _Kriging:
    places: np.ndarray
    shape: Shape
    nugget: float

    def weights(self, with_target: np.ndarray, within: float) -> tuple[np.ndarray, np.ndarray]:
        """As [haul, target], and each target's variance as a share of the sill.

        The arguments are correlations without the nugget, which is no part of any area.
        """
        covariance = (1 - self.nugget) * with_target
        simple = cho_solve(self._factor, covariance)
        missing = 1 - simple.sum(axis=0)  # is given to the mean, which is not known
        variance = (1 - self.nugget) * within - (simple * covariance).sum(axis=0)
        variance += missing**2 / self._of_mean.sum()
        return simple + np.outer(self._of_mean / self._of_mean.sum(), missing), variance.clip(0)

    def left_out(self, density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the others predict of each haul, and that error's variance as a share of the sill."""
        precision = cho_solve(self._factor, np.eye(len(density)))
        precision -= np.outer(self._of_mean, self._of_mean) / self._of_mean.sum()
        return density - precision @ density / precision.diagonal(), 1 / precision.diagonal()

    @cached_property
    def _factor(self) -> tuple[np.ndarray, bool]:
        correlation = (1 - self.nugget) * self.shape.at(cdist(self.places, self.places))
        return cho_factor(correlation + self.nugget * np.eye(len(self.places)))

    @cached_property
    def _of_mean(self) -> np.ndarray:
        return cho_solve(self._factor, np.ones(len(self.places)))


def _kriged_map(
    kriging: _Kriging, coverage: Coverage, hauls: pd.DataFrame, density: np.ndarray, sill: float
) -> SeaMap:
    sea = coverage.sea

    def at(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points, parts = sea.by_sea(x, y), []
        for some in np.split(points, range(_POINTS_AT_ONCE, len(points), _POINTS_AT_ONCE)):
            weights, variance = kriging.weights(kriging.shape.at(cdist(kriging.places, some)), 1.0)
            parts.append([(density @ weights).clip(0), sill * variance])
        mapped, variance = np.hstack(parts)
        return mapped, variance

    fitted, variance = kriging.left_out(density)
    residual = (density - fitted) / np.sqrt(sill * variance + 1e-300)
    hauls = hauls.assign(fitted=fitted.clip(0), residual=residual)
    return SeaMap(sea.surface, sea.outline, at, hauls)


def _variogram_panel(kriging: _Kriging, density: np.ndarray, sill: float) -> pd.DataFrame:
    km = pdist(kriging.places)
    pairs = pd.DataFrame({"km": km, "half": pdist(density[:, np.newaxis], "sqeuclidean") / 2})
    near = pairs[km <= km.max() / 2]
    by_lag = near.groupby(pd.cut(near["km"], _LAGS), observed=True).mean()
    lags = np.linspace(0, km.max() / 2, 80)
    model = sill * (1 - (1 - kriging.nugget) * kriging.shape.at(lags))
    drawn = (
        series("observed", "points", *by_lag.T.to_numpy()),
        series("fitted", "line", lags, model),
    )
    return panel("Distance (km)", "Semivariance of the density", *drawn)
