"""The likely time of a large sweep, from a short trial. Checking all its cells may take minutes."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

from ..spec.errors import InputError, counted
from .progress import WORTH_A_LINE, duration_text
from .results.summary import scores, summary_table
from .run import simulate
from .scenario.definition import Scenario
from .simulation.drifts import Drifts, drift_once
from .simulation.prepare import check_scenario
from .work.jobs import in_every_ocean
from .work.workers import Workers

_LONGEST_TRIAL = 1.0  # seconds
_OF_THE_POPULATION = (
    *("region", "ocean", "spawning", "species", "simulation", "seed", "uncertain", "cruise.start"),
)


def announce_time(
    cells: Sequence[Mapping[str, Any]], scenario_of: Callable[[int], Scenario], workers: int
) -> None:
    keys = [key for key in cells[0] if key.startswith(_OF_THE_POPULATION)]
    populations = len({repr([cell[key] for key in keys]) for cell in cells})
    with suppress(InputError):  # the check of the cells will report it, with the cell's values
        _timed(scenario_of(0))  # this one also loads the kernels and the files
        checking, drifting, sampling = _timed(scenario_of(len(cells) * 5 // 9))
        seconds = len(cells) * checking + (populations * drifting + len(cells) * sampling) / workers
        if seconds > WORTH_A_LINE:
            print(
                f"A sweep of {counted(len(cells), 'cell')} will take about {duration_text(seconds)}, "
                "if none is finished already.",
                file=sys.stderr,
            )


class _LongEnough(Exception):
    pass


def _timed(scenario: Scenario) -> tuple[float, float, float]:
    """The seconds to check a cell, to drift its population, and to do the rest."""
    began = monotonic()
    check_scenario(scenario)
    start, done, drifting = monotonic(), 0.0, 0.0

    def advance(share: float) -> None:
        nonlocal done
        done += share
        if done and monotonic() > start + _LONGEST_TRIAL:
            raise _LongEnough

    def drifter(*arguments: Any) -> list[Drifts]:
        nonlocal drifting
        before = monotonic()
        try:
            return list(drift_once(*arguments))
        finally:
            drifting += monotonic() - before

    with suppress(_LongEnough):
        work = partial(simulate, drifter=drifter)
        ((_, outcomes),) = in_every_ocean(work, [scenario], Workers(), advance)
        summary_table(scores(outcomes), list(scenario.estimators))
    return start - began, drifting / done, (monotonic() - start - drifting) / done
