"""The true survival of all that is spawned, wherever it is and whatever it has grown into."""

import numpy as np

from ...population.census import age_limits
from ...population.drift import Drift


def log_survival(drift: Drift, ages: np.ndarray) -> np.ndarray:
    """Where mortality follows the path, the survivors' mean rate at each age is added up."""
    life = drift.population.life
    by_age = -life.hazard(ages)
    if life.mortality_follows == "age":
        return by_age
    lived, died = np.sum([census.deaths for census in drift.censuses.values()], axis=0)
    seen = lived > 0
    if not seen.any():  # only the rates of stages are known without a path
        return by_age if life.mortality_follows == "stage" else np.full_like(by_age, np.nan)
    limits = age_limits(drift.population)
    rates = np.interp(limits[:-1], limits[:-1][seen], died[seen] / lived[seen])
    hazard = np.r_[0, np.cumsum(rates * np.diff(limits))]
    past_the_oldest = rates[-1] * np.maximum(ages - limits[-1], 0)
    return by_age - np.interp(ages, limits, hazard) - past_the_oldest


def mean_mortality(drift: Drift, youngest: float, oldest: float) -> float:
    """The constant rate that gives the true survival between two ages."""
    early, late = log_survival(drift, np.array([youngest, oldest]))
    return round(float((early - late) / (oldest - youngest)), 12) + 0.0
