"""What a twin's table of sensitivities says, in sentences."""

import numpy as np
import pandas as pd

from ..study.results.findings import quantity_name
from ..study.results.number_text import percent_text
from ..study.scenario.not_assessed import DATES, EDGE
from .sensitivity import NOT_TRIED

TOLERATED_BIAS = 0.1
_NEXT_TO_NOTHING = 0.01
_MEASUREMENTS = {
    "transport": "the currents, from drifters, an ADCP or an ocean model. Give them as ocean.current",
    "avoidance": "net avoidance, from paired tows with a larger net. Give it as gear.avoidance",
    "extrusion": "the mesh's retention, from paired tows with a finer mesh. Give it as gear.extrusion",
    "reach": "the vertical distribution, from tows by depth. Give the tow's share as gear.available",
    "timing": "the change in the stock during the cruise, by repeating the first stations at its end",
    EDGE: "the spawning beyond the survey's edge, by extending the transects until hauls are empty",
    DATES: "the timing of the spawning season, by sampling a few stations every week",
}


def of_the_main_quantity(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the first quantity, and those of any source that acts on another one only."""
    first = table.groupby("source")["quantity"].transform("first")
    return table[table["quantity"] == first].dropna(subset="relative_bias")


def plausible_biases(table: pd.DataFrame) -> list[str]:
    """The range of each source's effect, and any source that could not be tried."""
    failed = table[table["case"] == NOT_TRIED].drop_duplicates("source")
    sentences = [f"The effect of {row.source} {row.setting}" for row in failed.itertuples()]
    rows, parts = table.dropna(subset="relative_bias"), []
    if rows.empty:
        return sentences
    main = table["quantity"].iloc[0]
    for source, own in rows.groupby("source", sort=False):
        by_quantity = own["relative_bias"].groupby(own["quantity"], sort=False)
        largest = by_quantity.agg(lambda biases: biases.abs().max())
        # Avoidance, for one, leaves production as it is and biases Z.
        shown = str(largest.idxmax() if largest.iloc[0] < _NEXT_TO_NOTHING else largest.index[0])
        text = (
            _range_text(by_quantity.get_group(shown))
            if own["size"].any()
            else own["setting"].iloc[0]
        )
        other = f" in {shown.replace('_', ' ')}" * (shown != main)
        parts.append(f"{source} ({text}{other})")
    lead = f"At plausible sizes, the sources that are not assessed would bias {quantity_name(main)}"
    return [f"{lead}: {', '.join(parts)}.", *sentences]


def widest_range(table: pd.DataFrame) -> str:
    """Of the main quantity's bias, from any one source."""
    biases = table["relative_bias"][table["quantity"].isin(table["quantity"][:1])]
    return _range_text(biases) if biases.any() else ""


def _range_text(biases: pd.Series) -> str:
    return " to ".join(dict.fromkeys(map(bias_text, biases.agg(["min", "max"]))))


def bias_text(bias: float) -> str:
    return "0%" if abs(bias) < 0.0005 else percent_text(bias, signed=True)


def first_measurement(table: pd.DataFrame) -> str:
    """That of the source with the largest plausible bias."""
    rows = of_the_main_quantity(table).reset_index()
    if not rows["relative_bias"].any():
        return ""
    source = rows["source"][rows["relative_bias"].abs().idxmax()]
    lead = "Of the sources that could be tried, the" if NOT_TRIED in set(table["case"]) else "The"
    return f"{lead} measurement that would remove the most uncertainty is {_MEASUREMENTS[source]}."


def tolerated_current(table: pd.DataFrame) -> str:
    """The weakest current, in any of the directions tried, at which the bias passes the tolerance."""
    rows = of_the_main_quantity(table).query("source == 'transport'")
    if rows.empty:
        return ""
    bias, limit = f"bias in {quantity_name(rows['quantity'].iloc[0])}", f"{TOLERATED_BIAS:.0%}"
    speeds = {str(case): _speed_at_the_limit(own) for case, own in rows.groupby("case", sort=False)}
    case = min(speeds, key=speeds.__getitem__)
    if np.isinf(speeds[case]):
        return f"Currents of up to {rows['size'].max():g} cm/s keep the {bias} under {limit}."
    return (
        f"This cruise tolerates a current of about {float(f'{speeds[case]:.2g}'):g} cm/s. A stronger current "
        f"{case} gives a {bias} of over {limit}."
    )


def _speed_at_the_limit(rows: pd.DataFrame) -> float:
    speeds, biases = (np.r_[0, rows[name]] for name in ("size", "relative_bias"))
    if not (over := int((np.abs(biases) > TOLERATED_BIAS).argmax())):
        return np.inf
    around = slice(over - 1, over + 1)
    return float(np.interp(TOLERATED_BIAS, biases[around] * np.sign(biases[over]), speeds[around]))
