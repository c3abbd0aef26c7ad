"""Running the new designs in full on fresh oceans, and saying what they gain."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...spec.errors import counted, listing
from ...study.progress import Advance, share_of
from ...study.results.findings import is_clear
from ...study.results.number_text import number_text, percent_text
from ...study.results.summary import Score
from ...study.run import simulate
from ...study.scenario.definition import Scenario
from ...study.simulation.outcome import Key, Outcome
from ...study.work.jobs import in_every_ocean
from ...study.work.workers import Workers
from ..compare import simulate_designs
from ..comparison import Comparison, as_comparison, rmse_text
from ..optimization import Optimization, simplest_of_the_best
from ..route_findings import how_it_was_judged
from .brief import Brief
from .elsewhere import grounds_elsewhere
from .lines import FARTHEST
from .place import ALONG_THE_LINES, FEWER_DAYS, REORDERED, TODAYS_REORDERED, Placed

_GROUNDS_REPLICATES = 256


def judged(
    brief: Brief, placed: Placed, most_days: float, pool: Workers, advance: Advance
) -> Optimization:
    scenario = brief.scenario
    values: dict[str, Any] = {"original": {"designs": None}} | placed.rivals
    of_the_curve = {f"{days} days": own for days, own in placed.others.items()}
    designs = {name: scenario.with_values(own) for name, own in (values | of_the_curve).items()}
    outcomes = simulate_designs(designs, pool, share_of(advance, 0.85))

    def side_by_side(names: Mapping[str, str]) -> Comparison:
        shown = {name: designs[own] for name, own in names.items()}
        return as_comparison(
            scenario, shown, {name: outcomes[names[name]] for name in names}, brief.key
        )

    key = brief.key[0], side_by_side({"original": "original"}).ranking["quantity"][0]
    best = new = simplest_of_the_best([*placed.rivals], outcomes, key)
    if brief.route.hours <= 24 * most_days:
        best = simplest_of_the_best(["original", new], outcomes, key)
    result = side_by_side(
        {"optimized": best} | {own: own for own in values if own != best} | {"original": "original"}
    )
    curve = _curve(
        [most_days, *placed.others], [outcomes[own] for own in [new, *of_the_curve]], key
    )

    route, has_new_stations, elsewhere = (
        outcomes[best][0].route,
        best in (ALONG_THE_LINES, REORDERED),
        None,
    )
    result.conclusions = [
        _of_the_gain(result.ranking, best, len(route.waypoints.stations), most_days)
    ]
    if has_new_stations:
        result.conclusions.append(_of_the_lines(placed.strata, brief, best == REORDERED))
    result.conclusions += _of_the_curve(curve, most_days, scenario.compare.target_cv)
    if has_new_stations and (grounds := grounds_elsewhere(placed.search, most_days)):
        two = {"optimized": designs[best], "original": designs["original"]}
        particles = outcomes[best][0].particles
        elsewhere = _elsewhere(two, grounds, particles, key, pool, share_of(advance, 0.15))
        result.conclusions += [] if elsewhere is None else [_of_other_grounds(elsewhere, grounds)]
    result.conclusions.append(how_it_was_judged(scenario, placed.oceans, None))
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


def _of_the_gain(ranking: pd.DataFrame, best: str, stations: int, most_days: float) -> str:
    rows = {row.design: row for row in ranking.itertuples()}
    new, old = rows["optimized"], rows["original"]
    today = f"{rmse_text(old)} in {old.hours:.1f} h"
    if best == "original":
        return (
            f"No new stations are clearly better within {24 * most_days:.1f} h, so “optimized” is the "
            f"original: an RMSE in {new.quantity} of {today}. The best new ones gave "
            f"{rmse_text(rows[ALONG_THE_LINES])}."
        )
    which = (
        "Today's stations, in a new order,"
        if best == TODAYS_REORDERED
        else f"The {stations} new stations"
    )
    return (
        f"{which} give an RMSE of {rmse_text(new)} in {new.quantity}, in {new.hours:.1f} h. The "
        f"original has {today}."
    )


def _of_the_lines(strata: pd.DataFrame, brief: Brief, reordered: bool) -> str:
    spacings = strata.groupby(["line_spacing", "spacing"])["stations"].sum().items()
    parts = [f"{count} at {line:g} × {spacing:g} km" for (line, spacing), count in spacings]
    text = (
        f"The lines run at {strata['bearing'][0]:03.0f}°. By the spacing of the lines and of the hauls "
        f"on them, the stations are {listing(parts)}."
    )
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
    shorter = [row for row in rows if row.hours <= 24 * (most_days - FEWER_DAYS)]
    if own in shorter:
        sentences.append(
            f"It leaves over {FEWER_DAYS} days unused, since a longer cruise did no better."
        )
    elif shorter:
        sentences.append(
            f"With {FEWER_DAYS} days less, the RMSE would be {rmse_text(shorter[-1])} in "
            f"{shorter[-1].hours:.1f} h, against {rmse_text(own)}."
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
    def error(row: Any) -> str:
        bias = percent_text(row.relative_bias, signed=True) or number_text(row.bias)
        return f"an RMSE of {rmse_text(row)} with {f'a bias of {bias}' if is_clear(row) else 'no clear bias'}"

    new, old = map(error, elsewhere.itertuples())
    return (
        f"If the ground (sd {grounds[0]['sd']}) lies in the part of today's sea where it was least "
        f"expected, the new stations have {new}, and today's {old}. For more of a floor there, "
        "lower optimize.widest_spacing."
    )
