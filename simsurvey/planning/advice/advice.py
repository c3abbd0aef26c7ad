"""What `advise` gives back: the remedies ranked, and what to do in plain sentences."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ...spec.errors import counted
from ...study.results.findings import is_clear, quantity_name
from ...study.results.number_text import number_text, percent_text
from ...study.results.result import StudyResult
from ...study.results.summary import Score, scores, summary_table
from ...study.results.warnings import table_warnings, warnings_of
from ...study.scenario.definition import PATCH_DRAW, STATION_DRAW, Scenario
from ...study.simulation.outcome import Key
from .at_sea import can_be_wider
from .remedy import Patient, toml_lines
from .trials import LEAST_GAIN, Judge, Trial

BEST, BEST_FREE, HELPS, NO_GAIN = "best", "best for free", "helps", "no clear gain"
_TOO_SMALL_TO_MEND = 0.02  # of the truth


@dataclass(repr=False, eq=False)
class Advice(StudyResult):
    """The result of `advise`."""

    command: ClassVar = "advise"

    scenario: Scenario
    summary: pd.DataFrame
    """As a run's, for each `remedy`. The scenario as it stands is "none"."""
    remedies: pd.DataFrame
    """A row for each, best first: its `verdict`, whether it is `at_sea`, the `error_left` as a share
    of today's, that `error_left_if_wrong`, its `ship_days`, what else it `costs`, what it `assumes`,
    and its `toml`."""
    judged: list[str]
    """The estimator, and then the quantities whose errors were weighed."""
    values: dict[str, Any]
    """What the best advice sets, by dotted key. It is empty if there is none."""
    conclusions: list[str]
    warnings: list[str]

    @property
    def findings(self) -> list[str]:
        return self.conclusions

    @property
    def advised(self) -> Scenario:
        """The scenario with the best advice taken."""
        return self.scenario.with_values(self.values)

    @property
    def toml(self) -> str:
        """The lines that apply the best advice."""
        return toml_lines(self.values)

    def short_table(self) -> pd.DataFrame:
        estimator, *quantities = self.judged
        rows, table = self.summary[self.summary["estimator"] == estimator], self.remedies
        short = table[["remedy"]].copy()
        for quantity in quantities:
            own = rows[rows["quantity"] == quantity].set_index("remedy").reindex(table["remedy"])
            short[f"RMSE of {quantity}"] = [_error_text(row) for row in own.itertuples()]
        return short.assign(
            **{
                "error left": table["error_left"].map(percent_text),
                "if wrong": table["error_left_if_wrong"].map(percent_text),
                "ship-days": table["ship_days"].map("{:.1f}".format),
            },
            verdict=table["verdict"],
        )


def _error_text(row: Any) -> str:
    return percent_text(row.relative_rmse) or number_text(row.rmse)


def as_advice(
    scenario: Scenario,
    patient: Patient,
    judge: Judge,
    tried: Sequence[Trial],
    best_free: Trial,
    best: Trial,
) -> Advice:
    """Where nothing helps, the best is the survey as it stands."""
    none, keys = judge.none, judge.keys
    is_sound = not any(_has_a_fault(Score(key, none.outcomes), scenario) for key in keys)
    cv = Score(keys[0], none.outcomes).summary()["cv"]
    needs_help = not is_sound or cv > scenario.compare.target_cv
    if not needs_help:
        best_free = best = none
    elif not judge.gains_on(best, best_free):
        best = best_free

    def verdict(trial: Trial) -> str:
        if trial in (none, best, best_free):
            return "as it stands" if trial is none else BEST if trial is best else BEST_FREE
        if judge.gains_on(trial, none):
            return HELPS if needs_help else "not needed"
        return "worse" if not judge.error_left(trial, wrong=False) < 1 + LEAST_GAIN else NO_GAIN

    trials = sorted([*tried, none], key=lambda own: (judge.merit(own), own.name))
    trials.sort(key=lambda trial: trial is not best)
    tables = {
        trial.name: _summary(trial, list(scenario.estimators) if trial is none else [keys[0][0]])
        for trial in [none, *trials]
    }
    summary = pd.concat(tables, names=["remedy"]).reset_index(level=0).reset_index(drop=True)
    remedies = pd.DataFrame([_row(trial, judge, verdict(trial)) for trial in trials])

    conclusions = [_of_today(judge, is_sound, cv, scenario.compare.target_cv)]
    if best_free is not none:
        conclusions.append(_of_a_trial("At no cost", best_free, judge))
    if best is not best_free:
        conclusions.append(
            _of_a_trial("At sea" if best_free is none else "Better still", best, judge)
        )
    if needs_help and best is none:
        conclusions.append(f"None of the {len(tried)} remedies that were tried clearly helps.")
    return Advice(
        scenario=scenario,
        summary=summary,
        remedies=remedies,
        judged=[keys[0][0], *(quantity for _, quantity in keys)],
        values=best.values,
        conclusions=conclusions,
        warnings=_warnings(scenario, patient, judge, tables["none"], needs_help),
    )


