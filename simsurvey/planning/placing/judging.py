"""Running the new designs in full on fresh oceans, and saying what they gain."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...study.progress import Advance, share_of
from ...study.results.summary import Score
from ...study.run import simulate
from ...study.scenario.definition import Scenario
from ...study.simulation.outcome import Key, Outcome
from ...study.work.jobs import in_every_ocean
from ...study.work.workers import Workers
from ..compare import simulate_designs
from ..comparison import as_comparison
from ..goal import with_quantity
from ..optimization import Optimization, simplest_of_the_best
from ..route_findings import how_it_was_judged
from .brief import Brief
from .elsewhere import grounds_elsewhere
from .findings import of_other_grounds, of_the_curve, of_the_gain, of_the_lines
from .place import ALONG_THE_LINES, REORDERED, Placed

_GROUNDS_REPLICATES = 256


def judged(
    brief: Brief, placed: Placed, most_days: float, pool: Workers, advance: Advance
) -> Optimization:
    scenario = brief.scenario
    values: dict[str, Any] = {"original": {"designs": None}} | placed.rivals
    others = {f"{days} days": own for days, own in placed.others.items()}
    designs = {name: scenario.with_values(own) for name, own in (values | others).items()}
    outcomes = simulate_designs(designs, pool, share_of(advance, 0.85))

    key = with_quantity(brief.key, outcomes["original"])
    best = new = simplest_of_the_best([*placed.rivals], outcomes, key)
    if brief.route.hours <= 24 * most_days:
        best = simplest_of_the_best(["original", new], outcomes, key)
    designs["optimized"], outcomes["optimized"] = designs[best], outcomes[best]
    shown = ["optimized", "original", *(name for name in placed.rivals if name != best)]
    result = as_comparison(scenario, designs, {name: outcomes[name] for name in shown}, key)
    curve = _curve([most_days, *placed.others], [outcomes[own] for own in [new, *others]], key)

    route, has_new_stations = outcomes[best][0].route, best in (ALONG_THE_LINES, REORDERED)
    grounds = grounds_elsewhere(placed.search, most_days) if has_new_stations else []
    two, particles = {name: designs[name] for name in shown[:2]}, outcomes[best][0].particles
    elsewhere = _elsewhere(two, grounds, particles, key, pool, share_of(advance, 0.15))
    result.conclusions = [
        of_the_gain(result.ranking, best, len(route.waypoints.stations), most_days),
        *([of_the_lines(placed.strata, brief, best == REORDERED)] if has_new_stations else []),
        *of_the_curve(curve, most_days, scenario.compare.target_cv),
        *([] if elsewhere is None else [of_other_grounds(elsewhere, grounds)]),
        how_it_was_judged(scenario, placed.oceans, None),
    ]
    return Optimization(
        **vars(result),
        order=route.visits["station"].tolist()[: len(route.waypoints.stations)],
        improved=best != "original",
        values=values[best],
        strata=placed.strata if has_new_stations else None,
        curve=curve,
        elsewhere=elsewhere,
    )


def _row(outcomes: Sequence[Outcome], key: Key) -> dict[str, Any]:
    route = outcomes[0].route
    effort = {"ship_days": np.mean([own.route.ship_days for own in outcomes]), "hours": route.hours}
    return {"stations": len(route.waypoints.stations)} | effort | Score(key, outcomes).summary()


def _curve(
    allowed: Sequence[float], outcomes: Sequence[Sequence[Outcome]], key: Key
) -> pd.DataFrame:
    rows = [
        {"hours_allowed": 24 * days} | _row(own, key)
        for days, own in zip(allowed, outcomes, strict=True)
    ]
    return pd.DataFrame(rows).sort_values("ship_days", ignore_index=True)


def _elsewhere(
    designs: Mapping[str, Scenario],
    grounds: list[dict[str, Any]],
    particles: int,
    key: Key,
    pool: Workers,
    advance: Advance,
) -> pd.DataFrame | None:
    if not grounds:
        return None
    study = {"oceans": len(grounds), "simulation.particles": min(particles, 2**15)}
    moved = []
    for design in designs.values():
        replicates = {"replicates": min(design.replicates, _GROUNDS_REPLICATES)}
        design = design.with_values({"spawning.where": grounds[0]} | study | replicates)
        # First, since the first key's draws are the most even.
        moved.append(design.replace(uncertain={"spawning.where": grounds} | design.uncertain))
    outcomes = dict(in_every_ocean(simulate, moved, pool, advance))
    if not all(key in own[0].records for own in outcomes.values()):
        return None
    return pd.DataFrame(
        [{"design": name} | _row(outcomes[index], key) for index, name in enumerate(designs)]
    )
