"""The warnings of a study: those that its oceans gave, and those that follow from its tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...spec.notices import kind_of
from ..simulation.outcome import Outcome
from .findings import headline_rows
from .number_text import number_text, percent_text

_MOST_WARNINGS = 12


def warnings_of(outcomes: Sequence[Outcome]) -> list[str]:
    """One warning of each kind, in the words of the first ocean that gave it."""
    by_kind: dict[str, str] = {}
    for outcome in reversed(outcomes):
        by_kind |= {kind_of(warning): str(warning) for warning in outcome.warnings}
    return list(by_kind.values())[:_MOST_WARNINGS]


def table_warnings(summary: pd.DataFrame, budget: pd.DataFrame | None = None) -> list[str]:
    warnings = simulation_error_warnings(summary)
    for name, rows in summary[summary["failed"] > 0].groupby("estimator", sort=False):
        warnings.append(
            f"{name} gave no {', '.join(rows['quantity'])} in {percent_text(rows['failed'].max())} of the "
            "replicates. Its figures are of the others."
        )
    if budget is not None:
        shares = budget.groupby(["estimator", "quantity"])["bias"].count()
        unsplit = [
            f"{row.estimator} {row.quantity}"
            for row in summary.dropna(subset="bias").itertuples()
            if not shares[row.estimator, row.quantity]
        ]
        if unsplit:
            warnings.append(
                f"There is no budget for {', '.join(unsplit)}: "
                "with some sources off, no replicate gives an estimate."
            )
    return warnings


def blurred_rows(summary: pd.DataFrame) -> pd.DataFrame:
    """Those whose bias the simulation's own error leaves in doubt."""
    # An error below these is no concern however small the bias: 1% of a headline figure, and more
    # of the others.
    share = np.where(summary.index.isin(headline_rows(summary).index), 0.01, 0.05)
    is_relative = summary["relative_bias"].notna()
    matters = np.where(is_relative, share * summary["truth"].abs(), 0.1 * summary["rmse"])
    return summary[summary["simulation_error"] > np.fmax(summary["bias"].abs() / 3, matters)]


def simulation_error_warnings(summary: pd.DataFrame) -> list[str]:
    named = [
        f"{row.estimator} {row.quantity} "
        f"({number_text(row.bias, 2)} ± {number_text(row.simulation_error, 2)})"
        for row in blurred_rows(summary).itertuples()
    ]
    if not named:
        return []
    return [
        f"The simulation's own error is too large to pin down the bias of {'; '.join(named)}. "
        "Raise simulation.particles, or lower simulation.smoothing."
    ]
