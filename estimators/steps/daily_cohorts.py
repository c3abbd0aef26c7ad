"""Sorting staged eggs into the nights on which they were spawned."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...earth.sun import local_hour
from ...spec.errors import InputError
from ..sample import Sample, sum_by
from ..statistics.design import with_area_of
from .aging import is_at_spawning


def daily_cohorts(sample: Sample, peak_hour: float, peak_sd: float, scatter: float) -> Sample:
    """A stage's eggs are shared among the cohorts by the chance that an egg of each is in that stage.

    Cohorts that are still being spawned, or have begun to hatch, are incomplete and left out. Where
    the hauls' hours differ between replicates, so do each cohort's `age` and whether it is `counted`.
    """
    if is_at_spawning(sample):
        return sample
    whole, sample = sample, sample.rows(pd.notna(sample["stage"])) if "stage" in sample else sample
    hatching = sample.table.groupby("haul")["age_to"].max()
    nights = np.arange(-1, np.ceil(hatching.max() * np.exp(3 * scatter)) + 1)
    age = ((_hours(sample) - peak_hour) % 24 / 24)[..., np.newaxis] + nights
    blur = np.hypot(peak_sd, scatter * age)
    # One upper age for all hauls: else the old cohorts would come from the cold water alone, and
    # a difference in spawning between warm and cold would pass for mortality.
    is_whole = (age > 2.5 * peak_sd) & (age + 2.5 * blur < hatching.min())
    haul, night = np.nonzero(is_whole.any(axis=0))
    if not len(haul):
        raise InputError("no daily cohort is whole between spawning and hatching")

    shares = _shares_by_night(sample, age, blur)
    counts = np.asfortranarray(sample.counts)  # in which sums over rows run fastest
    by_night = [
        sum_by(counts, sample.haul, own[0]) if len(own) == 1 else sum_by(counts * own, sample.haul)
        for own in shares
    ]

    def chain_rule(gradient: np.ndarray) -> np.ndarray:
        in_nights = np.zeros((len(nights), len(gradient), len(sample.hauls)))
        in_nights[night, :, haul] = gradient.T
        return (in_nights[..., sample.haul] * shares).sum(axis=0)

    age, is_whole = age[:, haul, night], is_whole[:, haul, night]
    age = age.clip(age[is_whole].min(), age[is_whole].max())
    cohorts = sample.rows(sample.first_rows[haul])
    table = cohorts.table.drop(columns="stage", errors="ignore")
    varying = {"age": age, "counted": is_whole} if "local_hour" in sample.by_replicate else {}
    cohorts = cohorts.changed(
        table=table.assign(age=age[0], age_from=age[0], age_to=age[0], fraction=1.0),
        counts=np.stack(by_night, axis=-1)[:, haul, night],
        by_replicate=cohorts.by_replicate | varying,
    )
    return with_area_of(cohorts.derived_from(sample, chain_rule), whole)


def _hours(sample: Sample) -> np.ndarray:
    """The local solar hour of each haul, as [replicate, haul] or the same for all."""
    if "local_hour" in sample.by_replicate:
        return sample.by_replicate["local_hour"][:, sample.first_rows]
    if "local_hour" in sample:
        return sample["local_hour"][np.newaxis, sample.first_rows]
    sample.require("time", "lon")
    return local_hour(sample.times_of_day(), sample["lon"])[np.newaxis, sample.first_rows]


def _shares_by_night(sample: Sample, age: np.ndarray, blur: np.ndarray) -> np.ndarray:
    """As [night, replicate, row], from the cohorts' ages and their SDs as [replicate, haul, night]."""
    age, blur = age[:, sample.haul], blur[:, sample.haul]
    chance = ndtr((sample["age_to"][:, np.newaxis] - age) / blur)
    chance -= ndtr((sample["age_from"][:, np.newaxis] - age) / blur)
    # Counts are raised to the whole haul, since stages may be subsampled differently.
    share = np.nan_to_num(chance / chance.sum(axis=-1, keepdims=True))
    share *= (sample["area"] / sample.effort)[:, np.newaxis]
    return np.moveaxis(share, -1, 0)
