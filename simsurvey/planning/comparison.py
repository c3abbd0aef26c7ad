"""Designs side by side: their ranking, the ties in it, and what it says in sentences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from ..spec.errors import InputError, counted, listing
from ..study.results.findings import main_quantity
from ..study.results.number_text import number_text, percent_text
from ..study.results.result import StudyResult
from ..study.results.summary import Score, scores, standard_error, summary_table, without_failures
from ..study.results.warnings import table_warnings, warnings_of
from ..study.scenario.definition import Scenario
from ..study.simulation.outcome import Key, Outcome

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
        """The design whose route is written for the ship."""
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


def lead(first: Score, second: Score) -> float:
    """By how many standard errors the first's squared error is the smaller, cruise by cruise."""
    difference = without_failures(second.errors**2 - first.errors**2)
    mean = float(difference.mean())
    return mean / max(float(standard_error(difference)), 1e-300) if mean else 0.0


def is_better(first: Score, second: Score) -> bool:
    return lead(first, second) > _TOLD_APART


def rmse_text(row: Any) -> str:
    return percent_text(row.relative_rmse) or f"{number_text(row.rmse)} {row.unit}"


def as_comparison(
    scenario: Scenario, outcomes: Mapping[str, Sequence[Outcome]], key: Key
) -> Comparison:
    """From each design's outcomes in the same oceans. With no quantity in `key`, the main one is judged."""
    scored = {name: scores(own) for name, own in outcomes.items()}
    summaries = {
        name: summary_table(scored[name], list(scenario.estimators)).assign(**_mean_effort(own))
        for name, own in outcomes.items()
    }
    key = _with_quantity(key, next(iter(summaries.values())))
    table = pd.concat(summaries, names=["design"]).reset_index(level=0).reset_index(drop=True)
    ranking, ties = _ranking(table, outcomes, key, scenario.compare.target_cv)
    routes, tracks, fields = _first_ocean({name: outcomes[name][0] for name in ranking["design"]})
    estimates = [
        score.replicates().assign(design=name) for name in scored for score in scored[name]
    ]
    warnings = {
        name: warnings_of(own) + table_warnings(_judged_rows(summaries[name], key))
        for name, own in outcomes.items()
    }
    return Comparison(
        scenario=scenario,
        summary=_in_order_of_rank(table, ranking),
        ranking=ranking,
        estimates=pd.concat(estimates, ignore_index=True),
        routes=routes,
        tracks=tracks,
        fields=fields,
        conclusions=_conclusions(ranking, ties, scenario, len(next(iter(outcomes.values())))),
        warnings=_pooled_warnings(warnings),
    )


def _mean_effort(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    columns = "ship_days", "hours", "distance"
    return {
        name: np.mean([getattr(outcome.route, name) for outcome in outcomes]) for name in columns
    }


def _with_quantity(key: Key, summary: pd.DataFrame) -> Key:
    estimator, quantity = key
    given = summary.loc[summary["estimator"] == estimator, "quantity"]
    return estimator, quantity or main_quantity(list(given))


def _judged_rows(table: pd.DataFrame, key: Key) -> pd.DataFrame:
    estimator, quantity = key
    return table[(table["estimator"] == estimator) & (table["quantity"] == quantity)]


def _ranking(
    table: pd.DataFrame, outcomes: Mapping[str, Sequence[Outcome]], key: Key, target_cv: float
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """The judged rows, best first, and the designs that each cannot be told from."""
    ranking = _judged_rows(table, key)
    if len(ranking) < len(outcomes) or ranking["rmse"].isna().all():
        raise InputError(
            f"the designs cannot be ranked: {key[0]} gives no {key[1]}, or this scenario has "
            "no true value for it"
        )
    ranking = ranking.sort_values(["rmse", "ship_days"], kind="stable", ignore_index=True)
    judged = {name: Score(key, outcomes[name]) for name in ranking["design"]}
    ties = {
        a: [b for b in judged if b != a and abs(lead(judged[a], judged[b])) <= _TOLD_APART]
        for a in judged
    }
    efforts = np.array([_effort_for(score, target_cv) for score in judged.values()])
    ranking["rank"] = np.arange(len(ranking)) + 1
    ranking["tied_with"] = [", ".join(names) for names in ties.values()]
    ranking["ship_days_for_target"] = efforts * ranking["ship_days"]
    return ranking, ties


def _in_order_of_rank(table: pd.DataFrame, ranking: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(rank=table["design"].map(ranking.set_index("design")["rank"]))
    table = table.sort_values("rank", kind="stable", ignore_index=True)
    of_judged = ["design", "estimator", "quantity", "tied_with", "ship_days_for_target"]
    return table.merge(ranking[of_judged], how="left")


def _first_ocean(outcomes: Mapping[str, Outcome]) -> tuple[pd.DataFrame, pd.DataFrame, xr.Dataset]:
    """Every design's visits and track, and the fields of the first design."""
    routes = [outcome.route.table().assign(design=name) for name, outcome in outcomes.items()]
    fields = {name: outcome.detail.fields for name, outcome in outcomes.items() if outcome.detail}
    tracks = [
        pd.DataFrame({"design": name, "x": own["track_x"], "y": own["track_y"]})
        for name, own in fields.items()
    ]
    return (
        pd.concat(routes, ignore_index=True),
        pd.concat(tracks, ignore_index=True),
        next(iter(fields.values())),
    )


def _pooled_warnings(by_design: Mapping[str, list[str]]) -> list[str]:
    """Those of all designs once, and then the others under their design's name."""
    first, *others = by_design.values()
    common = [warning for warning in first if all(warning in own for own in others)]
    return common + [
        f"{name}: {warning}"
        for name, own in by_design.items()
        for warning in own
        if warning not in common
    ]


def _effort_for(score: Score, target: float) -> float:
    """The multiple of the hauls that gives a target CV.

    More hauls shrink the scatter of sampling as 1/√n, and leave that between oceans as it is.
    """
    total, between = score.variances()
    room = (target * score.summary()["mean"]) ** 2 - between if np.isfinite(score.scale) else np.nan
    return max(total - between, 0) / room if room > 0 else np.nan


def _conclusions(
    ranking: pd.DataFrame, ties: dict[str, list[str]], scenario: Scenario, oceans: int
) -> list[str]:
    errors = [rmse_text(row) for row in ranking.itertuples()]
    best, names = ranking.iloc[0], list(ranking["design"])
    against = f", against {errors[1]} for “{names[1]}”" if len(names) > 1 else ""
    sentences = [
        f"“{names[0]}” has the least error in {best['quantity']}: an RMSE of {errors[0]}{against}, "
        f"over {counted(oceans, 'ocean')}."
    ]
    pairs = [f"“{a}” and “{b}”" for n, a in enumerate(names) for b in ties[a] if b in names[n:]]
    if pairs:
        sentences.append(f"These cannot be told apart: {'; '.join(pairs)}.")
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
