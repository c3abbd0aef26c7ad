"""Sentences and captions that several kinds of report share."""

from inspect import cleandoc
from typing import Any

import numpy as np
import pandas as pd

from ...estimators.method import METHODS
from ...study.results.findings import is_clear, quantity_name, rows_of
from ...study.results.number_text import number_text, percent_text, with_unit

WHAT_RMSE_IS = (
    "RMSE is the typical error of one cruise, with its bias and its scatter (CV) together."
)
WHAT_COVERAGE_IS = "Coverage is how often the 95% interval holds the truth."


def capitalized(text: str) -> str:
    """Symbols such as q and k keep their case."""
    return text if len(text.split()[0]) < 3 else text[0].upper() + text[1:]


def of_the_method(method: str) -> str:
    if method not in METHODS:
        return f"Your own function, {method}."
    summary, _, _ = cleandoc(METHODS[method].__doc__ or "").partition("\n\n")
    return f"The method is “{method}”. {summary}"


def bias_or_scatter(who: str, row: Any) -> str:
    """What the error of a summary's row is made of."""
    scatter = f"a CV of {percent_text(row.cv)}" if np.isfinite(row.cv) else None
    scatter = scatter or f"an SD of {with_unit(row.sd, row.unit)}"
    if not is_clear(row):
        return (
            f"The error of {who} is scatter from cruise to cruise: {scatter}, with no clear bias."
        )
    bias = percent_text(row.relative_bias, signed=True) or with_unit(row.bias, row.unit)
    if not np.isfinite(row.sd):
        return f"In its one cruise, {who} is out by {bias}."
    if abs(row.bias) > row.sd:
        return f"Most of the error of {who} is a bias of {bias}."
    return f"Most of the error of {who} is scatter, with {scatter}. Its bias is {bias}."


def spread_caption(estimates: pd.DataFrame, estimator: str, quantity: str) -> str:
    rows = rows_of(estimates, (estimator, quantity)).dropna(subset="value")
    truth, unit, name = rows["truth"].mean(), rows["unit"].iloc[0], quantity_name(quantity)
    if len(rows) < 20:
        return f"Each cruise's estimate of {name}. There are too few to show its scatter."
    if rows["truth"].std() > 1e-3 * abs(truth):
        low, high = (rows["value"] - rows["truth"]).quantile([0.05, 0.95])
        return (
            f"Each ocean has its own true {name.removeprefix('the ')}. Nine cruises in ten miss it by "
            f"{number_text(low)} to {with_unit(high, unit)}."
        )
    low, high = rows["value"].quantile([0.05, 0.95])
    caption = (
        f"Nine cruises in ten put {name} between {number_text(low)} and {with_unit(high, unit)}."
    )
    return caption + (f" The truth is {number_text(truth)}." if np.isfinite(truth) else "")
