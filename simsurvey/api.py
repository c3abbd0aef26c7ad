"""The studies as users call them: on a Scenario, a path, or a bundled name."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

from .loading import ScenarioLike, load
from .study import run as running
from .study.scenario import Scenario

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
