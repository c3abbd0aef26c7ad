"""The area that each tow sampled, whatever the table's catches are per."""

from dataclasses import replace

import numpy as np

from ..estimators.sample import Sample
from ..spec.errors import errors_in
from ..survey.gear import Gear
from ..tables.account import Reading
from .settings import Settings, quantity, rounded

_USUAL_DEPTH = 50.0  # m
_FEWEST_COMPARED, _CATCHES_COMPARED = 6, 16


def with_sampled_areas(
    sample: Sample, has_counts: bool, settings: Settings, reading: Reading
) -> Sample:
    """With counts of individuals, and each `area` in m², whatever the table's catches were per."""
    with errors_in("gear"):
        gear = Gear(**{k: v for k, v in (settings.get("gear") or {}).items() if k != "avoidance"})
    per_individual = _catch_of_one_individual(sample.counts[0]) if has_counts else 1.0
    sample = _with_one_effort_a_haul(sample)
    gear, area = gear.filled(), sample.effort.astype(float)
    has_size = bool(gear.area or gear.volume_filtered)
    are_counts = has_counts and (sample.counts % 1 == 0).all()
    is_density = sample.per != "tow" and not are_counts and (not has_counts or (area == 1).all())
    is_scaled = per_individual != 1 and not is_density
    is_density |= is_scaled and has_size and sample.per != "tow"
    if sample.per == "m³":
        area = area / (gear.depth or _USUAL_DEPTH)
        if not gear.depth:
            reading.warnings.append(
                f"The tows' depth is assumed to be {_USUAL_DEPTH:g} m, and totals scale with it. "
                'Give it as with --set "gear.depth=70 m"'
            )
    elif sample.per == "tow":
        area = area * gear.area_sampled
        if not has_size:
            reading.warnings.append(
                "A tow is assumed to sample 1 m², and totals scale with that. The CV does not. "
                'Give it as with --set "gear.area=2 m2"'
            )
    counts = sample.counts
    if is_density:
        counts, area = counts / area, np.ones(len(area))  # per m², whatever the depths were
        one = _common_divisor(counts) or _least_catch(counts)
        tows = gear.area_sampled / area.mean() if has_size else 1 / one
        counts, area = counts * tows, area * tows
        if not has_size:
            reading.warnings.append(
                f"The table has densities, and no counts. By its least catch, a tow is assumed to "
                f'sample {area.mean():.2g} m². Give it as with --set "gear.area=2 m2"'
            )
    elif is_scaled and not has_size:
        counts, area = counts / per_individual, area / per_individual
        reading.warnings.append(
            f"The catches are not plain counts, so they are treated as densities, with "
            f"{per_individual:.3g} for one individual. A tow then samples {area.mean():.2g} m². If "
            "they were raised from a subsample, give the counts and a column `fraction`."
        )
    if not any(settings.is_given(f"gear.{key}") for key in ("area", "volume", "tow_length")):
        is_known = sample.per == "m²" and not (is_density or is_scaled)
        origin = "from the table: the mean, less what was not sorted" if is_known else "assumed"
        if is_known or not has_size:
            settings.fill("gear.area", quantity(area.mean(), "m2"), origin)
    return replace(sample.assign(area=area, fraction=1.0), counts=counts, per="m²")


def _catch_of_one_individual(counts: np.ndarray) -> float:
    """1 for plain counts. Counts that were multiplied by a factor no longer have a Poisson error."""
    is_mostly_whole = (counts[counts > 0] % 1 == 0).mean() >= 0.5
    if divisor := _common_divisor(counts):
        return divisor if divisor > 1 or not is_mostly_whole else 1.0
    return 1.0 if is_mostly_whole else _least_catch(counts)


def _common_divisor(catches: np.ndarray) -> float | None:
    """The largest number of which the smallest catches are all whole multiples, apart from rounding."""
    smallest = np.unique(catches[catches > 0])[:_CATCHES_COMPARED]
    for divisor in smallest[0] / np.arange(1, 11) if len(smallest) >= _FEWEST_COMPARED else []:
        multiples = np.round(smallest / divisor)
        fitted = smallest @ multiples / (multiples @ multiples)
        if np.diff(multiples).all() and np.abs(smallest / fitted - multiples).max() < 0.03:
            return rounded(fitted, 9)
    return None


def _least_catch(catches: np.ndarray) -> float:
    """With no zero, even the least catch is likely of many."""
    return catches[catches > 0].min() / (10 if catches.all() else 1)


def _with_one_effort_a_haul(sample: Sample) -> Sample:
    """That at which its densities make up its count.

    A class that was not met in a subsample is often written as if the whole sample had been sorted.
    """
    counts, effort, haul = sample.counts[0], sample.effort, sample.haul
    if (effort == effort[sample.first_rows][haul]).all():
        return sample
    weight = np.where(np.bincount(haul, counts)[haul] > 0, counts, 1)
    usual = (np.bincount(haul, weight) / np.bincount(haul, weight / effort))[haul]
    return replace(sample.assign(area=usual, fraction=1.0), counts=sample.counts / effort * usual)
