"""A mortality curve whose level is a surface: over the places of the hauls, or those of birth."""

from dataclasses import replace

import numpy as np

from ..drift.currents import Waters
from ..drift.to_birth import Births
from ..sample import Sample, sum_by
from ..spatial.densities import counts_of_one
from ..spatial.modeled import Modeled
from ..spatial.variogram import variograms
from ..statistics.curves import Catches, CurveFit
from .spatial_options import DriftOptions


def over_the_hauls(
    options: DriftOptions, sample: Sample, rows: Catches, plain: CurveFit
) -> tuple[CurveFit, Modeled]:
    """The slope is still that within the hauls. The surface is of each haul's own production."""
    theta = np.where(rows.counts.any(axis=1), plain.theta, 0)[:, np.newaxis]
    survival = np.exp(plain.curve.log_mean(theta, rows.low, rows.high)[0])
    days = sum_by(survival, rows.haul, rows.duration)  # of spawning, that a haul holds
    production = sum_by(rows.counts, rows.haul, 1 / rows.effort) / days
    per_egg = sum_by(survival, rows.haul, rows.duration / rows.effort) / days**2
    modeled = options.modeled(sample, production, counts_of_one(sample) * per_egg)

    # The error of the level at a known slope is the model's. The slope's adds to it as before.
    of_level, of_theta, leverage = (
        _relative_variance(modeled),
        plain.covariance[1, 1],
        plain.leverage,
    )
    assert plain.to_theta is not None
    both = np.array([modeled.residuals, plain.to_theta])
    correlation = both.prod(axis=0).sum(axis=1) / np.linalg.norm(both, axis=2).prod(axis=0)
    if not options.seasonal:
        ladder = variograms(options.coverage(sample).sea)
        inflation = ladder.inflation(plain.to_theta, may_drift=True)
        of_level, of_theta = of_level * inflation, of_theta * inflation
    with_level = np.nan_to_num(correlation) * np.sqrt(of_level * of_theta)
    of_alpha = of_level + 2 * leverage * with_level + leverage**2 * of_theta
    cross = with_level + leverage * of_theta
    covariance = np.array([[of_alpha, cross], [cross, of_theta]])
    return _with_level(plain, modeled, covariance), modeled


def over_the_births(
    options: DriftOptions, sample: Sample, rows: Catches, plain: CurveFit, is_given: bool
) -> tuple[CurveFit, Modeled]:
    cruises, fitted = list(options.cruises_apart(sample)), []
    for hauls, own in cruises:
        catches = replace(rows.rows(np.isin(rows.haul, hauls)), haul=own.haul)
        coverage = options.coverage(own)
        waters = Waters.of(own, options.belief(sample), oldest=catches.high.max())
        births = Births.of(catches, coverage, waters)
        inside, (x, y) = births.inside, births.places
        model = options.smooth_model(own, coverage.sea, x, y, inside.haul)
        if not is_given:
            model = replace(
                model, age=-plain.curve.log_mean(np.zeros(1), inside.low, inside.high)[1]
            )
        fitted.append(births.fit(model, plain.curve, plain.theta, counts_of_one(own)))
    modeled = options.season_of(sample, fitted, [hauls for hauls, _ in cruises])

    of_level = _relative_variance(modeled)
    covariance = np.array([[of_level, 0 * of_level], [0 * of_level, 0 * of_level]])
    if slope := modeled.slope:
        covariance = np.array([[of_level, slope.covariance], [slope.covariance, slope.variance]])
        plain = replace(plain, theta=np.where(np.isnan(plain.theta), np.nan, slope.value))
    return _with_level(plain, modeled, covariance), modeled


def _relative_variance(modeled: Modeled) -> np.ndarray:
    return np.nan_to_num((modeled.shares.se() / modeled.mean) ** 2)


def _with_level(plain: CurveFit, modeled: Modeled, covariance: np.ndarray) -> CurveFit:
    """Where the catches show no slope, they give no level either."""
    alpha = np.where(np.isnan(plain.alpha), np.nan, np.log(modeled.mean))
    return replace(
        plain, alpha=alpha, covariance=covariance, df=np.fmin(modeled.shares.df, plain.df)
    )
