"""The table of what was fitted."""

import numpy as np
import pandas as pd

from ..spec.units import M2_PER_KM2
from .terms import has_classes
from .year_fit import YearFit, tells_production

_UNITS = {
    "total_production": "per day",
    "P0": "per m² per day",
    "abundance": "number",
    "density": "per m²",
    "Z": "per day",
    "k": "",
    "density_power": "",
    "range": "km",
    "nugget": "",
    "haul_k": "",
    "avoidance": "per mm",
    "annual_production": "number",
    "season_peak": "day",
    "season_sd": "day",
}
_KEYS = {"Z": "species.mortality.rate"} | {
    name: f"patchiness.{name}" for name in ("k", "density_power", "range", "nugget", "haul_k")
}


def quantity_table(fits: dict[str, YearFit]) -> pd.DataFrame:
    """The last year's, and each year's total. The value is the median, and the interval holds 95%."""
    last = list(fits.values())[-1]
    total, per_m2, other = "total_production", "P0", "abundance"
    if not tells_production(last):
        total, per_m2, other = "abundance", "density", "total_production"
    draws, intervals = dict(last.draws), dict(last.intervals)
    if has_classes(last.draft) or total == "abundance":  # one class also has its standing stock
        draws.pop(other, None)
    m2 = last.draft.survey.route.area * M2_PER_KM2
    draws[per_m2], intervals[per_m2] = draws[total] / m2, intervals[total] / m2
    if total == "abundance":  # its eggs are known only through an assumed mortality
        draws.pop("annual_production", None)
    rows = []
    for name, unit in _UNITS.items():
        if (given := _given(last, name)) is not None:
            rows.append((name, unit, given, np.nan, np.nan, "given"))
        elif name in draws and (name != "density_power" or np.ptp(draws[name])):
            origin = "assumed" if is_assumed(last, name) else "fitted"
            rows.append((name, unit, *_interval(draws[name], intervals.get(name)), origin))
    if len(fits) > 1:
        rows += [
            (
                f"{total}_{year}",
                _UNITS[total],
                *_interval(fit.draws[total], fit.intervals[total]),
                "fitted",
            )
            for year, fit in fits.items()
        ]
    return pd.DataFrame(rows, columns=["quantity", "unit", "value", "lower", "upper", "origin"])


def is_assumed(fit: YearFit, name: str) -> bool:
    """Whether its draws come mostly from the prior."""
    return name in ("range", "nugget") and not (fit.patch_size and fit.patch_size.is_seen)


def _interval(draws: np.ndarray, wider: np.ndarray | None) -> tuple[float, float, float]:
    value = float(np.median(draws))
    lower, upper = np.quantile(draws if wider is None else wider, [0.025, 0.975])
    return value, min(lower, value), max(upper, value)


def _given(fit: YearFit, name: str) -> float | None:
    scenario, settings = fit.draft.survey.scenario, fit.draft.settings
    if name == "Z" and "Z" not in fit.draws:
        is_told = settings.is_given(_KEYS["Z"]) or not settings.is_given("species.mortality")
        value = getattr(scenario.species.filled().mortality, "rate", None) if is_told else None
    elif name in _KEYS and settings.get(_KEYS[name]) is not None:
        value = getattr(scenario.patchiness, name)
    else:
        return None
    return float(value) if isinstance(value, float | int) else None
