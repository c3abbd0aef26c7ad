"""The oceans of a scenario: copies of it, each with its uncertain values drawn."""

from collections.abc import Iterator

import numpy as np

from ...spec.errors import InputError, errors_in
from .definition import Scenario
from .uncertainty import quantiles

_REDRAWS = 200
_FIXED = ("uncertain", "seed", "replicates", "oceans", "designs", "sweep")


def draw_oceans(scenario: Scenario, numbers: range) -> Iterator[Scenario]:
    """An ocean depends on the seed and its own number alone."""
    draws = scenario.uncertain
    if fixed := [key for key in draws if key.split(".")[0] in _FIXED]:
        raise InputError(f"uncertain: '{fixed[0]}' describes the study, and cannot be drawn")
    if not draws:
        yield from [scenario] * len(numbers)
        return
    certain = scenario.replace(uncertain={}, designs={}, oceans=scenario.ocean_count)
    normal = np.array([draw.sd is not None for draw in draws.values()])
    for number, row in zip(
        numbers, quantiles(scenario.seed, len(draws), numbers.start, len(numbers)), strict=True
    ):
        random = np.random.default_rng([scenario.seed, 4, number])
        for tries_left in range(_REDRAWS * normal.any(), -1, -1):
            values = {key: draw.value(q) for (key, draw), q in zip(draws.items(), row, strict=True)}
            try:
                with errors_in("uncertain"):
                    ocean = certain.with_values(values)
                break
            except InputError:
                if not tries_left:
                    raise
                row = np.where(normal, random.random(len(row)), row)
        yield ocean
