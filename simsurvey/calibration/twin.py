"""The fitted values, and their uncertainty, as a scenario's keys."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import xarray as xr

from ..population.mortality import ConstantMortality
from ..spec.netcdf import write_netcdf
from .draft import as_map
from .settings import Settings, quantity, rounded
from .study_keys import fill_simulation, usual_estimators
from .year_fit import YearFit, tells_production

GROUND = "ground.nc"
_GROUNDS, _REPLICATES = 16, 512
_MANY_HAULS = (
    500  # they leave less doubt of the ground, and each ocean takes longer: half as many will do
)
_QUANTILES = (np.arange(5) + 0.5) / 5
_OF_THE_FIT = "quantiles of the fit"


def twin_of(fits: dict[str, YearFit], name: str, folder: Path) -> tuple[Settings, xr.Dataset]:
    """The last year's survey, in the oceans of all. The ground is written into `folder`."""
    last = list(fits.values())[-1]
    settings, grounds = last.draft.settings.copy(), _grounds(fits)
    write_netcdf(folder / GROUND, grounds)
    settings.fill("name", f"A twin of {name}", "from the file")
    settings.fill("replicates", _REPLICATES, "assumed: how many times the cruise is sampled")
    settings.fill("oceans", len(grounds) - 1, "assumed: more are slower, and surer")
    if not settings.get("ocean.current"):
        settings.fill(
            "ocean.diffusivity",
            "0 m2/s",
            "assumed, as is still water: set `current` when calibrating",
        )
    ground = {"kind": "map", "path": str(folder / GROUND), "variable": "ground"}
    settings.fill("spawning.where", ground, "fitted")
    of_what = "draws from each year's fit" if len(fits) > 1 else "draws from the fit"
    settings.draw("spawning.where.variable", [str(own) for own in grounds][1:], of_what)

    fitted = _Fitted(settings, list(fits.values()))
    _fill_spawning(fitted)
    _fill_life(fitted)
    _fill_patchiness(fitted)
    if not settings.is_given("estimators"):
        for key, method in usual_estimators(last).items():
            settings.fill(f"estimators.{key}", method, "assumed: put your own analysis here")
    fill_simulation(settings, last)
    return settings, grounds


class _Fitted:
    """Sets a key to the last year's value, and lets it vary as in all the years."""

    def __init__(self, settings: Settings, fits: list[YearFit]) -> None:
        self.settings, self.fits, self.last = settings, fits, fits[-1]

    def fill(
        self, key: str, name: str, unit: str = "", plus: float = 0.0, origin: str = "fitted"
    ) -> None:
        years = [own.draws[name] for own in self.fits if name in own.draws]
        if name in ("total_production", "spawned"):  # a run's CV would take their changes for error
            years = years[-1:]
        if name == "k":  # only the last year's allows for the patches' size
            correction = self.last.value("k") / self.last.k_of_independent_hauls
            years[:-1] = [own * correction for own in years[:-1]]
        quantiles = np.quantile(np.concatenate(years), _QUANTILES)
        numbers = np.r_[self.last.value(name), quantiles].clip(0) + plus
        value, *drawn = (quantity(own, unit) if unit else rounded(own) for own in numbers)
        self.settings.fill(key, value, origin)
        self.settings.draw(
            key, drawn, "quantiles of all the years" if len(years) > 1 else _OF_THE_FIT
        )


