"""Models for the mean density of each stratum: the delta-lognormal and the negative binomial.

Both take arrays as [replicate, haul], and return the means and their variances as
[replicate, stratum]. A haul's `weight` is its area over the mean area in its stratum, or zero if the
haul was not made.
"""

import numpy as np
from scipy.special import hyp0f1

from ..sample import sum_by
from .negative_binomial import next_dispersion

_ITERATIONS = 100


def delta_lognormal(
    density: np.ndarray, density_per_count: np.ndarray, weight: np.ndarray, stratum: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pennington's (1983) unbiased estimators, where the catches above zero are lognormal."""
    value = density * weight
    n, m = sum_by((weight > 0) * 1.0, stratum), sum_by((value > 0) * 1.0, stratum)
    log = np.log(np.where(value > 0, value, 1))
    log_mean = sum_by(log, stratum) / m
    log_variance = sum_by((value > 0) * (log - log_mean[:, stratum]) ** 2, stratum) / (m - 1)

    def finney(t: np.ndarray) -> np.ndarray:
        return hyp0f1((m - 1) / 2, (m - 1) ** 2 / (2 * m) * t)

    mean = m / n * np.exp(log_mean) * finney(log_variance / 2)
    square = m * (m - 1) / (n * (n - 1)) * np.exp(2 * log_mean)
    square *= finney((m - 2) / (m - 1) * log_variance)
    plain = sum_by(value, stratum) / n.clip(1)
    return np.where(m > 1, mean, plain), np.where(m > 1, mean**2 - square, plain**2).clip(0)


def negative_binomial(
    density: np.ndarray, density_per_count: np.ndarray, weight: np.ndarray, stratum: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A GLM of the counts with a mean for each stratum, an offset for the effort, and one k."""
    # Densities that were not counted are taken as very large counts, which gives a gamma GLM.
    effort = 1 / np.fmax(density_per_count, 1e-6 * density.mean(axis=1, keepdims=True))
    counts, dispersion = density * effort, np.zeros((len(density), 1))
    gain, mean = weight, np.zeros(1)
    for _ in range(_ITERATIONS):
        information = sum_by(gain * effort, stratum)
        before, mean = mean, sum_by(gain * counts, stratum) / np.where(information, information, 1)
        expected = mean[:, stratum] * effort
        earlier, dispersion = dispersion, next_dispersion(counts, expected, weight, dispersion)
        gain = weight / (1 + dispersion * expected)
        is_moving = np.abs(mean - before) > 1e-9 * mean
        if not (is_moving | (np.abs(dispersion - earlier) > 1e-7 * dispersion)).any():
            break
    variance = mean * sum_by(weight * gain * effort, stratum) / sum_by(gain * effort, stratum) ** 2
    return mean, np.where(mean > 0, variance, 0)
