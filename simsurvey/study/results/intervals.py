"""The Monte Carlo interval of a mean over simulated cruises, whose errors may be very skewed."""

import numpy as np
from scipy.special import stdtrit

from .simulation_error import known_mean

STANDARD_ERRORS = 2.58
"""The least half-width of an interval: that of a 99% interval in a large sample."""
_CAPPED_SHARES = (0.02, 0.1)


def without_failures(errors: np.ndarray) -> np.ndarray:
    """Values with the same mean and standard error as the errors of the replicates that worked."""
    known, mean = np.isfinite(errors), known_mean(errors)
    return mean + np.where(known, errors - mean, 0) / max(known.mean(), 1e-12)


def independent_means(errors: np.ndarray) -> np.ndarray:
    """From [..., draw, replicate]: each parameter draw's mean or, with one draw, its replicates."""
    return errors.mean(axis=-1) if errors.shape[-2] > 1 else errors[..., 0, :]


def standard_error(errors: np.ndarray) -> np.ndarray:
    """Of the mean of [..., draw, replicate]. The replicates of one draw are not independent."""
    means = independent_means(errors)
    return means.std(axis=-1) / np.sqrt(means.shape[-1] - 1 or np.nan)


def mean_interval(
    values: np.ndarray, beside: float = 0.0, without_the_extreme: bool = False
) -> tuple[float, float]:
    """The lower and upper limit of the expectation of independent values. NaN if they are too few.

    Args:
        values: One for each parameter draw, or for each replicate of a single draw.
        beside: The half-width from errors that all the values share. It is added in quadrature.
        without_the_extreme: Each limit must hold even if the one value that favors it most is capped.
    """
    fewest = int(without_the_extreme)
    if len(values) > 1 + fewest and not values.any():  # as for each source that is absent
        return -beside, beside
    return _lower_limit(values, beside, fewest), -_lower_limit(-values, beside, fewest)


def _lower_limit(values: np.ndarray, beside: float, fewest_capped: int) -> float:
    """The highest of Student's limits, with none, one, 2% and 10% of the largest values capped.

    A cap can only lower the expectation, so each limit is valid. Without one, a single huge value
    inflates the standard error and hides what all the others show. The standard error of a capped
    (winsorized) mean is that of Tukey and McLaughlin (1963).
    """
    ordered, count, limits = np.sort(values), len(values), [np.nan]
    for capped in {0, 1, *(int(share * count) for share in _CAPPED_SHARES)}:
        freedom = count - capped - 1
        if capped < fewest_capped or freedom < 1:
            continue
        own = np.minimum(ordered, ordered[-1 - capped])
        sd = own.std(ddof=1)
        multiple = max(STANDARD_ERRORS, stdtrit(freedom, 0.975))
        # A long lower tail is often missing from the sample. The term is Johnson's (1978).
        skewness = np.mean(((own - own.mean()) / sd) ** 3) if sd > 0 else 0.0
        multiple += max(-skewness, 0) * (2 * STANDARD_ERRORS**2 + 1) / (6 * np.sqrt(count))
        se = sd / np.sqrt(count) * (count - 1) / freedom
        limits.append(own.mean() - np.hypot(multiple * se, beside))
    return float(np.fmax.reduce(limits))