def _grounds(fits: dict[str, YearFit]) -> xr.Dataset:
    last = list(fits.values())[-1]
    count = _GROUNDS // 2 if len(last.draft.sample.hauls) > _MANY_HAULS else _GROUNDS
    each = max(count // len(fits), 2)
    maps = {"ground": last.ground.map()}
    for year, fit in fits.items():
        prefix = f"year{year}_" if year else "draw"
        # A scenario draws the total apart from the ground, so each ground is one with a usual total.
        ranks = np.linspace(0.1, 0.8, each) * len(fit.ground.totals)
        usual = np.argsort(fit.ground.totals)[ranks.astype(int)]
        maps |= {f"{prefix}{number}": fit.ground.map(draw) for number, draw in enumerate(usual, 1)}
    return as_map(last.draft.sea.surface, last.ground.cells, maps, "km-2", "share of the spawning")


def _fill_spawning(fitted: _Fitted) -> None:
    settings, last = fitted.settings, fitted.last
    if "season_sd" in last.draws:
        _fill_season(settings, last)
    elif last.draft.is_pulse:
        fitted.fill("spawning.when.total", "spawned", origin="fitted: the standing stock")
    elif settings.get("spawning.when.kind") == "seasonal":
        fitted.fill("spawning.when.total", "spawned")
    else:
        settings.fill("spawning.when.kind", "steady")
        fitted.fill("spawning.when.rate", "total_production", "/day")


def _fill_season(settings: Settings, fit: YearFit) -> None:
    """A scenario draws its keys apart. So of a bell that is loosely known, only the height varies."""
    total, peak, sd = (
        fit.draws[name] for name in ("annual_production", "season_peak", "season_sd")
    )
    height = fit.draws["total_production" if tells_production(fit) else "abundance"]
    shapes = np.column_stack([peak, np.log(sd)])
    errors = (shapes - np.median(shapes, axis=0)) / (shapes.std(axis=0) + 1e-9)
    middle = np.linalg.norm(errors, axis=1).argmin()
    totals = total[middle] / height[middle] * np.quantile(height, _QUANTILES)

    def moment(days: float) -> datetime:
        exact = fit.draft.survey.route.epoch + timedelta(days=days)
        return exact.replace(minute=0, second=0, microsecond=0)

    bell = {
        "kind": "seasonal",
        "total": rounded(float(np.median(totals))),
        "peak": moment(peak[middle]),
        "sd": quantity(sd[middle], "day"),
    }
    for key, value in bell.items():
        settings.fill(f"spawning.when.{key}", value, "fitted")
    settings.draw("spawning.when.total", [rounded(own) for own in totals], _OF_THE_FIT)
    if max(peak.std(), sd.std()) < np.median(sd) / 5:
        peaks, sds = np.quantile([peak, sd], _QUANTILES, axis=1).T
        settings.draw("spawning.when.peak", [moment(own) for own in peaks], _OF_THE_FIT)
        settings.draw("spawning.when.sd", [quantity(own, "day") for own in sds], _OF_THE_FIT)


def _fill_life(fitted: _Fitted) -> None:
    settings, last = fitted.settings, fitted.last
    scenario = last.draft.survey.scenario
    if "Z" in last.draws:
        settings.fill("species.mortality.kind", "constant")
        fitted.fill("species.mortality.rate", "Z", "/day")
    elif not scenario.species.filled().mortality or isinstance(
        scenario.species.mortality, ConstantMortality
    ):
        settings.fill("species.mortality.kind", "constant")
        settings.fill("species.mortality.rate", "0 /day", "assumed: the hauls cannot tell")
    if "avoidance" in last.draws:
        night = float(getattr(scenario.gear.avoidance, "night", 0.0))
        settings.fill("gear.avoidance.kind", "exponential")
        fitted.fill("gear.avoidance.day", "avoidance", "/mm", plus=night, origin="by day fitted")
    if settings.get("gear.avoidance") and settings.get("gear.avoidance.kind") in (
        None,
        "exponential",
    ):
        settings.fill("gear.avoidance.kind", "exponential")
        settings.fill("gear.avoidance.night", "0 /mm", "by night assumed: it looks like mortality")
        if "avoidance" not in last.draws:
            settings.fill(
                "gear.avoidance.day",
                settings.get("gear.avoidance.night"),
                "by day assumed the same",
            )


def _fill_patchiness(fitted: _Fitted) -> None:
    of_what = "fitted" if fitted.last.draft.is_pulse else "fitted, for one day of birth"
    fitted.fill("patchiness.k", "k", origin=of_what)
    if "range" in fitted.last.draws:
        fitted.fill("patchiness.range", "range", "km")
        fitted.fill("patchiness.nugget", "nugget")
    if "haul_k" in fitted.last.draws:
        fitted.fill(
            "patchiness.haul_k", "haul_k", origin="fitted: what all the ages of a haul share"
        )
