"""Units as the producers of files spell them."""

import re

import xarray as xr

from ...spec.errors import InputError
from ...spec.units import conversion

_SPELLINGS = [
    (r"^([cm]?m)s(?=\^?-1)", r"\1 s"),  # never a millisecond
    (r"^([cm]?m)ps$", r"\1/s"),
    (r"[{}()]", ""),
    (r"_per_", " per "),
    (r"^(°|deg(rees?)?)?[ _.]*(k|kelvins?)$", "kelvin"),
    (r"^(°|deg(rees?)?)?[ _.]*(c|cel[sc]ius|centigrade)$", "degC"),
    (r"^(°|deg(rees?)?)?[ _.]*(f|fahrenheit)$", "degF"),
    (r"^(db|decibars?)$", "dbar"),
    (r"^([hk]?)pa$", r"\1Pa"),
]


def file_conversion(unit: str, target: str) -> tuple[float, float]:
    """The scale and offset to `target`. The unit may start with a factor, as in "100 km"."""
    spelled, factor = unit.strip().lower(), 1.0
    if match := re.fullmatch(r"(\d[\d.]*(?:e[-+]?\d+)?)\s+([a-z].*)", spelled):
        factor, spelled = float(match[1]), match[2]
    for pattern, replacement in _SPELLINGS:
        spelled = re.sub(pattern, replacement, spelled)
    try:
        scale, offset = conversion(spelled, target)
    except InputError as error:
        raise InputError(str(error).replace(f"'{spelled}'", f"'{unit}'")) from None
    return factor * scale, offset


def scale_of(variable: xr.DataArray, target: str) -> float | None:
    """What takes the variable to the target unit, or None if it has no unit of that kind."""
    if not (unit := str(variable.attrs.get("units", "")).strip()):
        return None
    try:
        return file_conversion(unit, target)[0]
    except InputError:
        return None
