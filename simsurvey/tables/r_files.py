"""The data frames in R's .rda and .rds files."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..spec.errors import InputError, listing, suggest
from .files import read_bytes

R_SUFFIXES = (".rda", ".rdata", ".rds")


def read_r_table(path: Path, name: str | None) -> pd.DataFrame:
    """The data frame of that name, or the only one."""
    import rdata

    data = read_bytes(path)
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "data.frame": _data_frame,
        "Date": lambda days, _: _times(days, 86400).strftime("%Y-%m-%d"),
        "POSIXct": lambda seconds, _: _times(seconds, 1).strftime("%Y-%m-%dT%H:%M:%SZ"),
        "hms": lambda seconds, _: _times(seconds, 1).strftime("%H:%M:%S"),
        "integer64": _big_integers,
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of classes, such as tibbles, that need nothing more
            content = rdata.conversion.convert(rdata.parser.parse_data(data), classes)
    except Exception as error:  # the parser raises many kinds
        raise InputError(
            f"{path}: this file of R's cannot be read ({error or type(error).__name__}). "
            "In R, save the table alone, with saveRDS or write.csv"
        ) from None

    tables = dict(_tables_in(content, ""))
    if not tables:
        raise InputError(f"{path}: it holds no data frame")
    if name is None and len(tables) > 1:
        raise InputError(
            f"{path}: it holds several tables ({listing(tables, 30)}). Choose one with --sheet NAME"
        )
    if name is not None and name not in tables and "" not in tables:
        raise InputError(f"{path}: there is no table '{name}'. {suggest(name, tables)}")
    return tables.get(name or "", next(iter(tables.values())))


def _tables_in(content: Any, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Those in lists are named as R names them: list$table."""
    if isinstance(content, pd.DataFrame):
        yield name, content
    elif isinstance(content, dict | list):
        parts = content.items() if isinstance(content, dict) else enumerate(content, start=1)
        for key, part in parts:
            yield from _tables_in(part, f"{name}${key}" if name else str(key))


def _data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    """Without the columns that are lists or matrices, such as a geometry."""
    plain = {}
    for header, values in columns.items():
        if isinstance(values, np.ma.MaskedArray):
            values = np.array(values.tolist(), dtype=object)  # with None for NA
        if getattr(values, "ndim", 0) == 1:
            plain[str(header)] = _without_needless_decimals(np.asarray(values))
    return pd.DataFrame(plain)


def _without_needless_decimals(values: np.ndarray) -> Any:
    """R keeps haul 7 and the year 2019 as floating-point numbers."""
    if values.dtype.kind != "f":
        return values
    known = values[~np.isnan(values)]
    are_whole = (np.abs(known) < 2**53).all() and (known % 1 == 0).all()
    return pd.array(values, dtype="Int64") if are_whole else values


def _times(values: Any, seconds_each: int) -> pd.DatetimeIndex:
    seconds: np.ndarray = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan) * seconds_each
    return pd.to_datetime(seconds.round(), unit="s", errors="coerce")


def _big_integers(values: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    """The package bit64 keeps them in the bits of floating-point numbers."""
    integers = np.ascontiguousarray(values, dtype=float).view(np.int64)
    return np.ma.masked_equal(integers, np.iinfo(np.int64).min)
