"""Finding a better order of the stations, and judging it on oceans that the search never saw."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, ClassVar, get_args

import numpy as np

from ..spec.errors import InputError, counted
from ..spec.limits import check_limit
from ..spec.units import written
from ..study.progress import progress_bar, share_of, silent
from ..study.results.number_text import number_text, percent_text
from ..study.results.summary import Score
from ..study.scenario.definition import Scenario
from ..study.work.jobs import OCEANS_PER_JOB, check_scenario, with_user_functions
from ..study.work.workers import open_workers
from ..survey.sequences import Corner, Heading, Sequence
from ..survey.stations import AdaptiveTransects
from .compare import Comparison, as_comparison, goal_key, is_better, sail_designs
from .route_search.search import LONGER_BY_INTERVAL, Search, scorecard
from .route_search.training import Training

_MOST_TRAINING_OCEANS = 192
_CHAINS = 4
_ROUNDING = 60 / 86400  # hauls are timed to the second, which the search's clock is not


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
        return _sailing(self.scenario, Sequence(kind="given", order=tuple(self.order)))


def _sailing(scenario: Scenario, sequence: Sequence) -> Scenario:
    return scenario.with_values({"cruise.sequence": sequence, "designs": None})


def optimize(
    scenario: Scenario,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Optimization:
    """Search for the order of stations with the least error, as `scenario.optimize` asks."""
    survey = check_scenario(scenario)
    key, goal, route = (
        goal_key(scenario.optimize, survey, "optimize"),
        scenario.optimize,
        survey.route,
    )
    _check_reorderable(scenario)
    most_days = float(goal.max_duration or route.hours / 24 + _ROUNDING)
    search, waypoints = Search(scenario, route, most_days), route.waypoints

    def order_of(sequence: Sequence) -> np.ndarray:
        return sequence.arrange(
            waypoints.stations, waypoints.region, lambda: waypoints.distances
        ).astype(np.int64)

    def given(order: np.ndarray) -> Scenario:
        return _sailing(
            scenario,
            Sequence(kind="given", order=waypoints.stations["station"].iloc[order].tolist()),
        )

    def hours(order: np.ndarray) -> float:
        return given(order).route().hours

    ways = list(product([None, *get_args(Heading)], get_args(Corner)))
    plain = [Sequence(transects=heading, start=corner) for heading, corner in ways]
    others = [
        Sequence(kind=kind, transects=h, start=c)
        for kind in ("interleaved", "spiral")
        for h, c in ways
    ]
    own = route.visits.index.to_numpy()[: len(waypoints.stations)].astype(np.int64)
    known = [own, *map(order_of, [*plain, Sequence(kind="shortest")])]
    indifferent = search.indifferent()
    shortest = min(known, key=lambda order: search.cost(order, indifferent))
    if hours(shortest) > 24 * most_days:
        shortest = min([shortest, *search.run([shortest] * 2, indifferent, 0.3, silent)], key=hours)
    if hours(shortest) > 24 * most_days:
        raise InputError(
            "optimize.max_duration: "
            f"{written(most_days if goal.max_duration is None else goal.max_duration)} is too short. "
            f"The shortest route that was found takes {np.ceil(10 * hours(shortest)) / 10:.1f} h"
        )

    # The training oceans follow on from those of the report, and share none with them.
    fresh = scenario.ocean_count
    oceans = range(fresh, fresh + min(fresh, _MOST_TRAINING_OCEANS))
    training = Training(with_user_functions(scenario), oceans, key, most_days)
    jobs = [
        replace(training, oceans=oceans[n : n + OCEANS_PER_JOB])
        for n in range(0, len(oceans), OCEANS_PER_JOB)
    ]
    with (
        open_workers(workers, scheduler) as pool,
        progress_bar("Searching for a route", progress) as advance,
    ):
        cards = sorted(pool.stream(jobs, share_of(advance, 0.35)), key=lambda card: card.ocean)
        if not cards:
            raise InputError(
                f"there is nothing to optimize: on the scenario's own route {key[0]} gives no "
                f"{key[1]}, or it has no true value"
            )
        card = scorecard(cards)
        best_plain = min(plain, key=lambda sequence: search.cost(order_of(sequence), card))
        starts = {order.tobytes(): order for order in [*known, shortest, *map(order_of, others)]}
        ranked = sorted(starts.values(), key=lambda order: search.cost(order, card))
        tight = replace(search, most_days=most_days - _ROUNDING)
        found = tight.run((ranked * _CHAINS)[:_CHAINS], card, goal.effort, share_of(advance, 0.25))
        new = next(order for order in [*found, *ranked, shortest] if hours(order) <= 24 * most_days)
        designs = {
            "optimized": given(new),
            "original": scenario.replace(designs={}),
            "best-plain": _sailing(scenario, best_plain),
        }
        cautions = _cautions(scenario)
        try:
            check_scenario(designs["best-plain"])
        except InputError as error:  # it may take longer than the current file lasts
            cautions.append(
                f"No plain sequence is shown, as the best of them cannot be run. {error}"
            )
            del designs["best-plain"]
        sailed = sail_designs(designs, pool, share_of(advance, 0.4))

    rivals = {"original": own, "best-plain": order_of(best_plain)}
    first = as_comparison(scenario, sailed, key)
    judged = {
        name: Score((key[0], first.ranking["quantity"].iloc[0]), outcomes)
        for name, outcomes in sailed.items()
    }
    allowed = [
        name
        for name in first.ranking["design"]
        if name in rivals and hours(rivals[name]) <= 24 * most_days
    ]
    improved = not allowed or is_better(judged["optimized"], judged[allowed[0]])
    if not improved:  # of two that are as good, the captain's own
        keep = (
            "original"
            if "original" in allowed and not is_better(judged[allowed[0]], judged["original"])
            else allowed[0]
        )
        sailed["optimized"], new, allowed = sailed[keep], rivals[keep], [keep]
    result = first if improved else as_comparison(scenario, sailed, key)
    parts: dict[str, Any] = vars(result) | {
        "conclusions": _conclusions(
            result, None if improved else allowed[0], best_plain, len(cards), most_days
        ),
        "warnings": result.warnings + cautions,
    }
    return Optimization(
        **parts, order=waypoints.stations["station"].iloc[new].tolist(), improved=improved
    )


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
    if drawn := [
        key
        for key in scenario.uncertain
        if key.startswith(("region", "cruise.stations", "cruise.sequence"))
    ]:
        raise InputError(
            f"uncertain: one route needs the same stations in every ocean, and '{drawn[0]}' changes them"
        )
    if len(stations) < 3:
        raise InputError("it takes at least three stations to have an order worth searching")
    check_limit("stations to reorder", len(stations), "Optimize a part of the survey at a time.")


def _cautions(scenario: Scenario) -> list[str]:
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
    error = {
        name: percent_text(row["relative_rmse"]) or f"{number_text(row['rmse'])} {row['unit']}"
        for name, row in rows.iterrows()
    }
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
