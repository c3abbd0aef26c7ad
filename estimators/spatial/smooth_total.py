"""The total under a smooth surface.

A surface can rise steeply to one large haul, and then hold far less than the area that the haul
represents. So the surface is integrated only up to a ceiling, which its neighbors set. What a haul
has above the ceiling counts by its area, as in the design-based total.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..fit import Fit
from ..sea_map import SeaMap
from .coverage import Coverage
from .modeled import Modeled
from .smooth import SmoothModel, SmoothSurface
from .variogram import variograms

_FEW_CATCHES = 5
_PATCHY = 2, 4  # times the counting variance
_NEIGHBORS, _RANK = 9, 3  # the ceiling is the third highest density of a station's nine nearest
_SPIKE = 4.0  # times that ceiling


class Integral(NamedTuple):
    """A surface's mean over the sea. Arrays start with the replicate."""

    by_point: np.ndarray
    mean: np.ndarray
    influence: np.ndarray
    """What a unit more of each row's catch adds to its logarithm."""
    prediction: np.ndarray
    """The squared CV that comes from not knowing the surface between the hauls."""

    @classmethod
    def of(cls, surface: SmoothSurface, coverage: Coverage) -> "Integral":
        places = surface.model.over_the_sea
        by_point = surface.density(places)
        parts = by_point * coverage.point_shares
        mean = parts.sum(axis=1)
        usual_place = parts @ places / mean[:, np.newaxis]
        return cls(by_point, mean, *surface.influence(surface.gradient(usual_place)))


def smooth_total(
    model: SmoothModel, coverage: Coverage, density: np.ndarray, density_per_count: np.ndarray
) -> Modeled:
    """From `density[replicate, haul]`."""
    weight, sea = coverage.weight, coverage.sea
    neighbors = KDTree(sea.stations).query(sea.stations, _NEIGHBORS)[1]
    at_stations = model.at_places(*(sea.stations / sea.scale).T)
    station_weight, found, first = np.bincount(sea.station, weight), [], None
    for batch in model.batches(len(density)):
        surface = SmoothSurface.of(model, density[batch], weight, density_per_count[batch])
        integral, fitted = Integral.of(surface, coverage), surface.density(at_stations)
        ceiling = np.partition(fitted[:, neighbors], -_RANK, axis=2)[..., -_RANK]
        # Away from such a haul there is none, as the surface may peak between the stations.
        ceiling[~(fitted > _SPIKE * ceiling)[:, neighbors].any(axis=2)] = np.inf
        above = (fitted - ceiling).clip(0)
        below = (
            np.minimum(integral.by_point, ceiling[:, sea.points.station]) @ coverage.point_shares
        )
        mean = below + above @ station_weight
        first = first or (surface, mean[0] / integral.mean[0])
        of_the_fit = _variance_by_residuals(surface, integral.influence, density_per_count[batch])
        of_the_fit[above.any(axis=1)] = np.inf
        prediction = integral.prediction * (below / mean) ** 2
        found.append((mean, of_the_fit, prediction, surface.by_date))

    assert first
    mean, of_the_fit, prediction, by_date = map(np.concatenate, zip(*found, strict=True))
    warnings = [*coverage.warnings, *fit_warnings(first[0])]
    return Modeled(
        mean,
        coverage.area,
        coverage.haul_shares,
        lambda: smooth_map(*first),
        Fit(warnings=warnings, details=fit_details(first[0])),
        of_the_fit,
        prediction,
        lambda: variograms(sea).error_of_the_mean(weight, coverage.point_shares)(density),
        cruise_shares=by_date / by_date.sum(axis=1, keepdims=True),
    )


def _variance_by_residuals(
    surface: SmoothSurface, influence: np.ndarray, density_per_count: np.ndarray
) -> np.ndarray:
    """A surface follows patchy catches too closely, so they need the leave-one-out residuals."""
    free = 1 - surface.fit.leverage
    squares = (influence * (surface.catch - surface.fit.mean)) ** 2 / free
    left_out = (squares / free).sum(axis=1)
    dispersion = left_out / (influence**2 * surface.catch * density_per_count).sum(axis=1)
    patchy = np.interp(dispersion, _PATCHY, (0, 1))
    return patchy * left_out + (1 - patchy) * squares.sum(axis=1)


def fit_warnings(surface: SmoothSurface) -> Iterator[str]:
    catches = np.count_nonzero(surface.catch[0] > 0)
    if catches and np.isnan(surface.fit.mean[0, 0]):
        yield "The smooth surface did not converge, so there is no estimate."
    elif 0 < catches < _FEW_CATCHES:
        yield f"The surface rests on few catches ({catches}), so its shape and its error are rough."


def fit_details(surface: SmoothSurface) -> dict[str, float]:
    return {"surface_df": float(surface.fit.leverage[0].sum())}


def smooth_map(surface: SmoothSurface, scale: float = 1.0) -> SeaMap:
    """Of the first replicate, times the `scale` that makes its integral the total."""
    first, model = surface.only_first(), surface.model

    def at(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not first.catch.any():
            return np.zeros(len(x)), np.zeros(len(x))
        places = model.at_places(x, y)
        density, gradient = scale * first.density(places)[0], first.gradient(places)
        return density, density**2 * (gradient @ first.fit.covariance[0] * gradient).sum(axis=1)

    hauls = {"x": model.x, "y": model.y, "fitted": first.fit.mean[0]}
    hauls["residual"] = first.fit.residual[0]
    return SeaMap(model.sea.surface, model.sea.outline, at, pd.DataFrame(hauls))
