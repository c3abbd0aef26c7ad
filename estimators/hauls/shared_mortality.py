"""One mortality for several surveys, each with a level of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...spec.errors import InputError
from ..sample import SharedSlope
from ..statistics.curve_fitting import fit_curve
from ..statistics.curves import Catches
from ..statistics.design import Design
from .decline import ONE_AGE, Decline, is_of_one_age

NO_SLOPE = SharedSlope(np.zeros(1), np.zeros(1), np.zeros((1, 1)), np.inf)
"""Stands in while a survey's catches are made ready."""


def shared_slopes(surveys: list[Decline]) -> list[SharedSlope]:
    """The slope of them all, as each sees it. A survey has a say by its hauls and its catch."""
    if len(surveys) < 2:
        raise InputError(
            "shared_Z needs several surveys that can be fitted: name their column with --by, or in "
            "a scenario give cruise.again_after"
        )
    if not all(np.isfinite(own.design.df) for own in surveys):
        raise InputError("shared_Z needs several hauls in each survey, for its error")
    has_a_say = [
        not is_of_one_age(own.sample.rows(own.chosen), own.used.low + own.used.high)
        for own in surveys
    ]
    telling = [own for own, says in zip(surveys, has_a_say, strict=True) if says]
    if not telling:
        raise InputError(ONE_AGE)

    catches, design = _pooled(telling)
    curve = min((own.fitted.curve for own in telling), key=lambda curve: curve.origin)
    fitted = fit_curve(catches, curve, telling[0].fitted.fit, design)
    assert fitted.to_theta is not None
    slope = SharedSlope(fitted.theta, fitted.covariance[1, 1], NO_SLOPE.to_theta, design.df)
    ends = np.cumsum([len(own.design.weight) for own in telling])
    by_survey = iter(np.split(fitted.to_theta, ends[:-1], axis=1))
    return [
        slope._replace(
            to_theta=next(by_survey)
            if says
            else np.zeros((len(slope.theta), len(own.design.weight)))
        )
        for own, says in zip(surveys, has_a_say, strict=True)
    ]


def _pooled(surveys: list[Decline]) -> tuple[Catches, Design]:
    parts, designs, hauls, strata = [], [], 0, 0
    for own in surveys:
        rows, design, size = own.used, own.design, len(own.design.weight)
        level = hauls + (0 * rows.haul if rows.level is None else rows.level)
        parts.append(replace(rows, weight=rows.weight * size, haul=rows.haul + hauls, level=level))
        designs.append((design.weight * size, design.stratum + strata, design.sampled))
        hauls, strata = hauls + size, strata + design.stratum.max() + 1

    def end_to_end(arrays: tuple) -> Any:
        return np.concatenate(arrays, axis=-1) if np.ndim(arrays[0]) else arrays[0]

    catches = Catches(*map(end_to_end, zip(*(vars(own).values() for own in parts), strict=True)))
    weight, stratum, sampled = map(end_to_end, zip(*designs, strict=True))
    return catches, Design(weight / hauls, stratum, None, [], sampled)
