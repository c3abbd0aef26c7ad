"""A Bayesian regression of patchy counts, whose intervals allow for what is not known of k.

A row's count is negative binomial with ln(mean) = offset + columns·coefficients. The spreads (k, the
size of the ground's bends, and any haul_k) are weighed by Laplace's approximation. That is too even
for the coefficients, since empty hauls bound a density from above alone. So those are drawn by
Hamiltonian Monte Carlo.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.optimize import minimize
from scipy.special import gammaln, stdtrit, xlogy

# The logarithm of each spread has a normal prior about zero. 95% of k's lies between 1/20 and 20.
_PRIOR_SD = np.array([1.5, 2.0, 2.0])
_LARGEST_LOG = 40.0
_PROPOSALS, _TAIL = (64, 128), 6  # in two rounds, from Student's t with so many degrees of freedom
_CHAINS, _WARM_UP, _KEPT, _LEAPS = 128, 14, 8, 7


class Spreads(NamedTuple):
    """Each as [draw]."""

    k: np.ndarray
    bends: np.ndarray
    haul_k: np.ndarray | None = None

    @classmethod
    def of(cls, logs: np.ndarray) -> Self:
        return cls(*np.exp(np.atleast_2d(logs).clip(-9, 9)).T)


class Local(NamedTuple):
    """The likelihood at some coefficients. Arrays end in [draw]."""

    value: np.ndarray
    """Less the terms that the coefficients play no part in."""
    score: np.ndarray
    """Its slope in each row's ln(mean)."""
    mean: np.ndarray
    """With each haul's likeliest multiplier, if there is a haul_k."""
    multiplier: np.ndarray


class Mode(NamedTuple):
    coefficients: np.ndarray
    curvature: np.ndarray
    evidence: float
    """The logarithm of the spreads' posterior density, but for a constant."""


