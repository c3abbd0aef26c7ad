"""A Bayesian negative binomial regression whose variance follows the mean (NB-P; Greene, 2008).

For each row, ln(mean) = offset + columns·coefficients, and the gamma's shape is
k·days·(mean/reference)^power. The hyperparameters (k, the power, the roughness of the surfaces, and
any haul_k) are weighted by the Laplace approximation. That approximation is symmetric, but the
posterior of the coefficients is skewed, because empty hauls bound a density only from above. So the
coefficients are drawn by Hamiltonian Monte Carlo.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.optimize import minimize
from scipy.special import gammaln, stdtrit, xlogy

# The normal prior of each hyperparameter's logarithm, as mean and SD. The power is not a logarithm,
# and is clipped to 0–1. So its prior gives a chance of 27% to one k at all densities.
_PRIORS = {
    "k": (0.0, 1.5),
    "power": (0.3, 0.5),
    "roughness": (0.0, 2.0),
    "between_cruises": (0.0, 2.0),
    "haul_k": (0.0, 2.0),
}
_LARGEST_LOG = 40.0
_PROPOSALS, _TAIL = (64, 128), 6  # in two rounds, from Student's t with so many degrees of freedom
_CHAINS, _WARM_UP, _KEPT, _LEAPS = 128, 12, 4, 7
_VALUES_AT_ONCE = 1_000_000


class Hyper(NamedTuple):
    """The hyperparameters, each as [draw]."""

    k: np.ndarray
    power: np.ndarray
    roughness: np.ndarray
    between_cruises: np.ndarray | None = None
    haul_k: np.ndarray | None = None


class Local(NamedTuple):
    """The likelihood at some coefficients. Arrays are as [row, draw]."""

    score: np.ndarray
    """The slope of its logarithm in each row's ln(mean)."""
    mean: np.ndarray
    """With each haul's likeliest multiplier, if there is a haul_k."""
    shape: np.ndarray
    multiplier: np.ndarray
    """As [haul, draw]."""


class Mode(NamedTuple):
    parameters: np.ndarray
    """The hyperparameters, on the scale of their priors."""
    coefficients: np.ndarray
    curvature: np.ndarray
    evidence: float
    """The logarithm of the hyperparameters' posterior density, up to a constant."""


