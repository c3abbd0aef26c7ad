"""Running the new designs in full on fresh oceans, and saying what they gain."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...spec.errors import counted
from ...study.progress import Advance, share_of
from ...study.results.number_text import percent_text
from ...study.results.summary import Score
from ...study.run import simulate
from ...study.scenario.definition import Scenario
from ...study.simulation.outcome import Key, Outcome
from ...study.work.jobs import in_every_ocean
from ...study.work.workers import Workers
from ..compare import simulate_designs
from ..comparison import as_comparison, rmse_text
from ..optimization import Optimization, simplest_of_the_best
from ..route_findings import how_it_was_judged
from .brief import Brief
from .elsewhere import grounds_elsewhere
from .lines import FARTHEST
from .place import FEWER_DAYS, Placed

_GROUNDS_REPLICATES = 256


def judged(
    brief: Brief, placed: Placed, most_days: float, pool: Workers, advance: Advance
) -> Optimization:
    scenario, key = brief.scenario, brief.key
    values: dict[str, Any] = {"original": {"designs": None}, "along the lines": placed.plain}
    values |= {"reordered": placed.reordered} if placed.reordered else {}
    names = list(values)
    values |= {f"{days:.6f} days": own for days, own in placed.others.items()}
    designs = {name: scenario.with_values(own) for name, own in values.items()}
    outcomes = simulate_designs(designs, pool, share_of(advance, 0.85))
    key = (
        key[0],
        as_comparison(scenario, designs, {"original": outcomes["original"]}, key).ranking[
            "quantity"
        ][0],
    )

    new = simplest_of_the_best(names[1:], outcomes, key)
    is_in_time = brief.route.hours <= 24 * most_days
    best = simplest_of_the_best(["original", new], outcomes, key) if is_in_time else new
    shown = {"optimized": best} | {
        name: name for name in names if name != best or name == "original"
    }
    result = as_comparison(
        scenario,
        {name: designs[own] for name, own in shown.items()},
        {name: outcomes[own] for name, own in shown.items()},
        key,
    )
    allowed = [most_days, *placed.others]
    curve = _curve(allowed, [outcomes[name] for name in [new, *list(values)[len(names) :]]], key)
    two = {"optimized": designs[best], "original": designs["original"]}
    grounds = grounds_elsewhere(placed.search, most_days) if best != "original" else []
    elsewhere = _elsewhere(
        two, grounds, outcomes[best][0].particles, key, pool, share_of(advance, 0.15)
    )

    result.conclusions = [
        _of_the_gain(
            result.ranking,
            best != "original",
            len(designs[best].route().waypoints.stations),
            most_days,
        ),
        *([_of_the_lines(placed.strata, brief, best == "reordered")] if best != "original" else []),
        *_of_the_curve(curve, most_days, scenario.compare.target_cv),
        *([_of_other_grounds(elsewhere, grounds)] if elsewhere is not None else []),
        how_it_was_judged(scenario, placed.oceans, None),
    ]
    return Optimization(
        **vars(result),
        order=result.route_of("optimized")["station"].drop_duplicates().tolist(),
        improved=best != "original",
        values=values[best],
        strata=placed.strata if best != "original" else None,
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


def _of_the_gain(ranking: pd.DataFrame, improved: bool, stations: int, most_days: float) -> str:
    new, old = (
        next(ranking.query("design == @name").itertuples()) for name in ("optimized", "original")
    )
    today = f"{rmse_text(old)} in {old.hours:.1f} h"
    if not improved:
        return (
            f"No new stations are clearly better within {24 * most_days:.1f} h, so “optimized” is the "
            f"original: an RMSE in {new.quantity} of {today}."
        )
    return (
        f"The {stations} new stations give an RMSE of {rmse_text(new)} in {new.quantity}, in "
        f"{new.hours:.1f} h. Today's give {today}."
    )


def _of_the_lines(strata: pd.DataFrame, brief: Brief, reordered: bool) -> str:
    parts = [
        f"{counted(row.stations, 'station')} in the {row.stratum} stratum, on lines {row.line_spacing:g} km "
        f"apart with a haul every {row.spacing:g} km"
        for row in strata.itertuples()
    ]
    text = f"The lines run at {strata['bearing'][0]:03.0f}°, with {'; '.join(parts)}."
    if kept := int(brief.must_keep.sum()):
        text += f" Among them, {counted(kept, 'station')} of today's {'is' if kept == 1 else 'are'} kept."
    text += f" Hardly any of today's sea is over {FARTHEST * brief.widest_spacing:.3g} km from a station."
    return (
        text
        + reordered * " They are not sailed line by line, because the young move or die meanwhile."
    )


def _of_the_curve(curve: pd.DataFrame, most_days: float, target: float) -> list[str]:
    sentences, rows = [], list(curve.itertuples())
    own = min(rows, key=lambda row: abs(row.hours_allowed - 24 * most_days))
    shorter = [row for row in rows if row.hours_allowed <= 24 * (most_days - FEWER_DAYS) + 1e-6]
    if shorter:
        sentences.append(
            f"With {(own.hours_allowed - shorter[-1].hours_allowed) / 24:.2g} days less, the RMSE would be "
            f"{rmse_text(shorter[-1])}, against {rmse_text(own)}."
        )
    elif most_days > FEWER_DAYS:
        sentences.append(
            f"With {FEWER_DAYS} days less, no design was found that keeps the floor of effort."
        )
    if curve["cv"].notna().all():
        sentences.append(_cost_of(target, curve))
    return [" ".join(sentences)] if sentences else []


def _cost_of(target: float, curve: pd.DataFrame) -> str:
    """Read from the curve, which is near straight on log scales."""
    cv, days = np.minimum.accumulate(curve["cv"].to_numpy()), curve["ship_days"].to_numpy()
    goal = f"A CV of {percent_text(target)}"
    if cv[0] <= target:
        return f"{goal} needs no more than the {days[0]:.1f} ship-days of the shortest design."
    if cv[-1] > target:
        return (
            f"{goal} needs more than {days[-1]:.1f} ship-days, which give {percent_text(cv[-1])}."
        )
    needed = np.exp(np.interp(-np.log(target), -np.log(cv), np.log(days)))
    return f"{goal} costs about {needed:.1f} ship-days."


def _of_other_grounds(elsewhere: pd.DataFrame, grounds: list[dict[str, Any]]) -> str:
    new, old = (
        f"an RMSE of {rmse_text(row)}"
        + (f" and a bias of {bias}" if (bias := percent_text(row.relative_bias, True)) else "")
        for row in elsewhere.itertuples()
    )
    return (
        f"If the ground (sd {grounds[0]['sd']}) lies in the part of today's sea where it was least "
        f"expected, the new stations have {new}, and today's {old}."
    )