@dataclass(frozen=True)
class Regression:
    counts: np.ndarray
    """As [row, 1], or with a column for each draw."""
    offset: np.ndarray
    columns: np.ndarray
    prior_sd: np.ndarray
    """Of each coefficient, about zero. NaN marks the bends."""
    days: np.ndarray
    """The independent days of birth that each row is worth: its shape is k·days."""
    haul: np.ndarray

    def precision(self, spreads: Spreads) -> np.ndarray:
        return (
            np.where(np.isnan(self.prior_sd[:, None]), spreads.bends, self.prior_sd[:, None])
            ** -2.0
        )

    def mean(self, coefficients: np.ndarray) -> np.ndarray:
        logs = self.offset[:, None] + self.columns @ coefficients
        return np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG))

    def at(self, coefficients: np.ndarray, spreads: Spreads) -> Local:
        mean, shape, counts = self.mean(coefficients), np.outer(self.days, spreads.k), self.counts
        multiplier, of_hauls = np.ones((1, 1)), 0.0
        if spreads.haul_k is not None:
            multiplier = self._multipliers(mean, shape, spreads.haul_k)
            mean = mean * multiplier[self.haul]
            of_hauls = spreads.haul_k * (np.log(multiplier) - multiplier).sum(axis=0)
        value = (counts * np.log(mean) - (counts + shape) * np.log1p(mean / shape)).sum(axis=0)
        return Local(value + of_hauls, (counts - mean) / (1 + mean / shape), mean, multiplier)

    def deviances(self, mean: np.ndarray, spreads: Spreads) -> np.ndarray:
        counts, shape = self.counts, np.outer(self.days, spreads.k)
        half = xlogy(counts, counts / mean) - (counts + shape) * np.log(
            (counts + shape) / (mean + shape)
        )
        return np.maximum(2 * half, 0)

    def mode(self, logs: np.ndarray, start: np.ndarray) -> Mode:
        """By Newton's method, for the spreads with these logarithms."""
        spreads, best = Spreads.of(logs), start[:, None]
        precision = self.precision(spreads)

        def height(coefficients: np.ndarray) -> tuple[float, Local]:
            local = self.at(coefficients, spreads)
            return local.value[0] - (precision * coefficients**2).sum() / 2, local

        top, local = height(best)
        for _ in range(100):
            curvature, of_hauls = self._curvature(local, spreads)
            root = cho_factor(curvature, check_finite=False)
            slope = self.columns.T @ local.score - precision * best
            step = cho_solve(root, slope, check_finite=False)
            if (step * slope).sum() < 1e-3:
                break
            for _ in range(30):
                if (tried := height(best + step))[0] >= top:
                    best, (top, local) = best + step, tried
                    break
                step /= 2

        shape, counts = self.days * spreads.k, self.counts[:, 0]
        evidence = top + (gammaln(counts + shape) - gammaln(shape) - counts * np.log(shape)).sum()
        evidence += np.log(precision).sum() / 2 - np.log(root[0].diagonal()).sum()
        if (k := spreads.haul_k) is not None:  # each multiplier is near a gamma variable
            evidence += (_gamma_integral(of_hauls) - _gamma_integral(k) + k).sum()
        return Mode(
            best[:, 0],
            curvature,
            float(evidence - ((logs / _PRIOR_SD[: len(logs)]) ** 2).sum() / 2),
        )

    def likeliest(self, logs: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, Mode]:
        """The logarithms of the likeliest spreads, from a first guess, and the mode at those."""
        latest = [start]

        def misfit(own: np.ndarray) -> float:
            mode = self.mode(own, latest[0])
            latest[0] = mode.coefficients
            return -mode.evidence

        simplex = logs + np.vstack([np.zeros(len(logs)), 0.7 * np.eye(len(logs))])
        options = {"initial_simplex": simplex, "xatol": 0.05, "fatol": 0.05}
        logs = minimize(misfit, logs, method="Nelder-Mead", options=options).x
        return logs, self.mode(logs, latest[0])

    def refitted(
        self, counts: np.ndarray, logs: np.ndarray, mode: Mode
    ) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients and the deviance residuals of many other catches, at the same spreads."""
        other, spreads = replace(self, counts=counts), Spreads.of(logs)
        coefficients, inverse = (
            np.tile(mode.coefficients[:, None], counts.shape[1]),
            np.linalg.inv(mode.curvature),
        )
        for share in (0.5, 0.7, 0.7, 0.7, 0.7, 0.7, 0.5, 0.5):
            score = other.at(coefficients, spreads).score
            step = inverse @ (self.columns.T @ score - self.precision(spreads) * coefficients)
            coefficients += share * step / np.maximum(np.abs(self.columns @ step).mean(axis=0), 1)
        mean = other.at(coefficients, spreads).mean
        return coefficients, np.sign(counts - mean) * np.sqrt(other.deviances(mean, spreads))

    @cached_property
    def _by_haul(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(self.haul)), (self.haul, np.arange(len(self.haul)))))

    def _multipliers(self, mean: np.ndarray, shape: np.ndarray, k: np.ndarray) -> np.ndarray:
        multiplier = (k + self._by_haul @ self.counts) / (k + self._by_haul @ mean)
        most = self.counts + shape
        for _ in range(4):
            share = 1 - shape / (mean * multiplier[self.haul] + shape)
            fitted = most * share
            slope = self._by_haul @ (self.counts - fitted) + k * (1 - multiplier)
            curvature = self._by_haul @ (fitted * (1 - share)) + k * multiplier
            multiplier = multiplier * np.exp((slope / curvature).clip(-1.5, 1.5))
        return multiplier

    def _curvature(self, local: Local, spreads: Spreads) -> tuple[np.ndarray, np.ndarray]:
        """In the coefficients, with the hauls' multipliers free to follow; and in those alone."""
        shape, mean = self.days * spreads.k, local.mean[:, 0]
        weight = (self.counts[:, 0] + shape) * mean * shape / (mean + shape) ** 2
        scaled = self.columns * np.sqrt(weight)[:, None]
        curvature = scaled.T @ scaled + np.diag(self.precision(spreads)[:, 0])
        if spreads.haul_k is None:
            return curvature, np.zeros(0)
        of_hauls = self._by_haul @ weight + spreads.haul_k * local.multiplier[:, 0]
        shared = self._by_haul @ (self.columns * weight[:, None]) / np.sqrt(of_hauls)[:, None]
        return curvature - shared.T @ shared, of_hauls


def _gamma_integral(shape: np.ndarray) -> np.ndarray:
    """The logarithm of the integral of exp(shape·(u − e^u + 1)) over u."""
    return gammaln(shape) + shape - xlogy(shape, shape)