@dataclass(frozen=True)
class Regression:
    counts: np.ndarray
    """As [row, 1], or with a column for each draw."""
    offset: np.ndarray
    columns: np.ndarray
    prior_sd: np.ndarray
    """Of each coefficient, about zero."""
    scaled_by: dict[str, np.ndarray]
    """For a hyperparameter, whether it multiplies each coefficient's prior SD."""
    days: np.ndarray
    """The number of independent days of birth in each row."""
    reference: np.ndarray
    """Each row's mean at the density for which k holds."""
    haul: np.ndarray
    constraints: np.ndarray
    """Further priors. Each row, times the coefficients followed by 1, is standard normal."""
    power: float | None = None
    """If it is not fitted."""
    has_haul_k: bool = False

    @cached_property
    def names(self) -> list[str]:
        """Of the hyperparameters that are fitted."""
        power, haul_k = ["power"] * (self.power is None), ["haul_k"] * self.has_haul_k
        return ["k", *power, *self.scaled_by, *haul_k]

    @cached_property
    def priors(self) -> np.ndarray:
        """Their means, and their SDs."""
        return np.array([_PRIORS[name] for name in self.names]).T

    def hyper(self, parameters: np.ndarray) -> Hyper:
        """From values on the scale of their priors, as [draw, name]."""
        values = dict(zip(self.names, np.atleast_2d(parameters).clip(-9, 9).T, strict=True))
        power = (
            values.pop("power").clip(0, 1) if self.power is None else self.power + 0 * values["k"]
        )
        return Hyper(power=power, **{name: np.exp(own) for name, own in values.items()})

    def precision(self, hyper: Hyper) -> np.ndarray:
        sd = self.prior_sd[:, None]
        for name, is_scaled in self.scaled_by.items():
            sd = np.where(is_scaled[:, None], sd * getattr(hyper, name), sd)
        return sd**-2.0

    def log_mean(self, coefficients: np.ndarray) -> np.ndarray:
        logs = self.offset[:, None] + self.columns @ coefficients
        return logs.clip(-_LARGEST_LOG, _LARGEST_LOG)

    def shape(self, log_mean: np.ndarray, hyper: Hyper) -> np.ndarray:
        by_density = np.exp(hyper.power * (log_mean - np.log(self.reference)[:, None]))
        return self.days[:, None] * hyper.k * by_density

    def at(self, coefficients: np.ndarray, hyper: Hyper) -> Local:
        log_mean = self.log_mean(coefficients)
        mean, shape, multiplier = np.exp(log_mean), self.shape(log_mean, hyper), np.ones((1, 1))
        if hyper.haul_k is not None:
            multiplier = self._multipliers(mean, shape, hyper.haul_k)
            mean = mean * multiplier[self.haul]
        return Local(_score(self.counts, mean, shape, hyper.power), mean, shape, multiplier)

    def log_density(self, coefficients: np.ndarray, hyper: Hyper, local: Local) -> np.ndarray:
        """Of the posterior, without the terms that depend on the hyperparameters alone."""
        caught = self.counts[:, 0] > 0
        counts, mean, shape = (own[caught] for own in (self.counts, local.mean, local.shape))
        value = gammaln(counts + shape) - gammaln(shape) - counts * np.log1p(shape / mean)
        value = value.sum(axis=0) - (local.shape * np.log1p(local.mean / local.shape)).sum(axis=0)
        if hyper.haul_k is not None:
            value += hyper.haul_k * (np.log(local.multiplier) - local.multiplier).sum(axis=0)
        penalty = (self.precision(hyper) * coefficients**2).sum(axis=0)
        return value - (penalty + (self._departures(coefficients) ** 2).sum(axis=0)) / 2

    def slope(self, coefficients: np.ndarray, hyper: Hyper, local: Local) -> np.ndarray:
        """Of `log_density`."""
        of_constraints = self.constraints[:, :-1].T @ self._departures(coefficients)
        return self.columns.T @ local.score - self.precision(hyper) * coefficients - of_constraints

    def mode(self, parameters: np.ndarray, start: np.ndarray) -> Mode:
        """By Newton's method, for these hyperparameters."""
        hyper, best = self.hyper(parameters), start[:, None]
        local = self.at(best, hyper)
        top = self.log_density(best, hyper, local)[0]
        for _ in range(100):
            curvature, of_hauls = self._curvature(local, hyper)
            root, slope = cho_factor(curvature, check_finite=False), self.slope(best, hyper, local)
            step = cho_solve(root, slope, check_finite=False)
            if (step * slope).sum() < 1e-2:
                break
            for share in 0.5 ** np.arange(30):
                tried = self.at(best + share * step, hyper)
                if (height := self.log_density(best + share * step, hyper, tried)[0]) > top:
                    best, top, local = best + share * step, height, tried
                    break
            else:
                break

        evidence = top + np.log(self.precision(hyper)).sum() / 2 - np.log(root[0].diagonal()).sum()
        if (k := hyper.haul_k) is not None:  # each multiplier is near a gamma variable
            evidence += (_gamma_integral(of_hauls) - _gamma_integral(k) + k).sum()
        evidence -= (((parameters - self.priors[0]) / self.priors[1]) ** 2).sum() / 2
        return Mode(parameters, best[:, 0], curvature, float(evidence))

    def likeliest(self, parameters: np.ndarray, start: np.ndarray) -> Mode:
        """The mode at the likeliest hyperparameters, from a first guess of both."""
        modes = [self.mode(parameters, start)]

        def misfit(own: np.ndarray) -> float:
            mode = self.mode(own, modes[0].coefficients)
            modes[0] = max(modes[0], mode, key=lambda one: one.evidence)
            return -mode.evidence

        simplex = parameters + np.vstack([0 * parameters, np.diag(0.4 * self.priors[1])])
        options = {"initial_simplex": simplex, "xatol": 0.2, "fatol": 0.1}
        minimize(misfit, parameters, method="Nelder-Mead", options=options)
        return modes[0]

    def standard_errors(self, mode: Mode) -> np.ndarray:
        """Of each hyperparameter on the scale of its prior, with the others held."""
        steps = 0.2 * self.priors[1]
        beside = [
            [self.mode(mode.parameters + way * own, mode.coefficients).evidence for way in (-1, 1)]
            for own in np.diag(steps)
        ]
        curvature = (2 * mode.evidence - np.sum(beside, axis=1)) / steps**2
        return np.maximum(curvature, self.priors[1] ** -2) ** -0.5

    def residuals(self, counts: np.ndarray, mode: Mode) -> np.ndarray:
        """The deviance residuals of other catches, each refitted at the same hyperparameters."""
        hyper, inverse = self.hyper(mode.parameters), np.linalg.inv(mode.curvature)
        residuals = np.zeros(counts.shape, np.float32)
        for some in self.batches(counts.shape[1]):
            other = replace(self, counts=counts[:, some])
            coefficients = np.tile(mode.coefficients[:, None], other.counts.shape[1])
            for share in (0.5, 0.7, 0.7, 0.7, 0.7, 0.5):
                step = inverse @ other.slope(coefficients, hyper, other.at(coefficients, hyper))
                size = np.abs(self.columns @ step).mean(axis=0)
                coefficients += share * step / np.maximum(size, 1)
            own, (_, mean, shape, _) = other.counts, other.at(coefficients, hyper)
            half = xlogy(own, own / mean) - (own + shape) * np.log((own + shape) / (mean + shape))
            residuals[:, some] = np.sign(own - mean) * np.sqrt(np.maximum(2 * half, 0))
        return residuals

    def batches(self, draws: int) -> list[slice]:
        """Of draws, as many at a time as fit well in memory."""
        size = max(_VALUES_AT_ONCE // len(self.counts), 1)
        return [slice(first, first + size) for first in range(0, draws, size)]

    @cached_property
    def by_haul(self) -> sparse.csr_array:
        """Adds up the rows of each haul."""
        return sparse.csr_array((np.ones(len(self.haul)), (self.haul, np.arange(len(self.haul)))))

    def _departures(self, coefficients: np.ndarray) -> np.ndarray:
        return self.constraints[:, :-1] @ coefficients + self.constraints[:, -1:]

    def _multipliers(self, mean: np.ndarray, shape: np.ndarray, k: np.ndarray) -> np.ndarray:
        multiplier = (k + self.by_haul @ self.counts) / (k + self.by_haul @ mean)
        most = self.counts + shape
        for _ in range(4):
            share = 1 - shape / (mean * multiplier[self.haul] + shape)
            fitted = most * share
            slope = self.by_haul @ (self.counts - fitted) + k * (1 - multiplier)
            curvature = self.by_haul @ (fitted * (1 - share)) + k * multiplier
            multiplier = multiplier * np.exp((slope / curvature).clip(-1.5, 1.5))
        return multiplier

    def _curvature(self, local: Local, hyper: Hyper) -> tuple[np.ndarray, np.ndarray]:
        """In the coefficients, with the hauls' multipliers free to follow; and in those alone."""
        (score, mean, shape, multiplier), step = local, 1e-3
        beside = mean * np.exp(step), shape * np.exp(step * hyper.power)
        weight = ((score - _score(self.counts, *beside, hyper.power)) / step).clip(0)
        of_hauls, shared = np.zeros(0), np.zeros((0, self.columns.shape[1]))
        if hyper.haul_k is not None:
            at_one_shape = (self.counts + shape) * mean * shape / (mean + shape) ** 2
            weight = np.maximum(weight, at_one_shape)
            of_hauls = (self.by_haul @ at_one_shape + hyper.haul_k * multiplier)[:, 0]
            shared = self.by_haul @ (self.columns * at_one_shape) / np.sqrt(of_hauls)[:, None]
        scaled = np.vstack([self.columns * np.sqrt(weight), self.constraints[:, :-1]])
        curvature = scaled.T @ scaled + np.diag(self.precision(hyper)[:, 0])
        return curvature - shared.T @ shared, of_hauls


def _score(
    counts: np.ndarray, mean: np.ndarray, shape: np.ndarray, power: np.ndarray
) -> np.ndarray:
    """The slope of a negative binomial's log-likelihood in ln(mean), which also moves its shape."""
    share, most = shape / (mean + shape), counts + shape
    at_one_shape = (counts - mean) * share
    if not power.any():
        return at_one_shape
    in_shape = shape * np.log(share * _exp_digamma(most) / _exp_digamma(shape)) + counts / most
    return at_one_shape + power * (in_shape - at_one_shape)


def _exp_digamma(x: np.ndarray) -> np.ndarray:
    """exp(ψ(x + 1)), within 0.2%. SciPy's digamma would take most of the fit's time."""
    return x + 0.5 + 1 / (24 * x + 16.27)


def _gamma_integral(shape: np.ndarray) -> np.ndarray:
    """The logarithm of the integral of exp(shape·(u − e^u + 1)) over u."""
    return gammaln(shape) + shape - xlogy(shape, shape)


@dataclass(frozen=True)
class Posterior:
    regression: Regression
    mode: Mode
    hyper: Hyper
    coefficients: np.ndarray
    """As [coefficient, draw]."""

    @classmethod
    def of(cls, regression: Regression, mode: Mode, random: np.random.Generator) -> Self:
        drawn, starts = _draw_hyperparameters(regression, mode, random)
        coefficients = _draw_coefficients(regression, mode, regression.hyper(drawn), starts, random)
        return cls(regression, mode, regression.hyper(np.tile(drawn, (_KEPT, 1))), coefficients)


def _draw_hyperparameters(
    regression: Regression, mode: Mode, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """By importance sampling: their values as [chain, name], and the coefficients' mode at each."""
    from scipy.stats import qmc  # slow to load

    middle, root = mode.parameters, np.diag(1.3 * regression.standard_errors(mode))
    for count in _PROPOSALS:
        t = stdtrit(_TAIL, qmc.Sobol(len(middle), rng=random).random(count).clip(1e-4, 1 - 1e-4))
        t = t[np.argsort(t[:, 0])]  # so that the draws fall evenly on the quantiles of k
        proposed = (middle + t @ root.T).clip(-9, 9)
        starts, evidence = zip(
            *(regression.mode(own, mode.coefficients)[1::2] for own in proposed), strict=True
        )
        log_weight = evidence + (_TAIL + 1) / 2 * np.log1p(t**2 / _TAIL).sum(axis=1)
        weight = np.exp(log_weight - log_weight.max())
        middle = np.average(proposed, 0, weight)
        spread = np.cov(proposed.T, aweights=weight, ddof=0)
        root = np.linalg.cholesky(spread + 0.1 * root @ root.T)
    chosen = np.searchsorted(np.cumsum(weight) / weight.sum(), (np.arange(_CHAINS) + 0.5) / _CHAINS)
    chosen = random.permutation(chosen)
    return proposed[chosen], np.array(starts)[chosen].T


def _draw_coefficients(
    regression: Regression,
    mode: Mode,
    hyper: Hyper,
    starts: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """A chain for each draw of the hyperparameters, along axes on which its posterior is near round."""
    usual = regression.precision(regression.hyper(mode.parameters))
    axes = eigh(np.diag(usual[:, 0] * regression.scaled_by["roughness"]), mode.curvature)[1]
    scale = np.maximum(1 + axes.T**2 @ (regression.precision(hyper) - usual), 1e-6) ** -0.5

    def slope_at(coefficients: np.ndarray) -> tuple[np.ndarray, Local]:
        local = regression.at(coefficients, hyper)
        return scale * (axes.T @ regression.slope(coefficients, hyper, local)), local

    here, (slope, local), steps, kept = starts, slope_at(starts), np.full(_CHAINS, 0.15), []
    height = regression.log_density(here, hyper, local)
    for number in range(_WARM_UP + _KEPT):
        step, speed = steps * random.uniform(0.6, 1, _CHAINS), random.standard_normal(here.shape)
        there, its_slope, energy = here, slope, (speed**2).sum(axis=0) / 2 - height
        for _ in range(_LEAPS):
            speed = speed + step / 2 * its_slope
            there = there + axes @ (scale * step * speed)
            its_slope, local = slope_at(there)
            speed = speed + step / 2 * its_slope
        its_height = regression.log_density(there, hyper, local)
        gain = energy - ((speed**2).sum(axis=0) / 2 - its_height)
        moves = np.log(random.random(_CHAINS)) < gain
        here, slope = np.where(moves, there, here), np.where(moves, its_slope, slope)
        height = np.where(moves, its_height, height)
        if number < _WARM_UP:
            steps = np.minimum(steps * np.where(moves, 1.15, 0.6), 0.35)
        else:
            kept.append(here)
    return np.hstack(kept)
