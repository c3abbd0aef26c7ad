"""What a twin needs beside its sea: estimators that suit its table, and numerical settings."""

from typing import Any

import numpy as np

from ..population.life import needs_temperature
from ..population.mortality import ConstantMortality
from .settings import Settings, quantity
from .terms import has_classes
from .year_fit import YearFit, tells_production

_SMOOTHING = 0.6  # of the stations' spacing
_PARTICLES_AT_A_STATION = 60


def usual_estimators(fit: YearFit) -> dict[str, dict[str, Any]]:
    """The usual ones, for the classes that the table has."""
    sample, species = fit.draft.sample, fit.draft.survey.population.life.species
    chosen: dict[str, Any] = {}
    if species.stages and "length_from" in sample and "stage" not in sample:
        chosen["min_length"] = quantity(sample["length_from"].min() + 1e-3, "mm", 6)
    estimators = {"abundance": {"method": "abundance"} | chosen}
    if not tells_production(fit):
        return estimators
    if not has_classes(fit.draft):
        is_one_class = len(fit.draft.survey.population.life.classes) == 1
        if not (is_one_class and isinstance(species.mortality, ConstantMortality | None)):
            return estimators
        chosen["Z"] = quantity(species.mortality.rate if species.mortality else 0, "/day", 6)
    elif "stage" in sample and species.stages:
        ages = sample.table.groupby("haul").agg({"age_from": "min", "age_to": "max"}).median()
        if np.nanmin(sample["stage"]) > 1:
            chosen["min_age"] = quantity(ages["age_from"], "day")
        if np.nanmax(sample["stage"]) < species.stages.stage_count and "length_from" not in sample:
            chosen["max_age"] = quantity(ages["age_to"], "day")
    return {"production": {"method": "production"} | chosen} | estimators


def fill_simulation(settings: Settings, fit: YearFit) -> None:
    draft, population = fit.draft, fit.draft.survey.population
    km = _SMOOTHING * min(draft.spacing, _spread(fit))
    origin = "assumed: the ground has no finer detail"
    if not (population.sea.moves or population.phases):
        # A run then takes the ground's blur out exactly, though not the temperature's.
        km = draft.spacing * (1 if needs_temperature(population.life.species) else 2)
        origin = "assumed, for still water: with currents, calibrate again"
        is_steady = not settings.is_given("ocean.temperature")
        if is_steady and population.time_step < 0.25 < population.life.lifespan / 4:
            settings.fill("simulation.time_step", "6 h", origin)
    settings.fill("simulation.smoothing", quantity(km, "km", 2), origin)
    # Thin water would seem empty with fewer than about two particles for each egg caught.
    kernels, sample = draft.sea.area / km**2, draft.sample
    mean_density = (sample.counts[0] / sample.effort).sum() / len(sample.hauls)
    usual_catch = mean_density * np.median(sample.effort)
    wanted = max(_PARTICLES_AT_A_STATION * kernels, min(2 * usual_catch * kernels, 2**15))
    particles = 2 ** int(np.clip(np.ceil(np.log2(wanted)), 14, 17))
    settings.fill("simulation.particles", particles, "assumed: in each ocean")


def _spread(fit: YearFit) -> float:
    """The ground's SD across its narrower way, in km."""
    places = fit.draft.sea.in_km(*fit.ground.points(256, np.random.default_rng(0)))
    return float(np.sqrt(np.linalg.eigvalsh(np.cov(places.T))[0]))
