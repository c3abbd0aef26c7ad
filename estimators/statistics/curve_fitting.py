"""Fitting a mortality curve to every replicate at once.

Eggs pass quickly through their stages in warm water, which is also where most of them lie. One
level for all hauls would give mean density over mean duration, and take the difference between
warm and cold for mortality. So hauls whose classes have the same ages form a block, with a level
of its own. The slope comes from the fall within the blocks, and the curve's level is the mean of
theirs over the sea. With one block, this is the usual regression.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import digamma, polygamma

from ..sample import SharedSlope, sum_by
from .curves import CLASSICAL_FITS, Catches, Curve, CurveFit, FitName
from .design import Design

_ITERATIONS = 60
_TOLERANCE = 1e-10


def fit_curve(
    catches: Catches,
    curve: Curve,
    fit: FitName,
    design: Design,
    given: float | SharedSlope | None = None,
) -> CurveFit:
    """Fit α, and θ unless it is given. Errors are clustered by haul where there are several."""
    rows = _Rows.of(catches, fit, fixed=given is not None)
    model = _Model.of(rows, curve, fit, fixed=given is not None)
    shared, slope = (given, given.theta) if isinstance(given, SharedSlope) else (None, given)
    alpha, theta = model.solve(*model.start(slope))
    if fit == "negative-binomial":
        alpha, theta = _refit_with_dispersion(model, rows, alpha, theta)
    covariance, df, leverage, to_theta = _errors(model, rows, design, alpha, theta, shared)

    empty = ~model.observed.any(axis=1) & model.mass.any(axis=1)
    alpha, covariance = np.where(empty, -np.inf, alpha), np.where(empty, 0, covariance)
    if shared:
        covariance[1, 1] = shared.variance
    if not model.fixed:
        theta = np.where(empty, np.nan, theta)
    return CurveFit(curve, alpha, theta, covariance, df, leverage, fit, to_theta)


@dataclass(frozen=True)
class _Rows:
    """The catches as a fit sees them. Rows of one group have the same expectation."""

    response: np.ndarray
    weight: np.ndarray
    counted: np.ndarray | None
    haul: np.ndarray
    group: np.ndarray
    groups: tuple[np.ndarray, ...]
    """The block, lower age, upper age and exposure of each. Ages may be [replicate, group]."""
    share: np.ndarray
    """Each block's share of the sea, as [replicate, block] or the same for all."""

    @classmethod
    def of(cls, catches: Catches, fit: FitName, fixed: bool) -> Self:
        # With the replicates of a row side by side in memory, sums over rows run fastest.
        counts, weight = np.asfortranarray(catches.counts), catches.weight
        if fit in CLASSICAL_FITS:
            response, exposure = counts / catches.exposure, np.ones(len(weight))
            response = np.log1p(response) if fit == "log-linear" else response
        else:  # as if all nets had sampled alike: a haul speaks for its sea, whatever it filtered
            effort = np.median(catches.effort)
            response, exposure = counts * (effort / catches.effort), effort * catches.duration
            if not catches.haul.any():  # in pooled catches, a class of more tows is better known
                weight = catches.effort / effort

        rows_in_haul = np.bincount(catches.haul)[catches.haul]
        level = np.zeros_like(catches.haul) if catches.level is None else catches.level
        block = _same_ages(catches) if catches.age is None else catches.haul
        if fit == "log-linear" or (catches.between_hauls and not fixed):
            if block.any():
                weight = weight / exposure
            block = np.zeros_like(block)
        block = pd.factorize(block * (level.max() + 1) + level)[0]
        share = np.bincount(block, catches.weight / rows_in_haul)[np.newaxis]
        if catches.counted is not None:
            share = share * (sum_by(catches.counted * 1.0, block) > 0)
        share = share / share.sum(axis=1, keepdims=True)

        if catches.age is None:
            keys = np.column_stack([block, *catches.limits(fit), exposure])
            distinct, group = np.unique(keys, axis=0, return_inverse=True)
            groups = tuple(distinct.T)
        else:
            group, groups = np.arange(len(block)), (block, catches.age, catches.age, exposure)
        return cls(
            response, weight / weight.mean(), catches.counted, catches.haul, group, groups, share
        )

    def sum_by(self, values: np.ndarray, group: np.ndarray) -> np.ndarray:
        """Weighted sums of the rows that each replicate has."""
        return sum_by(values if self.counted is None else values * self.counted, group, self.weight)

    def of_their_groups(self, by_group: np.ndarray) -> np.ndarray:
        """From [replicate, group] to [replicate, row], laid out in memory as the response is."""
        return by_group.T[self.group].T


