"""Comparing designs: each sails the same oceans with the same random numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from ..spec.errors import InputError, counted, errors_in, listing, suggest
from ..study.progress import Advance, progress_bar
from ..study.results.findings import cautions, main_quantity
from ..study.results.number_text import number_text, percent_text
from ..study.results.result import StudyResult
from ..study.results.summary import Score, scores, standard_error, summary_table, without_failures
from ..study.run import warnings_of
from ..study.scenario.definition import Goal, Scenario
from ..study.simulation.outcome import Key, Outcome
from ..study.simulation.prepare import dry_run
from ..study.simulation.survey import Survey
from ..study.work.jobs import check_scenario, sail_all
from ..study.work.workers import Workers, open_workers

_TOLD_APART = 2.0  # standard errors of the difference in squared error


@dataclass(repr=False, eq=False)
class Comparison(StudyResult):
    """The result of `compare` or `optimize`. Routes, tracks and fields are of the first ocean."""

    command: ClassVar = "compare"

    scenario: Scenario
    summary: pd.DataFrame
    """As a run's, for each `design`, best first, with its rank, ship_days, hours and distance (km)."""
    ranking: pd.DataFrame
    """The rows of the quantity that was judged, with the designs that each is `tied_with`, and the
    `ship_days_for_target` CV."""
    estimates: pd.DataFrame
    routes: pd.DataFrame
    """Each design's station visits."""
    tracks: pd.DataFrame
    """Each design's track, with NaN between ships and cruises."""
    fields: xr.Dataset
    conclusions: list[str]
    warnings: list[str]

    @property
    def findings(self) -> list[str]:
        return self.conclusions

    @property
    def chosen(self) -> str:
        """The design whose route goes to the bridge."""
        return self.ranking["design"].iloc[0]

    @property
    def route(self) -> pd.DataFrame:
        return self.route_of(self.chosen)

    def route_of(self, design: str) -> pd.DataFrame:
        own = self.routes[self.routes["design"] == design]
        return own.drop(columns="design").dropna(axis=1, how="all").reset_index(drop=True)

    def short_table(self) -> pd.DataFrame:
        rows = self.ranking

        def shown(relative: str, absolute: str, signed: bool = False) -> list[str]:
            return [
                percent_text(share, signed) or number_text(value)
                for share, value in zip(rows[relative], rows[absolute], strict=True)
            ]

        columns = {
            "RMSE": shown("relative_rmse", "rmse"),
            "bias": shown("relative_bias", "bias", True),
            "CV": shown("cv", "sd"),
        }
        return rows[["rank", "design"]].assign(
            **columns,
            coverage=rows["coverage"].map(percent_text),
            **{
                "ship-days": rows["ship_days"].map("{:.1f}".format),
                "km": rows["distance"].map("{:,.0f}".format),
            },
        )


def goal_key(goal: Goal, survey: Survey, section: str) -> Key:
    """The estimator and quantity to judge by. A user's own quantities show only once it has run."""
    names = list(survey.scenario.estimators)
    name = goal.estimator or names[0]
    if name not in names:
        raise InputError(
            f"{section}.estimator: there is no estimator '{name}'. {suggest(name, names)}"
        )
    quantities = dry_run(survey).get(name)
    if quantities and goal.quantity and goal.quantity not in quantities:
        raise InputError(
            f"{section}.quantity: {name} gives no '{goal.quantity}'. {suggest(goal.quantity, quantities)}"
        )
    return name, goal.quantity or (main_quantity(quantities) if quantities else "")


