"""The total under a smooth surface, and its error.

Hauls that scatter about the surface independently would give the error that `scatter` implies. But
on a grid, patches wider than the stations' spacing are mostly seen and so add little, which a
variogram of the catches can tell. It has the say where enough hauls carry the variance to fit one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..sea_map import SeaMap
from ..statistics.design import ModelShares
from .coverage import Coverage
from .modeled import Modeled
from .smooth import SmoothModel, SmoothSurface
from .variogram import variograms

_TRUSTED = 8, 24  # hauls that carry the variance: the variogram's say rises from none to all
_FEWEST_DF, _MOST_KNOWN = 4, 0.5
_FEW_CATCHES = 5


class Integral(NamedTuple):
    """A surface's mean over the sea. Arrays start with the replicate, and errors are relative."""

    mean: np.ndarray
    influence: np.ndarray
    """What a unit more of each row's catch adds to its logarithm."""
    of_smoothing: np.ndarray
    """The variance that comes from not knowing the surface between the hauls."""

    @classmethod
    def of(cls, surface: SmoothSurface, coverage: Coverage) -> "Integral":
        places = surface.model.over_the_sea
        by_point = surface.density(places) * coverage.point_shares
        mean = by_point.sum(axis=1)
        usual_place = by_point @ places / mean[:, np.newaxis]
        return cls(mean, *surface.influence(surface.gradient(usual_place)))


def smooth_total(
    model: SmoothModel, coverage: Coverage, density: np.ndarray, one_egg: np.ndarray
) -> Modeled:
    """From `density[replicate, haul]`, and the density that a count of one stands for in each."""
    weight, sea = coverage.design.weight, coverage.sea
    by_variogram = variograms(sea).error_of_the_mean(weight, coverage.point_shares)
    values, variances, residuals = np.zeros((3, *density.shape))
    df, first = np.zeros(len(density)), None
    for batch in model.batches(len(density)):
        surface = SmoothSurface.of(model, density[batch], weight, one_egg[batch])
        first = first or surface
        mean, influence, of_smoothing = Integral.of(surface, coverage)
        mean, fitted = mean[:, np.newaxis], surface.fit.mean
        in_own_sea = fitted * sea.haul_areas * coverage.stretch
        values[batch] = mean * in_own_sea / in_own_sea.sum(axis=1, keepdims=True)
        residuals[batch] = weight * (density[batch] - fitted)
        values[batch] += residuals[batch]  # which add up to nothing

        scatter, df_of_patches = surface.scatter()
        by_haul = (mean * influence) ** 2 * scatter
        counting = ((mean * influence) ** 2 * one_egg[batch] * fitted).sum(axis=1)
        of_hauls = by_haul.sum(axis=1)
        independent = of_hauls + mean[:, 0] ** 2 * of_smoothing
        say = np.interp(of_hauls**2 / (by_haul**2).sum(axis=1), _TRUSTED, (0, 1))
        seen = np.nan_to_num(say) * (independent - by_variogram(density[batch])).clip(0)
        variance = np.maximum(independent - seen, counting)
        variances[batch] = by_haul * np.nan_to_num(variance / of_hauls)[:, np.newaxis]
        df[batch] = degrees_of_freedom(df_of_patches, counting / independent)

    assert first
    shares = with_empty_replicates(ModelShares(values, variances, df), density)
    return Modeled(
        shares,
        density @ weight,
        residuals,
        coverage.area,
        lambda: smooth_map(first),
        [*coverage.warnings, *fit_warnings(first)],
        details=fit_details(first),
    )


def degrees_of_freedom(of_patches: np.ndarray, share_of_counting: np.ndarray) -> np.ndarray:
    """The variance of counting is known, but that of weak patches can hide in it."""
    return np.fmax(of_patches / (1 - np.fmin(share_of_counting, _MOST_KNOWN)) ** 2, _FEWEST_DF)


def with_empty_replicates(shares: ModelShares, catch: np.ndarray) -> ModelShares:
    """One that caught nothing estimates zero. Were it to fail, the others' mean would be too high."""
    is_empty = ~catch.any(axis=1)
    shares.values[is_empty], shares.variances[is_empty] = 0, 0
    return shares


def fit_warnings(surface: SmoothSurface) -> Iterator[str]:
    catches = np.count_nonzero(surface.catch[0] > 0)
    if catches and np.isnan(surface.fit.mean[0, 0]):
        yield "The smooth surface did not converge, so there is no estimate."
    elif 0 < catches < _FEW_CATCHES:
        yield f"The surface rests on few catches ({catches}), so its shape and its error are rough."


def fit_details(surface: SmoothSurface) -> dict[str, float]:
    return {"surface_df": float(surface.fit.leverage[0].sum())}


def smooth_map(surface: SmoothSurface) -> SeaMap:
    first, model = surface.only_first(), surface.model

    def at(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not first.catch.any():
            return np.zeros(len(x)), np.zeros(len(x))
        places = model.at_places(x, y)
        density, gradient = first.density(places)[0], first.gradient(places)
        return density, density**2 * (gradient @ first.fit.covariance[0] * gradient).sum(axis=1)

    hauls = {"x": model.x, "y": model.y, "fitted": first.fit.mean[0]}
    hauls["residual"] = first.fit.residual[0]
    return SeaMap(model.sea.surface, model.sea.outline, at, pd.DataFrame(hauls))
