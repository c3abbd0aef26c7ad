"""Longitudes in tables. Users get them from −180 to 180, and maps need them without a jump."""

import pandas as pd

_POSITIONS = ["truth", "expected", "mean", "median", "value", "lower", "upper"]


def with_longitudes_near(table: pd.DataFrame, middle: float = 0) -> pd.DataFrame:
    """With the column `lon`, and the rows of the quantity `center_lon`, within 180° of `middle`."""

    def turned(lon: pd.Series) -> pd.Series:
        turns = ((lon - middle) / 360).round()
        return lon.mask(turns != 0, (lon - 360 * turns).round(12))

    table = table.copy()
    if "lon" in table and table["lon"].dtype.kind == "f":
        table["lon"] = turned(table["lon"])
    if "quantity" in table and (rows := table["quantity"] == "center_lon").any():
        for name in table.columns.intersection(_POSITIONS):
            table.loc[rows, name] = turned(table.loc[rows, name])
    return table
