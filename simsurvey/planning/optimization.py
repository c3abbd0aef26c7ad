"""What `optimize` gives back, and which of its rivals it takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from ..study.results.summary import Score
from ..study.scenario.definition import Scenario
from ..study.simulation.outcome import Key, Outcome
from .comparison import Comparison
from .ties import is_better


@dataclass(repr=False, eq=False)
class Optimization(Comparison):
    """The result of `optimize`: the design `optimized`, the `original` and a plain rival, on fresh oceans."""

    command: ClassVar = "optimize"

    order: list[str]
    """The stations of `optimized`."""
    improved: bool
    """If not, `optimized` is the better of the others."""
    values: dict[str, Any] | None = None
    """Where the stations were placed too: what `optimized` sets, by dotted key. These three are
    only there then, too."""
    strata: pd.DataFrame | None = None
    """Each one's bearing, spacings in km, stations and area."""
    curve: pd.DataFrame | None = None
    """The error of the best design that was found for each of several ship times."""
    elsewhere: pd.DataFrame | None = None
    """The error of `optimized` and `original` where the ground is not where it was expected."""

    @property
    def chosen(self) -> str:
        return "optimized"

    @property
    def optimized(self) -> Scenario:
        """The scenario that sails the new route."""
        if self.values is not None:
            return self.scenario.with_values(self.values)
        sequence = {"kind": "given", "order": self.order}
        return self.scenario.with_values({"cruise.sequence": sequence, "designs": None})


def simplest_of_the_best(
    names: Sequence[str], outcomes: Mapping[str, Sequence[Outcome]], key: Key
) -> str:
    """Each design must be clearly better than the one that is held so far, to take its place."""
    best, *others = names
    for name in others:
        if is_better(Score(key, outcomes[name]), Score(key, outcomes[best])):
            best = name
    return best