def _has_a_fault(score: Score, scenario: Scenario) -> bool:
    """Whether enough of the error is no scatter of sampling that a cure for it would be advised."""
    row = pd.Series(score.summary())
    systematic = row.bias**2 if is_clear(row) else 0.0
    if set(scenario.uncertain) - {STATION_DRAW, PATCH_DRAW}:  # a bias that differs between oceans
        systematic += max(np.nanvar(score.expected_errors) - score.particle_noise, 0)
    is_tiny = np.sqrt(systematic) < _TOO_SMALL_TO_MEND * score.scale
    return systematic > (1 - (1 - LEAST_GAIN) ** 2) * row.rmse**2 and not is_tiny


def _summary(trial: Trial, estimators: list[str]) -> pd.DataFrame:
    table = summary_table(scores(trial.outcomes), estimators)
    by_slip = [
        summary_table(scores(run), estimators).set_index("quantity") for run in trial.if_wrong
    ]
    for column in ("rmse", "relative_rmse"):
        squares = [table["quantity"].map(own[column]) ** 2 for own in by_slip]
        table[f"{column}_if_wrong"] = np.sqrt(np.mean(squares, axis=0)) if squares else np.nan
    return table.assign(ship_days=trial.ship_days)


def _row(trial: Trial, judge: Judge, verdict: str) -> dict[str, Any]:
    return {
        "remedy": trial.name,
        "verdict": verdict,
        "at_sea": not trial.is_free,
        "error_left": judge.error_left(trial, wrong=False),
        "error_left_if_wrong": judge.error_left(trial) if trial.if_wrong else np.nan,
        "ship_days": trial.ship_days,
        "costs": _costs(trial, judge.none),
        "assumes": " ".join(dict.fromkeys(own.assumes for own in trial.remedies if own.assumes)),
        "toml": toml_lines(trial.values),
    }


def _costs(trial: Trial, none: Trial) -> str:
    more = trial.ship_days - none.ship_days
    costs = [remedy.costs for remedy in trial.remedies if remedy.costs]
    if more > 0.05:
        costs.insert(0, f"{more:.1f} more ship-days")
    return "; ".join(costs) or "nothing"


def _errors(trial: Trial, keys: Sequence[Key], wrong: bool = False) -> str:
    def text(key: Key) -> str:
        score, rmse = Score(key, trial.outcomes), trial.rmse(key, wrong)
        size = (
            percent_text(rmse) if np.isfinite(score.scale) else f"{number_text(rmse)} {score.unit}"
        )
        return f"{size} in {quantity_name(key[1])}"

    return " and ".join(map(text, keys))


def _of_today(judge: Judge, is_sound: bool, cv: float, target: float) -> str:
    today = f"“{judge.keys[0][0]}” has an RMSE of {_errors(judge.none, judge.keys)}"
    if not is_sound:
        return f"As the survey stands, {today}."
    sound = f"Nothing is wrong with this survey: it has no bias that matters. {today}"
    if cv > target:
        return f"{sound}. That is scatter alone, but above the target CV of {percent_text(target)}."
    return f"{sound}, so no remedy is needed."


def _of_a_trial(lead: str, trial: Trial, judge: Judge) -> str:
    names = "; ".join(remedy.name for remedy in trial.remedies)
    text = f"{lead}: {names}. That leaves {_errors(trial, judge.keys)}"
    if trial.if_wrong:
        text += (
            f", or {_errors(trial, judge.keys, wrong=True)} if what it assumes is somewhat wrong"
        )
    return f"{text}." if trial.is_free else f"{text}. It costs {_costs(trial, judge.none)}."


def _warnings(
    scenario: Scenario, patient: Patient, judge: Judge, summary: pd.DataFrame, needs_help: bool
) -> list[str]:
    outcomes = judge.none.outcomes
    warnings = warnings_of(outcomes) + table_warnings(summary, scores(outcomes))
    if len(outcomes) < scenario.ocean_count:
        warnings.append(
            f"The remedies were tried on {counted(len(outcomes), 'ocean')}. For more, set oceans."
        )
    if len(scenario.estimators) > 1:
        warnings.append(
            f"The advice is for “{patient.estimator}”. For another, set compare.estimator."
        )
    if needs_help and "transport" in patient.survey.sources and not can_be_wider(patient):
        warnings.append(
            "The stations fill the region, so a wider survey was not tried. To try it, make the "
            "region larger, and give cruise.stations.within."
        )
    return warnings