def _same_ages(catches: Catches) -> np.ndarray:
    """For each row, a number that is shared by the hauls whose classes have the same ages."""
    ages = pd.DataFrame({"low": catches.low, "high": catches.high}).round(9)
    signature = np.zeros(catches.haul.max() + 1, dtype=np.uint64)
    np.add.at(signature, catches.haul, pd.util.hash_pandas_object(ages, index=False).to_numpy())
    return pd.factorize(signature)[0][catches.haul]


class _Terms(NamedTuple):
    """A model at some α and θ. Arrays are [replicate, group]."""

    mean: np.ndarray
    """What the curve expects, at the level of the whole sea."""
    level: np.ndarray | float
    """The block's level over that."""
    gain: np.ndarray
    """A residual's weight in the score."""
    information: np.ndarray
    slope: np.ndarray
    """d(predictor)/dθ."""
    within: np.ndarray
    """The slope, less its mean in the block."""


@dataclass
class _Model:
    """Fisher scoring on grouped rows."""

    curve: Curve
    fit: FitName
    block: np.ndarray
    share: np.ndarray
    low: np.ndarray
    high: np.ndarray
    exposure: np.ndarray
    mass: np.ndarray
    observed: np.ndarray
    fixed: bool
    dispersion: np.ndarray
    """1/k of the negative binomial; zero for the other fits."""

    @classmethod
    def of(cls, rows: _Rows, curve: Curve, fit: FitName, fixed: bool) -> Self:
        """The rows of a group enter the fit through their weighted mean alone."""
        mass = rows.sum_by(np.ones((1, len(rows.group))), rows.group)
        observed = rows.sum_by(rows.response, rows.group) / np.where(mass > 0, mass, 1)
        block, low, high, exposure = rows.groups
        blocks, dispersion = (block.astype(int), rows.share), np.zeros((1, 1))
        return cls(curve, fit, *blocks, low, high, exposure, mass, observed, fixed, dispersion)

    def block_total(self, values: np.ndarray) -> np.ndarray:
        """For each group, the sum over its block. A block that stands for no sea divides as any."""
        total = sum_by(values, self.block)[:, self.block]
        return np.where(self.share[:, self.block] > 0, total, 1.0)

    def terms(self, alpha: np.ndarray, theta: np.ndarray, for_errors: bool = False) -> _Terms:
        shape, slope = self.curve.log_mean(theta[:, None], self.low, self.high)
        mean = alpha[:, None] + shape
        if self.fit == "log-linear":
            gain, level = np.ones_like(mean), 1.0
            information = gain * self.mass
        else:
            mean = self.exposure * np.exp(mean)
            gain = mean if self.fit == "least-squares" else 1 / (1 + self.dispersion * mean)
            expected = self.block_total(gain * self.mass * mean)
            level = self.block_total(gain * self.mass * self.observed) / expected
            gain = gain * self.share[:, self.block] / expected
            information = gain * self.mass * mean
            if (
                for_errors
            ):  # the observed information, as the negative binomial's link is not canonical
                information *= 1 + self.dispersion * self.observed
                information /= 1 + self.dispersion * mean * level
        within = slope - self.block_total(information * slope) / self.block_total(information)
        return _Terms(mean, level, gain, information * level, slope, within)

    def start(self, given: float | np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        theta = np.full(len(self.observed), 0.0 if given is None else given, dtype=float)
        if self.fit == "log-linear":
            return np.zeros_like(theta), theta
        shape = self.exposure * np.exp(self.curve.log_mean(theta[:, None], self.low, self.high)[0])
        alpha = np.log((self.observed * self.mass).sum(axis=1) / (shape * self.mass).sum(axis=1))
        if not self.fixed and self.low.ndim == 1:
            # A catch of only the youngest or only the oldest has no finite best slope.
            middle, caught = self.low + self.high, self.observed > 0
            youngest, oldest = np.full(len(middle), np.inf), np.full(len(middle), -np.inf)
            np.fmin.at(youngest, self.block, middle)
            np.fmax.at(oldest, self.block, middle)
            some_older = (caught & (middle > youngest[self.block])).any(axis=1)
            some_younger = (caught & (middle < oldest[self.block])).any(axis=1)
            alpha[~(some_older & some_younger)] = np.nan
        return alpha, theta

    def solve(self, alpha: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        span = np.ptp(self.curve.axis(np.array([self.low, self.high]))) or 1.0
        moving = np.isfinite(alpha)
        for iteration in range(5 * _ITERATIONS):
            terms = self.terms(alpha, theta)
            score = (self.observed - terms.mean) * terms.gain * self.mass
            of_level, of_slope, leverage = self.precision(terms)
            rise = score.sum(axis=1)
            rise = rise / of_level if self.fit == "log-linear" else np.log1p(rise)
            turn = (score * terms.within).sum(axis=1) / of_slope
            size = np.abs(turn) * span
            # Long steps are cut short, and a fit that rocks about its optimum is damped.
            turn *= np.minimum(1, 2 / size) * (1 if iteration < _ITERATIONS / 2 else 0.5)
            alpha = alpha + np.where(moving, rise + leverage * turn, 0)
            theta = theta + np.where(moving, turn, 0)
            moving &= size + np.abs(rise) > _TOLERANCE
            if not moving.any():
                break
        lost = moving | ~np.isfinite(alpha)
        return np.where(lost, np.nan, alpha), theta if self.fixed else np.where(lost, np.nan, theta)

    def precision(self, terms: _Terms) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The information on the level and on θ, and how far α follows an error in θ."""
        of_level = terms.information.sum(axis=1)
        of_slope = (terms.information * terms.within**2).sum(axis=1)
        leverage = -(terms.information * terms.slope).sum(axis=1) / of_level
        return of_level, np.full_like(of_level, np.inf) if self.fixed else of_slope, leverage


def _refit_with_dispersion(
    model: _Model, rows: _Rows, alpha: np.ndarray, theta: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit the negative binomial's dispersion and the curve in turn, until neither moves."""
    for _ in range(_ITERATIONS):
        before = model.dispersion
        mean = model.terms(alpha, theta).mean[:, rows.group]
        weight = rows.weight if rows.counted is None else rows.weight * rows.counted
        model.dispersion = _dispersion(rows.response, mean, weight, before)
        alpha, theta = model.solve(alpha, theta)
        if not np.any(np.abs(model.dispersion - before) > 1e-7 * (before + 1e-3)):
            break
    return alpha, theta


def _errors(
    model: _Model,
    rows: _Rows,
    design: Design,
    alpha: np.ndarray,
    theta: np.ndarray,
    shared: SharedSlope | None,
) -> tuple[np.ndarray, float, np.ndarray, np.ndarray | None]:
    """The `covariance`, `df`, `leverage` and `to_theta` of a CurveFit."""
    terms = model.terms(alpha, theta, for_errors=True)
    of_level, of_slope, leverage = model.precision(terms)
    residual_df = len(rows.group) - (1 if model.fixed else 2)
    score = (rows.response - rows.of_their_groups(terms.mean)) * rows.of_their_groups(terms.gain)

    if not np.isfinite(design.df):  # one pooled haul: only the scatter about the curve can tell
        pearson = rows.weight * score**2 / (terms.information / model.mass)[:, rows.group]
        df = residual_df or np.nan
        scale = pearson.sum(axis=1) / df
        var_theta = scale / of_slope
        var_alpha, cross = scale / of_level + leverage**2 * var_theta, leverage * var_theta
        return np.array([[var_alpha, cross], [cross, var_theta]]), df, leverage, None

    # The sandwich estimate, from the scatter of what each haul adds to α and to θ.
    to_alpha = design.centered(rows.sum_by(score, rows.haul)) / of_level[:, None]
    score = rows.response - rows.of_their_groups(terms.mean * terms.level)
    score *= rows.of_their_groups(terms.gain * terms.within)
    to_theta = design.centered(rows.sum_by(score, rows.haul)) / of_slope[:, None]
    to_theta = np.broadcast_to(shared.to_theta, to_theta.shape) if shared else to_theta
    to_alpha += leverage[:, None] * to_theta
    cross = (to_alpha * to_theta).sum(axis=1)
    covariance = np.array([[(to_alpha**2).sum(axis=1), cross], [cross, (to_theta**2).sum(axis=1)]])
    covariance *= np.divide(len(rows.group) - 1, residual_df)
    if shared:  # the other surveys' part of the slope's error
        follows = np.array([leverage, np.ones_like(leverage)])
        covariance += follows * follows[:, np.newaxis] * (shared.variance - covariance[1, 1])
    return covariance, design.df, leverage, to_theta


def _dispersion(
    counts: np.ndarray, mean: np.ndarray, weight: np.ndarray, current: np.ndarray
) -> np.ndarray:
    """One Newton step toward the likeliest 1/k of the negative binomial, in ln k."""

    def total(values: np.ndarray) -> np.ndarray:
        return (weight * values).sum(axis=1, keepdims=True)

    excess = total((counts - mean) ** 2 - counts) / total(mean**2)
    k = 1 / np.where(current > 0, current, np.maximum(excess, 1e-6))
    first = digamma(counts + k) - digamma(k) - np.log1p(mean / k) + (mean - counts) / (mean + k)
    second = polygamma(1, counts + k) - polygamma(1, k) + mean / (k * (mean + k))
    slope = k * total(first)
    bend = slope + k**2 * total(second - (mean - counts) / (mean + k) ** 2)
    step = np.clip(slope / np.abs(bend), -1, 1)
    return np.where(excess > 0, np.exp(-step) / k, 0.0)