@dataclass(frozen=True)
class Posterior:
    regression: Regression
    logs: np.ndarray
    """Of the likeliest spreads."""
    mode: Mode
    spreads: Spreads
    coefficients: np.ndarray
    """As [coefficient, draw]."""

    @classmethod
    def of(
        cls, regression: Regression, logs: np.ndarray, mode: Mode, random: np.random.Generator
    ) -> Self:
        drawn, starts = _draw_spreads(regression, logs, mode, random)
        coefficients = _draw_coefficients(regression, logs, mode, Spreads.of(drawn), starts, random)
        return cls(regression, logs, mode, Spreads.of(np.tile(drawn, (_KEPT, 1))), coefficients)


def standard_errors(regression: Regression, logs: np.ndarray, mode: Mode) -> np.ndarray:
    """Of each spread's logarithm, with the others held."""
    steps = 0.3 * np.eye(len(logs))
    beside = [
        [regression.mode(logs + way * own, mode.coefficients).evidence for way in (-1, 1)]
        for own in steps
    ]
    curvature = (2 * mode.evidence - np.sum(beside, axis=1)) / 0.3**2
    return np.maximum(curvature, _PRIOR_SD[: len(logs)] ** -2) ** -0.5


def _draw_spreads(
    regression: Regression, logs: np.ndarray, mode: Mode, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """By importance sampling: their logarithms as [chain, spread], and the mode at each."""
    from scipy.stats import qmc  # slow to load

    middle, root = logs, np.diag(1.3 * standard_errors(regression, logs, mode))
    for count in _PROPOSALS:
        t = stdtrit(_TAIL, qmc.Sobol(len(logs), rng=random).random(count).clip(1e-4, 1 - 1e-4))
        t = t[np.argsort(t[:, 0])]  # so that the draws fall evenly on the quantiles of k
        proposed = (middle + t @ root.T).clip(-9, 9)
        modes = [regression.mode(own, mode.coefficients) for own in proposed]
        log_weight = [own.evidence for own in modes] + (_TAIL + 1) / 2 * np.log1p(t**2 / _TAIL).sum(
            axis=1
        )
        weight = np.exp(log_weight - log_weight.max())
        middle = np.average(proposed, 0, weight)
        spread = np.cov(proposed.T, aweights=weight, ddof=0)
        root = np.linalg.cholesky(spread + 0.1 * root @ root.T)
    chosen = np.searchsorted(np.cumsum(weight) / weight.sum(), (np.arange(_CHAINS) + 0.5) / _CHAINS)
    chosen = random.permutation(chosen)
    return proposed[chosen], np.array([modes[number].coefficients for number in chosen]).T


def _draw_coefficients(
    regression: Regression,
    logs: np.ndarray,
    mode: Mode,
    spreads: Spreads,
    starts: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """A chain for each draw of the spreads. Each moves along axes on which its posterior is near round."""
    precision, usual = regression.precision(spreads), Spreads.of(logs).bends
    of_bends, axes = eigh(np.diag(np.isnan(regression.prior_sd) * 1.0), mode.curvature)
    scale = np.maximum(1 + np.outer(of_bends, spreads.bends**-2 - usual**-2), 1e-6) ** -0.5

    def height_and_slope(coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        local = regression.at(coefficients, spreads)
        slope = regression.columns.T @ local.score - precision * coefficients
        return local.value - (precision * coefficients**2).sum(axis=0) / 2, scale * (axes.T @ slope)

    here, (height, slope), steps, kept = (
        starts,
        height_and_slope(starts),
        np.full(_CHAINS, 0.15),
        [],
    )
    for number in range(_WARM_UP + _KEPT):
        step, speed = steps * random.uniform(0.6, 1, _CHAINS), random.standard_normal(here.shape)
        there, its_slope, energy = here, slope, (speed**2).sum(axis=0) / 2 - height
        for _ in range(_LEAPS):
            speed = speed + step / 2 * its_slope
            there = there + axes @ (scale * step * speed)
            its_height, its_slope = height_and_slope(there)
            speed = speed + step / 2 * its_slope
        gain = energy - ((speed**2).sum(axis=0) / 2 - its_height)
        moves = np.log(random.random(_CHAINS)) < gain
        here, slope = np.where(moves, there, here), np.where(moves, its_slope, slope)
        height = np.where(moves, its_height, height)
        if number < _WARM_UP:
            steps = np.minimum(steps * np.where(moves, 1.15, 0.6), 0.35)
        else:
            kept.append(here)
    return np.hstack(kept)
