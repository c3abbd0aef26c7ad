"""The table of what was fitted."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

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
_LEAST_FREEDOM = 4
KEYS = {"Z": "species.mortality.rate"} | {
    name: f"patchiness.{name}" for name in ("k", "density_power", "range", "nugget", "haul_k")
}


def quantity_table(
    fits: dict[str, YearFit], errors: pd.DataFrame, widening: dict[str, float]
) -> pd.DataFrame:
    """The last year's, and each year's total: the median and the 95% interval.

    `errors` are those of the twin's run, and `widening` is what its failed checks ask for.
    """
    last = list(fits.values())[-1]
    total, per_m2, left_out = "total_production", "P0", ["abundance"] * has_classes(last.draft)
    if not tells_production(last):  # which would follow from an assumed age or mortality
        total, per_m2, left_out = "abundance", "density", ["total_production", "annual_production"]
    left_out += ["density_power"] * (not np.ptp(last.draws["density_power"]))
    settings = last.draft.settings
    left_out += [name for name, key in KEYS.items() if settings.is_given(key) and name != "Z"]
    found = {name: _figures(last, name, errors, widening.get(name, 1)) for name in last.draws}
    found[per_m2] = found[total] / (last.draft.survey.route.area * M2_PER_KM2)

    rows: list[tuple] = []
    for name, unit in _UNITS.items():
        if (given := _given(last, name)) is not None:
            rows.append((name, unit, given, np.nan, np.nan, "given"))
        elif name in found and name not in left_out:
            rows.append(
                (name, unit, *found[name], "assumed" if is_assumed(last, name) else "fitted")
            )
    for year, fit in fits.items() if len(fits) > 1 else []:
        figures = found[total] if fit is last else _figures(fit, total, errors[:0], 1)
        rows.append((f"{total}_{year}", _UNITS[total], *figures, "fitted"))
    # Each CV's interval has the relative width of that for the design-based total.
    factors = np.sort([1, *found["cv"][1:] / np.sqrt(np.mean(last.draws["cv"] ** 2))])[[0, -1]]
    for name, cv in errors[["quantity", "cv"]].dropna().to_numpy():
        rows.append((f"cv_{name}", "", cv, *cv * factors, "simulated"))
    return pd.DataFrame(rows, columns=["quantity", "unit", "value", "lower", "upper", "origin"])


def _figures(fit: YearFit, name: str, errors: pd.DataFrame, widening: float) -> np.ndarray:
    """The value and its interval.

    The fit treats hauls as independent, and the twin's run does not. So the interval is no narrower
    than the error of the usual estimator in that run.
    """
    value, is_signed = fit.value(name), name in fit.expected.terms
    limits = [value, *np.quantile(fit.intervals.get(name, fit.draws[name]), [0.025, 0.975])]
    if not fit.draft.settings.is_given("estimators"):
        # Student's t, with the degrees of freedom of a variance that is known as well as the CV is.
        t = stdtrit(max(0.5 / np.log(fit.draws["cv"]).var(), _LEAST_FREEDOM), [0.025, 0.975])
        for sd, cv in errors.loc[errors["quantity"] == name, ["sd", "cv"]].dropna().to_numpy():
            variance = np.log1p(cv**2)
            lognormal = np.exp(variance / 2 + t * np.sqrt(variance))
            limits += [*(value + t * sd if is_signed else value * lognormal)]
    figures = np.array([value, min(limits), max(limits)])
    if is_signed or widening == 1:
        return value + widening * (figures - value)
    return value * (figures / value) ** widening


def is_assumed(fit: YearFit, name: str) -> bool:
    """Whether it follows mostly from a prior, or from dates that the table lacks."""
    if name in ("annual_production", "season_peak", "season_sd"):
        return "time" not in fit.draft.sample
    return name in ("range", "nugget") and not (fit.patch_size and fit.patch_size.is_seen)


def _given(fit: YearFit, name: str) -> float | None:
    scenario, settings = fit.draft.survey.scenario, fit.draft.settings
    if name == "Z" and "Z" not in fit.draws:
        is_told = settings.is_given(KEYS["Z"]) or not settings.is_given("species.mortality")
        value = getattr(scenario.species.filled().mortality, "rate", None) if is_told else None
    elif name in KEYS and settings.get(KEYS[name]) is not None:
        value = getattr(scenario.patchiness, name)
    else:
        return None
    return float(value) if isinstance(value, float | int) else None