def compare(
    scenario: Scenario,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Comparison:
    """Sail each of the scenario's `designs`, and rank them by root mean square error."""
    if not scenario.designs:
        raise InputError(
            "there are no designs to compare. Add a table [designs.NAME] for each, with the "
            "keys of [cruise] that it changes"
        )
    if drawn := [
        f"cruise.{key}"
        for changes in scenario.designs.values()
        for key in changes
        if f"cruise.{key}" in scenario.uncertain
    ]:
        raise InputError(f"{drawn[0]} is both uncertain and set by a design")
    designs = {name: scenario.with_design(name) for name in scenario.designs}
    for name, design in designs.items():
        with errors_in(f"designs.{name}"):
            survey = check_scenario(design)
    stated = scenario.compare.estimator or scenario.compare.quantity
    key = goal_key(
        scenario.compare if stated else scenario.optimize,
        survey,
        "compare" if stated else "optimize",
    )
    with (
        open_workers(workers, scheduler) as pool,
        progress_bar(f"Sailing {counted(len(designs), 'design')}", progress) as advance,
    ):
        return as_comparison(scenario, sail_designs(designs, pool, advance), key)


def sail_designs(
    designs: Mapping[str, Scenario], pool: Workers, advance: Advance
) -> dict[str, list[Outcome]]:
    found = dict(sail_all(list(designs.values()), pool, advance, detail=True))
    return {name: found[index] for index, name in enumerate(designs)}


def lead(first: Score, second: Score) -> float:
    """By how many standard errors the first's squared error is the smaller, cruise by cruise."""
    difference = without_failures(second.errors**2 - first.errors**2)
    mean = float(difference.mean())
    return mean / max(float(standard_error(difference)), 1e-300) if mean else 0.0


def is_better(first: Score, second: Score) -> bool:
    return lead(first, second) > _TOLD_APART


def as_comparison(
    scenario: Scenario, sailed: Mapping[str, Sequence[Outcome]], key: Key
) -> Comparison:
    summaries, estimates, warnings = {}, [], {}
    for name, outcomes in sailed.items():
        scored = scores(outcomes)
        summary = summary_table(scored, list(scenario.estimators))
        key = (
            key[0],
            key[1] or main_quantity(list(summary[summary["estimator"] == key[0]]["quantity"])),
        )
        effort = {
            column: np.mean([getattr(o.route, column) for o in outcomes])
            for column in ("ship_days", "hours", "distance")
        }
        summaries[name] = summary.assign(**effort)
        estimates += [score.replicates().assign(design=name) for score in scored]
        judged = summary[(summary["estimator"] == key[0]) & (summary["quantity"] == key[1])]
        warnings[name] = warnings_of(outcomes) + (cautions(judged, None) if len(judged) else [])
    table = pd.concat(summaries, names=["design"]).reset_index(level=0).reset_index(drop=True)
    ranking = table[(table["estimator"] == key[0]) & (table["quantity"] == key[1])]
    if len(ranking) < len(sailed) or ranking["rmse"].isna().all():
        raise InputError(
            f"the designs cannot be ranked: {key[0]} gives no {key[1]}, or this scenario has "
            "no true value for it"
        )
    ranking = ranking.sort_values(["rmse", "ship_days"], kind="stable")
    rank = {name: number for number, name in enumerate(ranking["design"], start=1)}
    judged_by = {name: Score(key, sailed[name]) for name in rank}
    ties = {
        a: [b for b in rank if b != a and abs(lead(judged_by[a], judged_by[b])) <= _TOLD_APART]
        for a in rank
    }
    ranking = ranking.assign(
        rank=list(rank.values()),
        tied_with=[", ".join(names) for names in ties.values()],
        ship_days_for_target=[_effort_for(judged_by[n], scenario.compare.target_cv) for n in rank]
        * ranking["ship_days"].to_numpy(),
    ).reset_index(drop=True)
    table = table.assign(rank=table["design"].map(rank)).sort_values(
        "rank", kind="stable", ignore_index=True
    )
    table = table.merge(
        ranking[["design", "estimator", "quantity", "tied_with", "ship_days_for_target"]],
        how="left",
    )

    firsts = {name: sailed[name][0] for name in rank}
    routes = pd.concat(
        [first.route.table().assign(design=name) for name, first in firsts.items()],
        ignore_index=True,
    )
    details = {name: first.detail.fields for name, first in firsts.items() if first.detail}
    tracks = pd.concat(
        [
            pd.DataFrame({"design": name, "x": f["track_x"], "y": f["track_y"]})
            for name, f in details.items()
        ],
        ignore_index=True,
    )
    common = [
        warning
        for warning in next(iter(warnings.values()))
        if all(warning in own for own in warnings.values())
    ]
    notes = common + [
        f"{name}: {warning}"
        for name, own in warnings.items()
        for warning in own
        if warning not in common
    ]
    conclusions = _conclusions(ranking, ties, scenario)
    return Comparison(
        scenario,
        table,
        ranking,
        pd.concat(estimates, ignore_index=True),
        routes,
        tracks,
        next(iter(details.values())),
        conclusions,
        notes,
    )


def _effort_for(score: Score, target: float) -> float:
    """The multiple of the hauls that gives a target CV.

    More hauls shrink the scatter of sampling as 1/√n, and leave that between oceans as it is.
    """
    total, between = score.variances()
    room = (target * score.summary()["mean"]) ** 2 - between if np.isfinite(score.scale) else np.nan
    return max(total - between, 0) / room if room > 0 else np.nan


def _conclusions(
    ranking: pd.DataFrame, ties: dict[str, list[str]], scenario: Scenario
) -> list[str]:
    errors = [
        percent_text(row.relative_rmse) or f"{number_text(row.rmse)} {row.unit}"
        for row in ranking.itertuples()
    ]
    best, names = ranking.iloc[0], list(ranking["design"])
    against = f", against {errors[1]} for “{names[1]}”" if len(names) > 1 else ""
    sentences = [
        f"“{names[0]}” has the least error in {best['quantity']}: an RMSE of {errors[0]}{against}, "
        f"over {counted(scenario.ocean_count, 'ocean')}."
    ]
    pairs = [f"“{a}” and “{b}”" for n, a in enumerate(names) for b in ties[a] if b in names[n:]]
    sentences += [f"These cannot be told apart: {'; '.join(pairs)}."] * bool(pairs)
    target = percent_text(scenario.compare.target_cv)
    needs = [
        f"“{row.design}” needs about {number_text(row.ship_days_for_target, 2)} ship-days"
        for row in ranking.dropna(subset="ship_days_for_target").itertuples()
    ]
    if needs:
        sentences.append(
            f"For a CV of {target}, {listing(needs, 4)}, with hauls in proportion. More hauls remove no bias."
        )
    if np.isfinite(best["cv"]) and np.isnan(best["ship_days_for_target"]):
        sentences.append(
            f"No number of ship-days gives “{names[0]}” a CV of {target}: "
            "its error varies more than that between oceans."
        )
    return sentences
