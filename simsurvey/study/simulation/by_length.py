"""The truths of curves that describe the catch by length: the method's own fit to perfect data.

The perfect data are the larvae of steady spawning, in whole classes, from a mesh that keeps all.
"""

import numpy as np

from ...estimators.haul_method import HaulMethod
from ...estimators.methods.day_night import DayNight
from ...estimators.methods.mortality_by_length import MortalityByLength
from ...estimators.sample import Sample
from ...population.drift import Drift
from ...spec.errors import InputError
from ...survey.gear import Gear
from ...survey.haul_table import made_by_day
from .survival import log_survival

_AGES_IN_A_CLASS = 256
_DECIMALS = 8  # so that a slope of zero is zero


def true_fall_with_length(
    method: MortalityByLength, drift: Drift, table: Sample, spawned_per_m2: float
) -> dict[str, float]:
    """By the default fit, and the true growth: the method's own may be what is wrong."""
    species = drift.population.life.species
    known = {"fit": "quasi-poisson", "growth": species.growth, "shrinkage": species.shrinkage}
    truths = _fit(method.model_copy(update=known), table, _larvae(drift, table, None))
    truths.pop("Z", None)  # a mortality, which has a truth of its own
    at_hatching = spawned_per_m2 * drift.hatching_survival
    return truths | {"N0": truths.get("N0", np.nan) * at_hatching}


def true_day_and_night(
    method: DayNight, drift: Drift, table: Sample, dodged: Gear | None, modal_length: float
) -> dict[str, float]:
    """With the avoidance of a `dodged` gear, which is what the method is there to measure."""
    from_that_mode = method.model_copy(update={"modal_length": modal_length})
    truths = _fit(from_that_mode, table, _larvae(drift, table, dodged))
    if drift.population.life.mortality_follows in ("place", "temperature"):
        return {name: value for name, value in truths.items() if "per_degree" not in name}
    return truths


def _fit(method: HaulMethod, table: Sample, per_m2: np.ndarray) -> dict[str, float]:
    uncorrected = method.without("retention", "light", "steps")
    try:
        fit = uncorrected(table.changed(counts=per_m2[np.newaxis] * table.effort), errors=False)
    except InputError:
        return {}
    values = {name: float(estimate.value[0]) for name, estimate in fit.estimates.items()}
    return {
        name: value if name == "N0" else round(value, _DECIMALS) + 0.0
        for name, value in values.items()
    }


def _larvae(drift: Drift, table: Sample, dodged: Gear | None) -> np.ndarray:
    """Those of each row that do not dodge, for each one that hatches in a day."""
    life = drift.population.life
    start, end = life.classes[["start", "end"]].to_numpy().T
    ages = (
        start
        + (end - start) * (np.arange(_AGES_IN_A_CLASS)[:, np.newaxis] + 0.5) / _AGES_IN_A_CLASS
    )
    since_hatching = log_survival(drift, ages.ravel()) - log_survival(drift, np.r_[life.hatching])
    alive = np.exp(since_hatching).reshape(ages.shape)

    def held(by_day: bool) -> np.ndarray:
        caught = np.ones(1)
        if dodged:
            caught = dodged.share_not_dodging(life.species, life.length(ages), np.array(by_day))
        return (alive * caught).mean(axis=0) * (end - start)

    return np.where(made_by_day(table)[:, np.newaxis], held(True), held(False)).ravel()
