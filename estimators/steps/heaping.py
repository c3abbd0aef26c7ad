"""Lengths that the laboratory rounded to whole millimeters."""

import numpy as np

from ...spec.errors import InputError, listing
from ..sample import Sample, sum_by

_HEAPED = 1.25  # times the catch that the neighboring classes lead one to expect
_CLEARLY = 4  # standard errors


def around_whole_millimeters(sample: Sample) -> Sample:
    """Classes such as 6.5–7.5 mm, which no rounding to a whole millimeter moves a larva out of."""
    low, high, is_larva = sample["length_from"], sample["length_to"], sample["length"] > 0
    whole = np.floor(sample["length"] + 0.5 + 1e-9)
    reach = np.maximum(whole - low, high - whole)
    # The limits of classes of 0.1 mm lie at 6.45 and 7.45, which is near enough.
    if (astride := is_larva & (reach > 0.5 + 0.051)).any():
        raise InputError(
            "heaped needs classes that meet halfway between whole millimeters, and one is "
            f"{low[astride][0]:g} to {high[astride][0]:g} mm. If all lengths are rounded, give them "
            "as the middles of their classes"
        )

    rows = sample.table.assign(whole=np.where(is_larva, whole, -1.0 - np.arange(len(whole))))
    by_size = rows.groupby("whole")
    start, end = by_size["length_from"].transform("min"), by_size["length_to"].transform("max")
    is_part = is_larva & (end - start < 0.95).to_numpy()
    if (is_part == is_larva).all():
        raise InputError("heaped needs lengths that span a whole millimeter around a whole one")
    group = rows.groupby(["haul", "whole"], sort=False).ngroup().to_numpy()
    first = np.unique(group, return_index=True)[1]
    joined = sample.assign(
        length=np.asarray((start + end) / 2), length_from=start.to_numpy(), length_to=end.to_numpy()
    )
    joined = joined.rows(first)
    counts = sum_by(sample.counts, group, 1 / sample.effort) * joined.effort
    joined = joined.changed(counts=counts).rows(~is_part[first])
    sizes = listing(f"{own:g}" for own in np.unique(whole[is_part]))
    note = f"Left out: the larvae near {sizes} mm, where the classes cover only a part of that millimeter."
    return joined.noting([note] if is_part.any() else [], scope={"heaped": True})


def pooled_if_heaped(sample: Sample) -> Sample:
    """Where the classes that hold a whole millimeter stand above their neighbors."""
    if "length_from" not in sample or not (sample["length_to"] - sample["length_from"] < 1).any():
        return sample
    is_larva = sample["length"] > 0
    limits = np.column_stack([sample["length_from"], sample["length_to"]])[is_larva]
    classes, kind = np.unique(limits, axis=0, return_inverse=True)
    catch, (low, high) = np.bincount(kind, np.nanmean(sample.counts, axis=0)[is_larva]), classes.T
    holds = np.ceil(low - 1e-9) < high - 1e-9
    heaps = np.flatnonzero(holds[1:-1] & ~holds[:-2] & ~holds[2:]) + 1
    per_mm = catch / np.where(high > low, high - low, np.nan)
    seen = catch[heaps].sum()
    expected = ((per_mm[heaps - 1] + per_mm[heaps + 1]) / 2 * (high - low)[heaps]).sum()
    is_clear = seen - expected > _CLEARLY * np.sqrt(seen + expected)
    if len(heaps) < 2 or not (is_clear and seen > _HEAPED * expected):
        return sample
    finding = (
        f"The lengths heap on whole millimeters: those classes hold {seen:.0f} larvae, where their "
        f"neighbors suggest {expected:.0f}."
    )
    try:
        pooled = around_whole_millimeters(sample)
    except InputError:
        return sample.noting([f"{finding} To correct that, use classes of 1 mm, as 6.5 to 7.5 mm."])
    note = f"{finding} They are pooled around whole millimeters, unless you set heaped = false."
    return pooled.noting(account=[note])
