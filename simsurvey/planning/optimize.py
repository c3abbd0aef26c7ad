"""Finding a better order, or better stations, and judging them on oceans that the search never saw."""

import numpy as np

from ..spec.errors import InputError
from ..study.progress import Advance, progress_bar, share_of
from ..study.scenario.definition import STATION_DRAW, Scenario
from ..study.simulation.outcome import Key
from ..study.simulation.prepare import check_scenario
from ..study.work.workers import Workers, open_workers
from ..survey.sequences import Sequence
from .compare import simulate_designs
from .comparison import as_comparison, rmse_text
from .goal import goal_key, with_quantity
from .holdout import Holdout
from .optimization import Optimization, simplest_of_the_best
from .placing.brief import Brief
from .placing.judging import judged
from .placing.place import place
from .route_findings import conclusions, how_it_was_judged, limits_of_the_search
from .route_search.orders import Orders, check_reorderable, ship_time, with_sequence
from .route_search.search import scorecard
from .route_search.training import Card, train


def optimize(
    scenario: Scenario, workers: int | None, scheduler: str | None, progress: bool
) -> Optimization:
    """Search for the cruise with the least error, as `scenario.optimize` asks."""
    warnings = limits_of_the_search(scenario)
    if STATION_DRAW in scenario.random_keys:
        scenario = scenario.with_values({STATION_DRAW: 0})
    key = goal_key(scenario.optimize, check_scenario(scenario), "optimize")
    search = _new_stations if "stations" in scenario.optimize.choose else _new_order
    with (
        open_workers(workers, scheduler) as pool,
        progress_bar("Searching for a route", progress) as advance,
    ):
        result = search(scenario, key, pool, advance)
    result.warnings += warnings
    return result


def _new_stations(scenario: Scenario, key: Key, pool: Workers, advance: Advance) -> Optimization:
    brief, days = Brief(scenario, key), ship_time(scenario)
    placed = place(brief, days, pool, share_of(advance, 0.55))
    return judged(brief, placed, days, pool, share_of(advance, 0.45))


def _new_order(scenario: Scenario, key: Key, pool: Workers, advance: Advance) -> Optimization:
    check_reorderable(scenario)
    orders = Orders(scenario, scenario.route())
    cards = train(scenario, key, orders.most_days, pool, share_of(advance, 0.35))
    holdout, plain = Holdout.of(scenario, cards), orders.best_plain(scorecard(cards))
    order, by_fold = _search(orders, cards, holdout, share_of(advance, 0.25))
    designs, left_out = _with_rivals(orders.scenario_of(order), scenario, plain)
    of_folds = {f"fold {fold}": orders.scenario_of(own) for fold, own in by_fold.items()}
    outcomes = simulate_designs(designs | of_folds, pool, share_of(advance, 0.4))
    if holdout:
        unseen = {fold: outcomes.pop(f"fold {fold}") for fold in by_fold}
        outcomes["optimized"] = holdout.judged(outcomes["optimized"], unseen)

    comparison = as_comparison(scenario, designs, outcomes, key)
    rivals = {"original": orders.original, "best-plain": orders.of(plain)}
    in_time = [name for name in rivals if name in designs and orders.is_in_time(rivals[name])]
    best = simplest_of_the_best(
        [*in_time, "optimized"], outcomes, with_quantity(key, outcomes["original"])
    )
    kept = None if best == "optimized" else best
    found = next(comparison.ranking.query("design == 'optimized'").itertuples())
    if kept:
        outcomes["optimized"], order = outcomes[kept], rivals[kept]
        comparison = as_comparison(scenario, designs, outcomes, key)

    method = how_it_was_judged(scenario, len(cards), holdout)
    comparison.conclusions = conclusions(comparison, kept, plain, method, orders.most_days)
    if kept and holdout:
        comparison.conclusions.append(
            f"On held-out oceans the routes found had {rmse_text(found)}."
        )
    comparison.warnings += left_out
    return Optimization(**vars(comparison), order=orders.names(order), improved=kept is None)


def _search(
    orders: Orders, cards: list[Card], holdout: Holdout | None, advance: Advance
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """The best order on all the cards, and on those that each fold leaves."""
    left = {fold: holdout.cards_without(fold, cards) for fold in holdout.folds} if holdout else {}
    each = share_of(advance, 1 / (1 + len(left)))
    by_fold = {fold: orders.optimized(scorecard(own), each) for fold, own in left.items()}
    return orders.optimized(scorecard(cards), each), by_fold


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
