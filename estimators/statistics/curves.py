"""Mortality curves, and their fit to every replicate at once.

Both curves are e^(α − θ·s): exponential in s = age, Pareto in s = ln(age/origin). So one
two-parameter fit serves them, by age and by length alike.
"""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy.special import digamma, polygamma

from ..sample import sum_by
from .design import Design

CurveName = Literal["exponential", "pareto"]
FitName = Literal["quasi-poisson", "negative-binomial", "least-squares", "log-linear"]

_CLASSICAL = ("least-squares", "log-linear")
_ITERATIONS = 60
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Curve:
    name: CurveName
    origin: float = 0.0
    """Where the curve has the value e^α."""

    def axis(self, age: np.ndarray | float) -> np.ndarray:
        age = np.asarray(age)
        return np.log(age / self.origin) if self.name == "pareto" else age - self.origin

    def log_mean(
        self, theta: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log of the mean of e^(−θ·s) between two ages, and its derivative in θ."""
        start, half = self.axis(low), (self.axis(high) - self.axis(low)) / 2
        middle, rate, offset = start + half, theta, 0.0
        if self.name == "pareto":  # d(age) = age·ds
            rate = theta - 1
            per_age = np.divide(2 * half, high - low, out=1 / low, where=high > low)
            offset = np.log(per_age * self.origin)
        z = rate * half
        small = np.abs(z) < 1e-4
        safe = np.where(small, 1.0, z)
        size = np.abs(safe)
        log_sinhc = np.where(small, z * z / 6, size + np.log(-np.expm1(-2 * size) / (2 * size)))
        slope = np.where(small, z / 3, 1 / np.tanh(safe) - 1 / safe)
        return offset - rate * middle + log_sinhc, half * slope - middle


@dataclass(frozen=True)
class Catches:
    """Counts by row, of the ages from `low` to `high`, which are equal for a point age."""

    counts: np.ndarray
    exposure: np.ndarray
    """Effort × the time spent in the class: a count over this is a daily production."""
    low: np.ndarray
    high: np.ndarray
    middle: np.ndarray
    weight: np.ndarray
    haul: np.ndarray

    def limits(self, fit: "FitName") -> tuple[np.ndarray, np.ndarray]:
        """The classical fits take each class at its middle; the others integrate over it."""
        return (self.middle, self.middle) if fit in _CLASSICAL else (self.low, self.high)


@dataclass(frozen=True)
class CurveFit:
    curve: Curve
    alpha: np.ndarray
    theta: np.ndarray
    covariance: np.ndarray
    """Of α and θ, as [2, 2, replicate]."""
    df: float
    leverage: np.ndarray
    """How far α follows an error in θ."""
    fit: FitName

    def only_first(self) -> "CurveFit":
        return replace(self, alpha=self.alpha[:1], theta=self.theta[:1])

    def mean_between(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The fitted daily production, as [replicate, class]."""
        return np.exp(self.alpha[:, None] + self.curve.log_mean(self.theta[:, None], low, high)[0])


def fit_curve(
    catches: Catches, curve: Curve, fit: FitName, design: Design, given: float | None = None
) -> CurveFit:
    """Fit α, and θ unless it is given. Errors are clustered by haul where there are several."""
    rows = _Rows.of(catches, fit)
    model = _Model.of(rows, curve, fit, fixed=given is not None)
    alpha, theta = model.solve(*model.start(given))
    if fit == "negative-binomial":
        alpha, theta = _refit_with_dispersion(model, rows, alpha, theta)
    covariance, df, leverage = _errors(model, rows, design, alpha, theta)

    empty = ~model.observed.any(axis=1)
    alpha, covariance = np.where(empty, -np.inf, alpha), np.where(empty, 0, covariance)
    if not model.fixed:
        theta = np.where(empty, np.nan, theta)
    return CurveFit(curve, alpha, theta, covariance, df, leverage, fit)


@dataclass(frozen=True)
class _Rows:
    """The catches as a fit sees them. Rows of one group have the same expectation."""

    response: np.ndarray
    weight: np.ndarray
    haul: np.ndarray
    group: np.ndarray
    groups: np.ndarray
    """The lower age, upper age and exposure of each."""

    @classmethod
    def of(cls, catches: Catches, fit: FitName) -> Self:
        # With the replicates of a row side by side in memory, sums over rows run fastest.
        response, exposure = np.asfortranarray(catches.counts), catches.exposure
        (low, high), weight = catches.limits(fit), catches.weight
        if fit in _CLASSICAL:  # unweighted
            response = (
                response / exposure if fit == "least-squares" else np.log1p(response / exposure)
            )
            exposure = weight = np.ones(len(low))
        groups, group = np.unique(
            np.column_stack([low, high, exposure]), axis=0, return_inverse=True
        )
        return cls(response, weight, catches.haul, group, groups)

    def of_their_groups(self, by_group: np.ndarray) -> np.ndarray:
        """From [replicate, group] to [replicate, row], laid out in memory as the response is."""
        return by_group.T[self.group].T


@dataclass
class _Model:
    """Fisher scoring on grouped rows. Arrays are [replicate, group]."""

    curve: Curve
    fit: FitName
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
        mass = np.bincount(rows.group, rows.weight)
        observed = sum_by(rows.response, rows.group, rows.weight) / np.where(mass > 0, mass, 1)
        low, high, exposure = rows.groups.T
        return cls(curve, fit, low, high, exposure, mass, observed, fixed, np.zeros((1, 1)))

    def terms(self, alpha: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, ...]:
        """The mean, d(predictor)/dθ, and a residual's weight in the score and the information."""
        shape, slope = self.curve.log_mean(theta[:, None], self.low, self.high)
        predictor = alpha[:, None] + shape
        if self.fit == "log-linear":
            return predictor, slope, np.ones_like(shape), np.ones_like(shape)
        mean = self.exposure * np.exp(predictor)
        gain = mean if self.fit == "least-squares" else 1 / (1 + self.dispersion * mean)
        return mean, slope, gain, gain * mean

    def information(self, weight: np.ndarray, slope: np.ndarray) -> list[np.ndarray]:
        weight = weight * self.mass
        return [weight.sum(axis=1), (weight * slope).sum(axis=1), (weight * slope**2).sum(axis=1)]

    def inverse(self, i00: np.ndarray, i01: np.ndarray, i11: np.ndarray) -> np.ndarray:
        if self.fixed:
            zero = 0 * i00  # and NaN where the fit failed
            return np.array([[1 / i00, zero], [zero, zero]])
        return np.array([[i11, -i01], [-i01, i00]]) / (i00 * i11 - i01**2)

    def start(self, given: float | None) -> tuple[np.ndarray, np.ndarray]:
        theta = np.full(len(self.observed), given or 0.0)
        shape = self.exposure * np.exp(self.curve.log_mean(theta[:1, None], self.low, self.high)[0])
        alpha = np.log((self.observed * self.mass).sum(axis=1) / (shape * self.mass).sum())
        if not self.fixed and self.fit != "log-linear":
            # A catch of only the youngest or only the oldest has no finite best slope.
            middle, caught = self.low + self.high, self.observed > 0
            some_older = (caught & (middle > middle.min())).any(axis=1)
            some_younger = (caught & (middle < middle.max())).any(axis=1)
            alpha[~(some_older & some_younger)] = np.nan
        return alpha, theta

    def solve(self, alpha: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        span = np.ptp(self.curve.axis(np.concatenate([self.low, self.high]))) or 1.0
        moving = np.isfinite(alpha)
        for iteration in range(5 * _ITERATIONS):
            mean, slope, gain, information = self.terms(alpha, theta)
            score = (self.observed - mean) * gain * self.mass
            inverse = self.inverse(*self.information(information, slope))
            step = inverse[:, 0] * score.sum(axis=1) + inverse[:, 1] * (score * slope).sum(axis=1)
            size = np.abs(step[1]) * span + np.abs(step[0] + step[1] * slope.mean(axis=1))
            # Long steps are cut short, and a fit that rocks about its optimum is damped.
            step *= np.minimum(1, 2 / size) * (1 if iteration < _ITERATIONS / 2 else 0.5)
            alpha = alpha + np.where(moving, step[0], 0)
            theta = theta + np.where(moving, step[1], 0)
            moving &= size > _TOLERANCE
            if not moving.any():
                break
        lost = moving | ~np.isfinite(alpha)
        return np.where(lost, np.nan, alpha), theta if self.fixed else np.where(lost, np.nan, theta)


def _refit_with_dispersion(
    model: _Model, rows: _Rows, alpha: np.ndarray, theta: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit the negative binomial's dispersion and the curve in turn, until neither moves."""
    for _ in range(_ITERATIONS):
        before = model.dispersion
        mean = model.terms(alpha, theta)[0][:, rows.group]
        model.dispersion = _dispersion(rows.response, mean, rows.weight, before)
        alpha, theta = model.solve(alpha, theta)
        if not np.any(np.abs(model.dispersion - before) > 1e-7 * (before + 1e-3)):
            break
    return alpha, theta


def _errors(
    model: _Model, rows: _Rows, design: Design, alpha: np.ndarray, theta: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """The covariance of α and θ, its degrees of freedom, and how far α follows an error in θ."""
    mean, slope, gain, information = model.terms(alpha, theta)
    if model.fit == "negative-binomial":  # the observed information, as its link is not canonical
        information *= (1 + model.dispersion * model.observed) / (1 + model.dispersion * mean)
    i00, i01, i11 = model.information(information, slope)
    inverse, leverage = model.inverse(i00, i01, i11), -i01 / i00
    residual_df = len(rows.group) - (1 if model.fixed else 2)
    score = rows.response - rows.of_their_groups(mean)
    if model.fit in ("negative-binomial", "least-squares"):
        score *= rows.of_their_groups(gain)

    if not np.isfinite(design.df):  # one pooled haul: only the scatter about the curve can tell
        pearson = (rows.weight * score**2 / information[:, rows.group]).sum(axis=1)
        df = residual_df or np.nan
        return inverse * pearson / df, df, leverage

    # The sandwich estimate, from the scatter of the hauls' scores.
    of_alpha = design.centered(sum_by(score, rows.haul, rows.weight))
    score *= rows.of_their_groups(slope)
    of_theta = design.centered(sum_by(score, rows.haul, rows.weight))
    cross = (of_alpha * of_theta).sum(axis=1)
    scatter = np.array([[(of_alpha**2).sum(axis=1), cross], [cross, (of_theta**2).sum(axis=1)]])
    covariance = np.einsum("ijr,jkr,klr->ilr", inverse, scatter, inverse)
    return covariance * np.divide(len(rows.group) - 1, residual_df), design.df, leverage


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
