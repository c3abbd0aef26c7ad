"""Tables as CSV and as JSON."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd

# A spreadsheet runs a cell that starts so. A signed number with a plain unit can run nothing.
_FORMULA = re.compile(r"'?[-=+@\t\r]")
_QUANTITY = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?( [\w/°]+)?")


def _inert(cell: object) -> object:
    runs = isinstance(cell, str) and _FORMULA.match(cell) and not _QUANTITY.fullmatch(cell)
    return f"'{cell}" if runs else cell


def _times_as_text(table: pd.DataFrame) -> pd.DataFrame:
    times = table.select_dtypes(["datetime", "datetimetz"])
    return table.assign(
        **{str(name): times[name].dt.strftime("%Y-%m-%dT%H:%M:%SZ") for name in times}
    )


def write_csv(table: pd.DataFrame, path: Path) -> None:
    table = _times_as_text(table)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_inert)
    if "stage" in table and pd.api.types.is_float_dtype(table["stage"]):
        table["stage"] = table["stage"].astype("Int64")
    table.rename(columns=_inert).to_csv(path, index=False, lineterminator="\n")


def as_json(table: pd.DataFrame) -> str:
    """A list of records, with null for what is missing."""
    table = _times_as_text(table).replace([np.inf, -np.inf], np.nan)
    records = table.astype(object).where(table.notna(), None).to_dict("records")
    return json.dumps(records, indent=1, allow_nan=False, default=str)
