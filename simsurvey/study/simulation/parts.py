"""The parts of one ocean's work, for workers that share it.

Each part drifts the same population and draws the same hauls. Only the estimates are shared out,
so the parts add up to the very numbers of the whole.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .outcome import Outcome


class Part(NamedTuple):
    number: int = 0
    of: int = 1

    def has(self, turn: int) -> bool:
        """Whole tasks are dealt in turn."""
        return turn % self.of == self.number

    def share_of(self, count: int) -> np.ndarray:
        return np.array_split(np.arange(max(count, 0)), self.of)[self.number]


WHOLE = Part()


def joined(parts: Sequence[Outcome], estimators: Sequence[str]) -> Outcome:
    """The first part has all but the others' estimates and warnings."""
    first, *others = parts
    for other in others:
        first.warnings += other.warnings
        for key, records in other.records.items():
            for on, record in records.items():
                kept = first.records.setdefault(key, {}).setdefault(on, record)
                kept.replicates = np.fmax(kept.replicates, record.replicates)  # one of two is NaN
                kept.noise_free = np.fmax(kept.noise_free, record.noise_free)
                kept.total_catch = np.fmax(kept.total_catch, record.total_catch)
    # What only a what-if gave has no bias to be split.
    keys = [key for key, records in first.records.items() if first.sources in records]
    keys.sort(key=lambda key: estimators.index(key[0]))
    return replace(first, records={key: first.records[key] for key in keys})
