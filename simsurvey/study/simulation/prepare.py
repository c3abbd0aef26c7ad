"""Sailing scenarios that share a population through one ocean."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...estimators.user_function import UserMethod
from ...ocean.field import Setting
from ...population.drift import drift
from ...population.model import Population
from ...spec.errors import errors_in
from ...survey.stations import AdaptiveTransects
from ..progress import Advance, share_of, silent
from ..scenario.definition import Scenario
from .adaptive import AdaptiveSurvey
from .adults import sample_adults
from .outcome import Outcome
from .recorder import Scorer, analysts
from .survey import Survey


def population_key(scenario: Scenario) -> tuple[object, ...]:
    """Scenarios with the same key share one drift."""
    parts = (
        scenario.region,
        scenario.ocean,
        scenario.spawning,
        scenario.species,
        scenario.simulation,
    )
    return *parts, scenario.seed, scenario.ocean_count, scenario.route().epoch


def prepare_surveys(scenarios: Sequence[Scenario], ocean: int, until: float = 0.0) -> list[Survey]:
    """Read the files and work out the routes of scenarios that share a population."""
    first, routes = scenarios[0], [scenario.route() for scenario in scenarios]
    last = max(until, *(route.visits["days"].max() for route in routes))
    population = Population.prepare(
        Setting(first.region, routes[0].epoch, 0.0, float(last)),
        *(first.ocean, first.spawning, first.species.filled(), first.simulation),
        seed=[first.seed, ocean],
        oceans=first.ocean_count,
    )
    return [
        (AdaptiveSurvey if isinstance(scenario.cruise.stations, AdaptiveTransects) else Survey)(
            scenario, route, population
        )
        for scenario, route in zip(scenarios, routes, strict=True)
    ]


def dry_run(survey: Survey) -> dict[str, list[str]]:
    """Try our estimators on a made-up catch, so that one that cannot work is refused at once.

    Return the quantities that each gives.
    """
    sample, quantities = survey.table(frozenset({"timing"})), {}
    counts = np.ones((1, len(sample.table)))
    sample = sample.with_counts(counts, sample_adults(survey, [0], 0, 1))
    for name, method in analysts(survey, 0.0).items():
        with errors_in(f"estimators.{name}"):
            if isinstance(method, UserMethod):
                method.bound()
            else:
                quantities[name] = list(method(sample, errors=False).estimates)
    return quantities


def sail(
    surveys: Sequence[Survey], budget: bool = False, detail: bool = False, advance: Advance = silent
) -> Iterator[Outcome]:
    """Drift the surveys' population once (twice for a budget), and score each survey in turn."""
    population = surveys[0].population
    probes, which = np.unique(np.vstack([v.probes for v in surveys]), axis=0, return_inverse=True)
    starts = sorted({start for survey in surveys for start, _ in survey.route.periods})
    last, frames = population.sea.setting.last, population.simulation.map_frames
    map_times = np.unique(np.linspace(0, last, frames).round(9)) if detail else np.zeros(0)
    twice = budget and population.sea.moves
    moving = still = drift(
        population, probes, starts, map_times, share_of(advance, 0.5 if twice else 0.7)
    )
    if twice:
        still = drift(
            population.without_transport(), probes, starts, advance=share_of(advance, 0.2)
        )
    own_probes = np.split(which, np.cumsum([len(survey.probes) for survey in surveys])[:-1])
    for survey, own in zip(surveys, own_probes, strict=True):
        drifts = {True: moving.at(own), False: still.at(own)}
        yield Scorer(survey, drifts, map_times if detail else None).score(
            budget, share_of(advance, 0.3 / len(surveys))
        )
