"""Finding a better order of the stations, and judging it on oceans that the search never saw."""

from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from ..spec.errors import InputError, counted
from ..spec.limits import check_limit
from ..study.progress import progress_bar, share_of
from ..study.results.summary import Score
from ..study.scenario.definition import Scenario
from ..study.simulation.outcome import Outcome
from ..study.simulation.prepare import check_scenario
from ..study.work.workers import open_workers
from ..survey.sequences import Sequence
from ..survey.stations import AdaptiveTransects
from .compare import simulate_designs
from .comparison import Comparison, as_comparison, rmse_text
from .goal import goal_key
from .route_search.orders import Orders, with_sequence
from .route_search.search import LONGER_BY_INTERVAL, scorecard
from .route_search.training import train
from .ties import is_better


@dataclass(repr=False, eq=False)
class Optimization(Comparison):
    """The result of `optimize`: the designs `optimized`, `original` and `best-plain`, on fresh oceans."""

    command: ClassVar = "optimize"

    order: list[str]
    """The stations of `optimized`."""
    improved: bool
    """If not, `optimized` is the better of the other two."""

    @property
    def chosen(self) -> str:
        return "optimized"

    @property
    def optimized(self) -> Scenario:
        """The scenario that sails the new route."""
        return with_sequence(self.scenario, Sequence(kind="given", order=tuple(self.order)))


def optimize(
    scenario: Scenario, workers: int | None, scheduler: str | None, progress: bool
) -> Optimization:
    """Search for the order of stations with the least error, as `scenario.optimize` asks."""
    survey = check_scenario(scenario)
    key = goal_key(scenario.optimize, survey, "optimize")
    _check_reorderable(scenario)
    orders = Orders(scenario, survey.route)

    with (
        open_workers(workers, scheduler) as pool,
        progress_bar("Searching for a route", progress) as advance,
    ):
        cards = train(scenario, key, orders.most_days, pool, share_of(advance, 0.35))
        card = scorecard(cards)
        plain = orders.best_plain(card)
        order = orders.optimized(card, share_of(advance, 0.25))
        designs, warnings = _with_rivals(orders.scenario_of(order), scenario, plain)
        outcomes = simulate_designs(designs, pool, share_of(advance, 0.4))

    comparison = as_comparison(scenario, designs, outcomes, key)
    rivals = {"original": orders.original, "best-plain": orders.of(plain)}
    in_time = [name for name in rivals if name in designs and orders.is_in_time(rivals[name])]
    kept = _rival_to_keep(comparison.ranking, outcomes, in_time)
    if kept:
        outcomes["optimized"], order = outcomes[kept], rivals[kept]
        comparison = as_comparison(scenario, designs, outcomes, key)

    comparison.conclusions = _conclusions(comparison, kept, plain, len(cards), orders.most_days)
    comparison.warnings += _limits_of_the_search(scenario) + warnings
    return Optimization(**vars(comparison), order=orders.names(order), improved=kept is None)


def _with_rivals(
    optimized: Scenario, scenario: Scenario, plain: Sequence
) -> tuple[dict[str, Scenario], list[str]]:
    """The designs to judge, and a warning if one had to be left out."""
    designs = {"optimized": optimized, "original": scenario.replace(designs={})}
    best_plain = with_sequence(scenario, plain)
    try:
        check_scenario(best_plain)
    except InputError as error:  # it may take longer than the current file lasts
        return designs, [f"No plain sequence is shown, as the best of them cannot be run. {error}"]
    return designs | {"best-plain": best_plain}, []


def _rival_to_keep(
    ranking: pd.DataFrame, outcomes: dict[str, list[Outcome]], rivals: list[str]
) -> str | None:
    """None if the new route is clearly better than the best of its rivals."""
    key = ranking["estimator"].iloc[0], ranking["quantity"].iloc[0]
    score = {name: Score(key, own) for name, own in outcomes.items()}
    best = next((name for name in ranking["design"] if name in rivals), None)
    if best is None or is_better(score["optimized"], score[best]):
        return None
    if "original" in rivals and not is_better(score[best], score["original"]):
        return "original"  # of two that are as good, the captain's own
    return best


def _check_reorderable(scenario: Scenario) -> None:
    stations = scenario.route().waypoints.stations
    if isinstance(scenario.cruise.stations, AdaptiveTransects):
        raise InputError("adaptive transects set their own order, so there is none to optimize")
    if "time" in stations:
        raise InputError(
            'the station file\'s times fix the order. To ignore them, set cruise.stations.time = ""'
        )
    if "ship" in stations and stations["ship"].nunique() > 1:
        raise InputError(
            "the station file gives each station its ship. Remove that column, and set cruise.ships"
        )
    of_stations = "region", "cruise.stations", "cruise.sequence"
    if drawn := [key for key in scenario.uncertain if key.startswith(of_stations)]:
        raise InputError(
            f"uncertain: one route needs the same stations in every ocean, and '{drawn[0]}' changes them"
        )
    if len(stations) < 3:
        raise InputError("it takes at least three stations to have an order worth searching")
    check_limit("stations to reorder", len(stations), "Optimize a part of the survey at a time.")


def _limits_of_the_search(scenario: Scenario) -> list[str]:
    notes = []
    if scenario.ocean_count == 1:
        notes.append(
            "Nothing is uncertain, so the route is fitted to this one sea, and flatters "
            "itself. Add [uncertain]."
        )
    if scenario.cruise.speed is None:
        notes.append(
            "With a fixed station_interval a long leg costs no time, so the track was held to "
            f"{LONGER_BY_INTERVAL:g} times the original's length. Give a speed for a route "
            "that can be sailed."
        )
    if any(key.startswith("cruise.") and key != "cruise.start" for key in scenario.uncertain):
        notes.append(
            "max_duration is held for the scenario's own cruise, and not for each draw of it."
        )
    return notes


def _conclusions(
    result: Comparison, kept: str | None, plain: Sequence, trained: int, most_days: float
) -> list[str]:
    rows = result.ranking.set_index("design")
    error = {row.Index: rmse_text(row) for row in rows.itertuples()}
    lines = f"{plain.transects} transects" if plain.transects else "along the lines"
    rivals = f"The original route has {error['original']}"
    if "best-plain" in error:
        rivals += (
            f", and the best plain sequence ({lines}, from the {plain.start}) {error['best-plain']}"
        )
    what = (
        f"an RMSE of {error['optimized']} in {rows['quantity'].iloc[0]}, in "
        f"{rows.loc['optimized', 'hours']:.1f} h"
    )
    verdict = f"The optimized route has {what}."
    if kept:
        verdict = (
            f"The search found nothing better within {24 * most_days:.1f} h, so “optimized” is "
            f"the {kept} route: {what}."
        )
    method = (
        f"The search used {counted(trained, 'ocean')}. These figures are from "
        f"{counted(result.scenario.ocean_count, 'fresh ocean')} that played no part in it."
    )
    late = [
        f"“{name}” takes {hours:.1f} h, which is over the limit."
        for name, hours in rows["hours"].items()
        if hours > 24 * most_days and name != "optimized"
    ]
    return [f"{verdict} {rivals}.", method, *late]
