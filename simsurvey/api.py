"""The studies as users call them: on a Scenario, a path, or a bundled name."""

from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from .loading import ScenarioLike, anchored, load, locate
from .planning import compare as comparing
from .planning import optimize as optimizing
from .study import run as running
from .study import sweep as sweeping
from .study.scenario.definition import Scenario

P = ParamSpec("P")
R = TypeVar("R")


def _loading(
    study: Callable[Concatenate[Scenario, P], R],
) -> Callable[Concatenate[ScenarioLike, P], R]:
    @wraps(study)
    def load_and_study(scenario: ScenarioLike, *args: P.args, **kwargs: P.kwargs) -> R:
        return study(load(scenario), *args, **kwargs)

    return load_and_study


run = _loading(running.run)
check = _loading(running.check)
compare = _loading(comparing.compare)
optimize = _loading(optimizing.optimize)


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Sequence[Any]] | None = None,
    *,
    resume_in: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> sweeping.Sweep:
    """Run a scenario for every combination of the values in `vary`, which go by dotted key.

    Without `vary`, the scenario's own `sweep` is run.
    Cells that share a population share one drift. Finished cells are kept in the folder
    `resume_in`, and a later sweep takes those whose scenario, files and code are unchanged.
    """
    folders = [Path()] if isinstance(scenario, Scenario) else [locate(scenario).parent, Path()]
    scenario = load(scenario)
    cells = [(cell, anchored(cell, *folders)) for cell in sweeping.crossed(vary or scenario.sweep)]
    return sweeping.sweep(scenario, cells, resume_in, workers, scheduler, progress)
