"""The remedies that cost nothing, because they change only the estimator."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...estimators.curves import CLASSICAL_FITS
from ...estimators.methods.mortality_by_length import MortalityByLength
from ...estimators.options.mortality import CurveOptions
from ...spec.errors import counted
from ...study.scenario.definition import Scenario
from ...study.scenario.oceans import median_ocean
from ...survey.haul_table import made_by_day
from .remedy import Patient, Remedy, Values, in_unit

_FEWEST_CLASSES = 3
_LEAST_SHARE = 0.001
# How far the analyst is taken to err, in each direction. These are illustrative.
_LOSSES_OFF, _CURRENTS_OFF, _DEGREES_OFF, _MORTALITY_OFF = 0.25, 0.3, 15, 0.2


def remedies_in_the_analysis(patient: Patient) -> Iterator[Remedy]:
    """The light comes before the retention, which must know whether the catches are those of night."""
    for kind in (_fewer_classes, _better_fits, _light, _retention, _drift, _surfaces, _mortality):
        yield from kind(patient)


def _fewer_classes(patient: Patient) -> Iterator[Remedy]:
    """For the fits of a curve alone. A sum of fewer classes would answer another question."""
    method, sources = patient.method, patient.survey.sources
    if not isinstance(method, CurveOptions | MortalityByLength):
        return
    classes = patient.survey.population.life.classes
    by_length = "length" in classes and classes["length"].notna().all()
    measure, unit = ("length", "mm") if by_length else ("age", "day")
    if by_length:
        middles = classes["length"].to_numpy()
    else:
        middles = ((classes["start"] + classes["end"]) / 2).to_numpy()
    if not hasattr(method, f"min_{measure}"):
        return
    low, high = (getattr(method, f"{end}_{measure}") for end in ("min", "max"))
    middles = middles[
        np.isfinite(middles) & (middles >= (low or 0)) & (middles <= (high or np.inf))
    ]
    limits, spare = (middles[1:] + middles[:-1]) / 2, len(middles) - _FEWEST_CLASSES
    assumes = "One mortality holds for the classes that are fitted and for those left out."

    # A Pareto curve starts at its youngest class, so P0 would then be of another age.
    keeps_its_origin = getattr(method, "curve", "") != "pareto"
    if sources & {"extrusion", "misidentification", "reach"} and keeps_its_origin:
        for count in range(1, min(spare, 3) + 1):
            values = {patient.option(f"min_{measure}"): in_unit(limits[count - 1], unit)}
            which = _classes(count, "smallest" if by_length else "youngest")
            yield Remedy(f"leave out the {which}", "youngest", values, assumes)
    if sources & {"avoidance", "transport", "reach", "growth"}:
        for count in sorted({len(middles) // 4, len(middles) // 2} & set(range(1, spare + 1))):
            values = {patient.option(f"max_{measure}"): in_unit(limits[-count], unit)}
            yield Remedy(f"leave out the {_classes(count, 'oldest')}", "oldest", values, assumes)


def _classes(count: int, which: str) -> str:
    return counted(count, f"{which} class").removeprefix("1 ")


def _better_fits(patient: Patient) -> Iterator[Remedy]:
    if getattr(patient.method, "fit", None) in CLASSICAL_FITS:
        values = {patient.option("fit"): "quasi-poisson"}
        assumes = "The variance of a count is in proportion to its mean, or near that."
        yield Remedy("fit the counts as they are", "fit", values, assumes)
    if getattr(patient.method, "within_hauls", None) is False and patient.scenario.spawning.nightly:
        assumes = "The cohorts of one haul were spawned in like numbers."
        yield Remedy(
            "take Z within hauls", "within", {patient.option("within_hauls"): True}, assumes
        )
    if patient.may_set("heaped") and "heaping" in patient.survey.sources:
        assumes = "The lengths were rounded to whole millimeters."
        yield Remedy("pool the heaped lengths", "heaped", {patient.option("heaped"): True}, assumes)


def _light(patient: Patient) -> Iterator[Remedy]:
    survey = patient.survey
    if patient.may_set("light") and ("avoidance" in survey.sources or survey.population.migrates):
        assumes = "Hauls by day and by night meet the same densities, on the whole."
        yield Remedy("correct for light", "light", {patient.option("light"): True}, assumes)


def _retention(patient: Patient) -> Iterator[Remedy]:
    losses = patient.survey.sources & {"extrusion", "avoidance"}
    if not (losses and patient.may_set("retention") and "length" in patient.survey.table(losses)):
        return
    choices = {"correct for retention": (losses, "net lands")}
    if len(losses) == 2:
        choices["correct for the mesh alone"] = frozenset({"extrusion"}), "mesh keeps"
    for name, (mended, verb) in choices.items():
        assumes = (
            f"The share that the {verb} is known by length, as from paired tows. It was also "
            f"tried with the losses {_LOSSES_OFF:.0%} too large and too small, on the log scale."
        )
        values = partial(_share_landed, patient, mended)
        yield Remedy(name, "retention", values, assumes, mistaken=_with_other_losses)


def _share_landed(patient: Patient, losses: frozenset[str], scenario: Scenario) -> Values:
    """Of each length class, as a calibration of this gear would find it."""
    gear, life = median_ocean(scenario).gear.filled(), patient.survey.population.life
    classes = life.classes.dropna(subset="length")
    within = np.linspace(classes["length_from"], classes["length_to"], 11)[1::2]
    live = within / (life.species.shrinkage or 1)
    share = gear.share_kept(life.species, live) if "extrusion" in losses else np.ones(live.shape)
    if "avoidance" in losses:
        by_day = {"day": 1.0, "night": 0.0}.get(scenario.cruise.hauls)
        if getattr(scenario.estimators[patient.estimator], "light", False):
            by_day = 0.0
        elif by_day is None:
            by_day = float(np.mean(made_by_day(patient.survey.table(patient.survey.sources))))
        day, night = (
            gear.share_not_dodging(life.species, live, np.array(up)) for up in (True, False)
        )
        share = share * (by_day * day + (1 - by_day) * night)
    lengths = [f"{length:g} mm" for length in classes["length"]]
    table = {"kind": "table", "lengths": lengths, "shares": _rounded(share.mean(axis=0))}
    return {patient.option("retention"): table}


def _rounded(shares: np.ndarray) -> list[float]:
    return [float(f"{share:.3g}") for share in np.maximum(shares, _LEAST_SHARE)]


def _with_other_losses(values: Values) -> list[Values]:
    ((key, table),) = values.items()
    powers = 1 + _LOSSES_OFF, 1 - _LOSSES_OFF
    return [{key: table | {"shares": _rounded(np.power(table["shares"], p))}} for p in powers]


def _drift(patient: Patient) -> Iterator[Remedy]:
    if not (patient.may_set("drift") and patient.survey.population.sea.currents):
        return

    def with_other_currents(values: Values) -> list[Values]:
        factor, turn = patient.option("currents_factor"), patient.option("currents_turn")
        return [
            values | {factor: 1 + sign * _CURRENTS_OFF, turn: sign * _DEGREES_OFF}
            for sign in (-1, 1)
        ]

    assumes = (
        "The currents of the cruise's own days are known: on real hauls, give them as `currents`. "
        f"It was also tried with them {_CURRENTS_OFF:.0%} too weak and too strong, and turned by "
        f"{_DEGREES_OFF}°."
    )
    values = {patient.option("drift"): True}
    yield Remedy("correct for drift", "drift", values, assumes, mistaken=with_other_currents)


def _surfaces(patient: Patient) -> Iterator[Remedy]:
    if getattr(patient.method, "surface", None) == "areas" and not patient.method.is_spatial:  # type: ignore[attr-defined]
        assumes = "The density changes smoothly between the hauls."
        yield Remedy(
            "use the spatial model", "surface", {patient.option("surface"): "smooth"}, assumes
        )


def _mortality(patient: Patient) -> Iterator[Remedy]:
    if not patient.may_set("Z") or patient.method.assumes_mortality:
        return
    mortality = patient.survey.population.life.species.mortality
    rate = patient.truths.get("Z", getattr(mortality, "rate", 0.0))
    if not rate > 1e-6:
        return
    key = patient.option("Z")

    def with_other_rates(values: Values) -> list[Values]:
        return [{key: in_unit(rate * (1 + sign * _MORTALITY_OFF), "/day")} for sign in (1, -1)]

    assumes = (
        "The mortality is known from elsewhere, such as earlier years. It was also tried "
        f"{_MORTALITY_OFF:.0%} too high and too low."
    )
    yield Remedy("fix Z", "Z", {key: in_unit(rate, "/day")}, assumes, mistaken=with_other_rates)
