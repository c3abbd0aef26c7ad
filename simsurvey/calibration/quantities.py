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


def quantity_table(fits: dict[str, YearFit], widening: dict[str, float]) -> pd.DataFrame:
    """The last year's, and each year's total: the median and the 95% interval."""
    last = list(fits.values())[-1]
    total, per_m2, left_out = "total_production", "P0", ["abundance"] * has_classes(last.draft)
    if not tells_production(last):  # which would follow from an assumed age or mortality
        total, per_m2, left_out = "abundance", "density", ["total_production", "annual_production"]
    left_out += ["density_power"] * (not np.ptp(last.draws["density_power"]))

    def figures(fit: YearFit, name: str, factor: float = 1.0) -> np.ndarray:
        return np.array([fit.value(name), *fit.interval(name, factor)])

    rows: list[tuple] = []
    for name, unit in _UNITS.items():
        if (given := _given(last, name)) is not None:
            rows.append((name, unit, given, np.nan, np.nan, "given"))
        elif name == per_m2:
            m2 = last.draft.survey.route.area * M2_PER_KM2
            rows.append((name, unit, *figures(last, total, widening.get(total, 1)) / m2, "fitted"))
        elif name in last.draws and name not in left_out:
            origin = "assumed" if is_assumed(last, name) else "fitted"
            rows.append((name, unit, *figures(last, name, widening.get(name, 1)), origin))
    for year, fit in fits.items() if len(fits) > 1 else []:
        factor = widening.get(total, 1) if fit is last else 1
        rows.append((f"{total}_{year}", _UNITS[total], *figures(fit, total, factor), "fitted"))
    return pd.DataFrame(rows, columns=["quantity", "unit", "value", "lower", "upper", "origin"])


def with_the_cv(
    table: pd.DataFrame, errors: pd.DataFrame, fit: YearFit, widening: dict[str, float]
) -> pd.DataFrame:
    """With a row for the CV of each estimate in `errors`.

    Its interval has the relative width of that for the design-based total, which has a closed form.
    """
    of_all_draws = np.sqrt(np.mean(fit.draws["cv"] ** 2))
    factors = np.sort([1, *np.divide(fit.interval("cv", widening.get("cv", 1)), of_all_draws)])[
        [0, -1]
    ]
    rows = [
        (f"cv_{name}", "", cv, *cv * factors, "simulated")
        for name, cv in errors[["quantity", "cv"]].dropna().to_numpy()
    ]
    return pd.DataFrame([*table.to_numpy().tolist(), *rows], columns=table.columns)


def is_assumed(fit: YearFit, name: str) -> bool:
    """Whether its draws come mostly from the prior."""
    return name in ("range", "nugget") and not (fit.patch_size and fit.patch_size.is_seen)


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
