"""The table of what was fitted, and the warnings about what the hauls leave open."""

import numpy as np
import pandas as pd

from ...estimators.drift.currents import tracing_warnings
from ...spec.units import M2_PER_KM2
from ...study.results.number_text import number_text
from .terms import has_classes
from .year_fit import YearFit, tells_production

_UNITS = {
    "total_production": "per day",
    "P0": "per m² per day",
    "abundance": "number",
    "density": "per m²",
    "Z": "per day",
    "k": "",
    "range": "km",
    "nugget": "",
    "haul_k": "",
    "avoidance": "per mm",
    "annual_production": "number",
    "season_peak": "day",
    "season_sd": "day",
}
_KEYS = {"Z": "species.mortality.rate"} | {
    name: f"patchiness.{name}" for name in ("k", "range", "nugget", "haul_k")
}
_LOOSE = 4.0  # an interval's upper end over its lower
_MUCH = 0.05  # of the sea, or of the spawning
_AT_THE_EDGE = 0.15  # of the catch
_NOT_FITTED = ("species.vertical", "laboratory", "spawning.patches")


def quantity_table(fits: dict[str, YearFit]) -> pd.DataFrame:
    """The last year's, and each year's total. The value is the median, and the interval holds 95%."""
    last = list(fits.values())[-1]
    total, per_m2 = (
        ("total_production", "P0") if tells_production(last) else ("abundance", "density")
    )
    draws = {
        name: own
        for name, own in last.draws.items()
        if name not in ("total_production", "abundance")
    }
    draws |= {
        total: last.draws[total],
        per_m2: last.draws[total] / (last.draft.survey.route.area * M2_PER_KM2),
    }
    if total == "abundance":  # its eggs are known only through an assumed mortality
        draws.pop("annual_production", None)
    draws = {"range": np.zeros(1)} | draws if "range" in last.doubts else draws
    rows = []
    for name, unit in _UNITS.items():
        if (given := _given(last, name)) is not None:
            rows.append((name, unit, given, np.nan, np.nan, "given"))
        elif name in draws:
            rows.append(_row(name, unit, draws[name], last.doubts.get(name)))
    if len(fits) > 1:
        rows += [
            _row(f"{total}_{year}", _UNITS[total], fit.draws[total]) for year, fit in fits.items()
        ]
    return pd.DataFrame(rows, columns=["quantity", "unit", "value", "lower", "upper", "origin"])


def _row(name: str, unit: str, draws: np.ndarray, doubts: np.ndarray | None = None) -> tuple:
    value = float(np.median(draws))
    lower, upper = np.quantile(draws if doubts is None else doubts, [0.025, 0.975])
    return name, unit, value, min(lower, value), max(upper, value), "fitted"


def _given(fit: YearFit, name: str) -> float | None:
    scenario, settings = fit.draft.survey.scenario, fit.draft.settings
    if name == "Z" and "Z" not in fit.draws:
        is_told = settings.is_given(_KEYS["Z"]) or not settings.is_given("species.mortality")
        value = getattr(scenario.species.filled().mortality, "rate", None) if is_told else None
    else:
        value = (
            getattr(scenario.patchiness, name, None)
            if settings.get(_KEYS.get(name, name))
            else None
        )
    return float(value) if isinstance(value, float | int) else None


def fit_warnings(fit: YearFit, table: pd.DataFrame) -> list[str]:
    warnings = [*_of_mortality(fit), *_of_intervals(fit, table), *_of_the_ground(fit)]
    if "rise" in fit.draws and "season_sd" not in fit.draws:
        warnings.append("The cruises show no clear season, so the twin's spawning is steady.")
    if "avoidance" in fit.draws and (fit.draws["avoidance"] < 0).mean() > 0.975:
        warnings.append(
            "Large larvae are caught more by day than by night, which avoidance cannot give."
        )
    return warnings + [
        f"{key} goes into the twin, but the fit takes no account of it, so the twin may catch too few."
        for key in _NOT_FITTED
        if fit.draft.settings.get(key)
    ]


def _of_mortality(fit: YearFit) -> list[str]:
    draft, held = fit.draft, fit.draft.survey.population.life.species.mortality
    if "Z" in fit.draws:
        warnings = []
        if fit.value("Z") < 0:
            warnings.append(
                "The catches do not fall with age, so the twin has no mortality. The young may slip "
                "through the mesh, spawning may be falling off, or older ones may drift in."
            )
        if fit.misfit > 1:
            warnings.append(
                f"The classes do not fall at one rate, so the intervals of Z and production were made "
                f"{fit.misfit:.2g} times as wide. Check the ages, and whether the net loses the young."
            )
        return warnings
    has = "the mortality that was given" if held else "none"
    if "rise" in fit.draws and len(draft.survey.route.periods) == 1:
        return [
            "The catch rises with size and then falls. That is taken for a season of hatching which has "
            f"passed its peak, and from which one cruise cannot tell Z: the twin has {has}, and is of the "
            "standing stock. If it is the mesh that loses the small ones, set gear.extrusion."
        ]
    if has_classes(draft) and draft.settings.is_given("species.mortality"):
        return []
    text = f"Z cannot be fitted to one class, so the twin has {has}."
    if tells_production(fit):
        return [
            text + ("" if held else " Its production is then low by those that died in the class.")
        ]
    text += " It is a twin of the standing stock"
    if draft.is_pulse and draft.survey.population.sea.moves:
        text += ", which drifts from the cruise's start and is not renewed"
    return [f"{text}. For a production, say how long the class lasts, with species.stages."]


def _of_intervals(fit: YearFit, table: pd.DataFrame) -> list[str]:
    loose, warnings = [], []
    for row in table[table["origin"] == "fitted"].to_dict("records"):
        name, lower, upper = row["quantity"], row["lower"], row["upper"]
        is_loose = upper - lower > 0.6 if name == "nugget" else upper > _LOOSE * lower
        if name == "range" and "range" not in fit.draws:
            shown = "They show none"
            if fit.is_too_patchy:
                shown = "They show one, but it cannot be simulated at so small a k"
            warnings.append(
                f"The hauls do not pin down the patches' range, which may be up to {upper:.0f} km. {shown}, "
                "so the twin's hauls are independent, and it may flatter stations that lie closer."
            )
        elif is_loose and name in _UNITS and name not in ("P0", "density", "season_peak"):
            unit = "" if row["unit"] in ("", "number") else f" {row['unit']}"
            loose.append(f"{name} ({number_text(lower, 2)} to {number_text(upper, 2)}{unit})")
    return [f"The hauls do not pin down {', '.join(loose)}."] * bool(loose) + warnings


def _of_the_ground(fit: YearFit) -> list[str]:
    draft, parts, sea = fit.draft, fit.expected.parts, fit.draft.sea
    density = draft.sample.counts[0] / draft.sample.effort
    warnings = tracing_warnings(parts.origins, density[parts.catch])
    if draft.survey.population.currents.currents:
        share = float(sea.surface.area(sea.beyond_the_reach_of(parts.x, parts.y))) / sea.area
        if share > _MUCH:
            warnings.append(
                f"The water of {share:.0%} of the surveyed sea was never met: its young had drifted away. "
                "The ground there is only carried on from the rest."
            )
    if fit.ground.share_beyond > _MUCH:
        warnings.append(
            f"{fit.ground.share_beyond:.0%} of the fitted spawning lies beyond the surveyed sea, where the "
            "currents say that some of the catch was born."
        )
    return warnings
