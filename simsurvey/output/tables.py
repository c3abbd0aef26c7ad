"""Tables as CSV and as JSON."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from ..spec.csv_text import TIME_FORMAT, csv_text
from ..spec.longitudes import with_longitudes_near
from .folder import write_file


def write_csv(table: pd.DataFrame, path: Path) -> None:
    if "stage" in table and pd.api.types.is_float_dtype(table["stage"]):
        table = table.astype({"stage": "Int64"})
    write_file(path, csv_text(table))


def as_json(table: pd.DataFrame) -> str:
    """A list of records, with null for what is missing."""
    table = with_longitudes_near(table).replace([np.inf, -np.inf], np.nan)
    for name in table.select_dtypes(["datetime", "datetimetz"]):
        table[name] = table[name].dt.strftime(TIME_FORMAT)
    records = table.astype(object).where(table.notna(), None).to_dict("records")
    return json.dumps(records, indent=1, allow_nan=False, default=str)
