"""What is said of new stations: their gain, their lines, the price of ship time, and a wrong guess."""

from typing import Any

import numpy as np
import pandas as pd

from ...spec.errors import counted, listing
from ...study.results.findings import is_clear, quantity_name
from ...study.results.number_text import number_text, percent_text
from ..comparison import rmse_text
from .brief import Brief
from .lines import FARTHEST
from .place import ALONG_THE_LINES, FEWER_DAYS, TODAYS_REORDERED


def of_the_gain(ranking: pd.DataFrame, best: str, stations: int, most_days: float) -> str:
    rows = {row.design: row for row in ranking.itertuples()}
    new, old = rows["optimized"], rows["original"]
    today, quantity = f"{rmse_text(old)} in {old.hours:.1f} h", quantity_name(str(new.quantity))
    if best == "original":
        return (
            f"No new stations are clearly better within {24 * most_days:.1f} h. So “optimized” is the "
            f"original: an RMSE in {quantity} of {today}. The best new ones gave "
            f"{rmse_text(rows[ALONG_THE_LINES])}."
        )
    which = (
        "Today's stations, in a new order,"
        if best == TODAYS_REORDERED
        else f"The {stations} new stations"
    )
    return (
        f"{which} give an RMSE of {rmse_text(new)} in {quantity}, in {new.hours:.1f} h. The "
        f"original has {today}."
    )


def of_the_lines(strata: pd.DataFrame, brief: Brief, reordered: bool) -> str:
    spacings = strata.groupby(["line_spacing", "spacing"])["stations"].sum().items()
    parts = [f"{count} at {line:g} × {spacing:g} km" for (line, spacing), count in spacings]
    text = (
        f"The lines run at {strata['bearing'][0]:03.0f}°. By the spacing of the lines and of the hauls "
        f"on them, the stations are {listing(parts)}."
    )
    if kept := int(brief.must_keep.sum()):
        text += f" Among them, {counted(kept, 'station')} of today's {'is' if kept == 1 else 'are'} kept."
    text += f" Hardly any of today's sea is over {FARTHEST * brief.widest_spacing:.3g} km from a station."
    if reordered:
        text += " They are not sailed line by line, because the young move or die meanwhile."
    return text


def of_the_curve(curve: pd.DataFrame, most_days: float, target: float) -> list[str]:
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


def of_other_grounds(elsewhere: pd.DataFrame, grounds: list[dict[str, Any]]) -> str:
    def error(row: Any) -> str:
        bias = percent_text(row.relative_bias, signed=True) or number_text(row.bias)
        return f"an RMSE of {rmse_text(row)} with {f'a bias of {bias}' if is_clear(row) else 'no clear bias'}"

    new, old = map(error, elsewhere.itertuples())
    return (
        f"If the ground (sd {grounds[0]['sd']}) lies in the part of today's sea where it was least "
        f"expected, the new stations have {new}, and today's {old}. For more of a floor there, "
        "lower optimize.widest_spacing."
    )
