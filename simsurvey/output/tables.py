"""Tables as CSV and as JSON."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from ..earth.surface import GLOBE
from ..spec.csv_text import TIME_FORMAT, csv_text
from .folder import write_file

_POSITIONS = ["truth", "expected", "mean", "median", "value", "lower", "upper"]


def with_longitudes_near(table: pd.DataFrame, middle: float = 0) -> pd.DataFrame:
    """Files have them from −180 to 180. In memory they lie around the region's middle, for maps."""

    def turned(lon: pd.Series) -> pd.Series:
        return lon.mask((lon - middle).abs() > 180, GLOBE.near(lon, middle).round(12))

    table = table.copy()
    if "lon" in table and table["lon"].dtype.kind == "f":
        table["lon"] = turned(table["lon"])
    if "quantity" in table and (rows := table["quantity"] == "center_lon").any():
        for name in table.columns.intersection(_POSITIONS):
            table.loc[rows, name] = turned(table.loc[rows, name])
    return table


def write_csv(table: pd.DataFrame, path: Path) -> None:
    table = with_longitudes_near(table)
    if "stage" in table and pd.api.types.is_float_dtype(table["stage"]):
        table["stage"] = table["stage"].astype("Int64")
    write_file(path, csv_text(table))


def as_json(table: pd.DataFrame) -> str:
    """A list of records, with null for what is missing."""
    table = with_longitudes_near(table).replace([np.inf, -np.inf], np.nan)
    for name in table.select_dtypes(["datetime", "datetimetz"]):
        table[name] = table[name].dt.strftime(TIME_FORMAT)
    records = table.astype(object).where(table.notna(), None).to_dict("records")
    return json.dumps(records, indent=1, allow_nan=False, default=str)
