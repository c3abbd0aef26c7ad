"""What a summary and its budget say, in plain sentences."""

from typing import Any

import numpy as np
import pandas as pd

from .number_text import number_text, percent_text

NO_CLEAR_BIAS = "none clear"
_MAIN = ("biomass", "hatched", "index", "abundance", "P0", "N0", "C", "density")
_NAMES = {
    "P0": "daily production (P0)",
    "Z": "mortality (Z)",
    "hatched": "the number hatched",
    "index": "the larval index",
    "total_production": "total production",
}
_CAUSES = {
    "design": "the design (the spacing of the stations, spawning outside them, or the method itself)",
    "timing": "timing (the population changes while the ship sails)",
    "transport": "transport (currents and mixing move the young)",
    "patchiness": "patchiness (the catches are clumped)",
    "avoidance": "avoidance (larvae dodge the net)",
    "extrusion": "extrusion (the smallest slip through the mesh)",
}


def main_quantity(quantities: list[str]) -> str:
    """The one that an estimator is for."""
    return next((name for name in _MAIN if name in quantities), quantities[0])


def headline_rows(summary: pd.DataFrame) -> pd.DataFrame:
    """Each estimator's main quantity, and its mortality."""
    main = summary.groupby("estimator")["quantity"].transform(lambda q: main_quantity(list(q)))
    return summary[(summary["quantity"] == main) | (summary["quantity"] == "Z")]


def _shares(row: Any, budget: pd.DataFrame | None) -> pd.DataFrame:
    """The row's budget, the largest share first."""
    if budget is None:
        return pd.DataFrame()
    own = budget[(budget["estimator"] == row.estimator) & (budget["quantity"] == row.quantity)]
    return own.dropna(subset="bias").sort_values("bias", key=np.abs, ascending=False)


def _is_clear(row: Any) -> bool:
    doubt = np.hypot(np.nan_to_num(row.bias_se), np.nan_to_num(row.simulation_error))
    return bool(abs(row.bias) > 2.5 * doubt)


def chief_cause(row: Any, budget: pd.DataFrame | None) -> str:
    """The source that adds most in the direction of the bias."""
    shares = _shares(row, budget)
    if shares.empty:
        return ""
    return (
        shares[shares["bias"] * row.bias > 0]["source"].iloc[0] if _is_clear(row) else NO_CLEAR_BIAS
    )


def short_table(summary: pd.DataFrame, budget: pd.DataFrame | None) -> pd.DataFrame:
    """Truth, estimate, bias and its chief cause, as text."""
    rows = []
    for row in summary.itertuples():
        digits = 5 if row.unit == "degrees" else 3
        rows.append(
            {
                "estimator": row.estimator,
                "quantity": row.quantity,
                "unit": row.unit,
                "truth": number_text(row.truth, digits),
                "estimate": number_text(row.mean, digits),
                "bias": percent_text(row.relative_bias, signed=True) or number_text(row.bias, 2),
                "CV": percent_text(row.cv),
                "chief cause": chief_cause(row, budget),
            }
        )
    table = pd.DataFrame(rows)
    return table.drop(columns="chief cause") if budget is None else table


def findings(summary: pd.DataFrame, budget: pd.DataFrame | None) -> list[str]:
    """One short paragraph for each headline quantity."""
    return [" ".join(_sentences(row, budget)) for row in headline_rows(summary).itertuples()]


def _sentences(row: Any, budget: pd.DataFrame | None) -> list[str]:
    who, what = f"The estimator “{row.estimator}”", _NAMES.get(row.quantity, row.quantity)
    unit = "" if row.unit in ("", "number") else f" {row.unit}"
    if row.failed == 1:
        return [f"{who} gave no estimate in any replicate."]
    if np.isnan(row.truth):
        return [
            f"{who} puts {what} at {number_text(row.mean)}{unit}. This scenario has no true value for it."
        ]
    values = f"{number_text(row.mean)}{unit} on average, against a true {number_text(row.truth)}"
    size = percent_text(abs(row.relative_bias)) or number_text(abs(row.bias))
    verdict = (
        f"puts {what} {size} too {'high' if row.bias > 0 else 'low'}"
        if _is_clear(row)
        else f"shows no clear bias in {what}"
    )
    sentences = [f"{who} {verdict}: {values}."]
    shares = _shares(row, budget)
    if not shares.empty:
        amount = {
            s.source: percent_text(s.relative_bias, True) or number_text(s.bias)
            for s in shares.itertuples()
        }
        cause = chief_cause(row, budget)
        if cause != NO_CLEAR_BIAS:
            sentences.append(f"The chief cause is {_CAUSES[cause]}, at {amount[cause]}.")
        notable = shares[
            (shares["bias"].abs() > np.fmax(3 * shares["se"], 0.15 * abs(row.bias)))
            & (shares["source"] != cause)
        ]
        if others := [f"{source} ({amount[source]})" for source in notable["source"]]:
            sentences.append(
                f"{'At' if cause == NO_CLEAR_BIAS else 'Also at'} work: {', '.join(others)}."
            )
    if np.isfinite(row.cv):
        held = (
            f", and its 95% interval holds the truth in {row.coverage:.0%} of cruises"
            if np.isfinite(row.coverage)
            else ""
        )
        sentences.append(f"From cruise to cruise it varies by {percent_text(row.cv)} (CV){held}.")
    return sentences


def cautions(summary: pd.DataFrame, budget: pd.DataFrame | None) -> list[str]:
    """Warnings that follow from the tables themselves."""
    warnings = []
    # An error below these is no concern however small the bias: 1% of a headline figure, and more
    # of the others.
    share = np.where(summary.index.isin(headline_rows(summary).index), 0.01, 0.05)
    matters = np.where(
        summary["relative_bias"].notna(), share * summary["truth"].abs(), 0.1 * summary["rmse"]
    )
    blurred = summary[summary["simulation_error"] > np.fmax(summary["bias"].abs() / 3, matters)]
    if len(blurred):
        named = [
            f"{row.estimator} {row.quantity} ({number_text(row.bias, 2)} ± {number_text(row.simulation_error, 2)})"
            for row in blurred.itertuples()
        ]
        warnings.append(
            f"The simulation's own error is too large to pin down the bias of {'; '.join(named)}. "
            "Raise simulation.particles, or lower simulation.smoothing."
        )
    for name, rows in summary[summary["failed"] > 0].groupby("estimator", sort=False):
        warnings.append(
            f"{name} gave no {', '.join(rows['quantity'])} in {percent_text(rows['failed'].max())} of the "
            "replicates. Its figures are of the others."
        )
    if budget is not None:
        split = budget.groupby(["estimator", "quantity"])["bias"].count()
        unsplit = [
            f"{r.estimator} {r.quantity}"
            for r in summary.dropna(subset="bias").itertuples()
            if not split[r.estimator, r.quantity]
        ]
        if unsplit:
            warnings.append(
                f"There is no budget for {', '.join(unsplit)}: "
                "with some sources off, no replicate gives an estimate."
            )
    return warnings
