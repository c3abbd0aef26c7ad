"""The controls of the eggs and larvae: their deaths, their patches and their depth."""

from typing import Any

from ...population.mortality import ConstantMortality
from ...population.vertical import Buoyant, FixedDepth, Migrating, Rising
from ...spec.units import SECONDS_IN_A_DAY
from ...study.scenario.definition import Scenario
from .control import Control, Keys, sets

_FLAT = "flat sea"
# Illustrative starting points, for a scenario that is given depth on the page.
_BEHAVIORS: dict[str, dict[str, str] | None] = {
    _FLAT: None,
    "at one depth": {"kind": "fixed", "depth": "20 m"},
    "migrating": {"kind": "migrating", "day": "50 m", "night": "10 m"},
}
_FIRST_TOW = "30 m"


def _read_mortality(scenario: Scenario) -> float | None:
    mortality = scenario.species.filled().mortality
    if mortality is None:
        return 0
    return mortality.rate if type(mortality) is ConstantMortality else None


def _read_patchiness(scenario: Scenario) -> float | None:
    if scenario.patchiness is None:
        return 0
    return None if isinstance(scenario.patchiness.k, tuple) else 1 / scenario.patchiness.k


def _range_keys(scenario: Scenario, km: float) -> Keys:
    if km:
        return {"patchiness.range": f"{km:g} km"}
    return {"patchiness.range": None, "patchiness.nugget": None}


def _read_behavior(scenario: Scenario) -> str | None:
    vertical, gear = scenario.species.filled().vertical, scenario.gear.filled()
    if vertical is None:
        return None if gear.available or gear.layer else _FLAT
    kinds = {own["kind"]: name for name, own in _BEHAVIORS.items() if own}
    return kinds.get(getattr(vertical, "kind", ""))


def _behavior_keys(scenario: Scenario, choice: str) -> Keys:
    keys: Keys = {"species.vertical": _BEHAVIORS[choice]}
    if not (scenario.species.filled().vertical or scenario.gear.filled().depth):
        keys["gear.depth"] = _FIRST_TOW
    return keys


def _of_behavior(
    kind: type, key: str, label: str, unit: str, limits: tuple[float, float, float], size: float = 1
) -> Control:
    """For a key of the first behavior of a kind. `size` is that of `unit`, in the model's units."""

    def find(scenario: Scenario) -> tuple[str, Any]:
        species = scenario.species.filled()
        for number, behavior in enumerate(species.behaviors):
            if isinstance(behavior, kind):
                return f"species.{species.key_of(number)}.{key}", getattr(behavior, key)
        return "", None

    return Control(
        f"{label} ({unit})" if unit else label,
        lambda scenario: None if (value := find(scenario)[1]) is None else value / size,
        lambda scenario, value: {find(scenario)[0]: f"{value:g} {unit}" if unit else value},
        limits,
        signed=limits[0] < 0,
    )


def _read_spawning_depth(scenario: Scenario) -> float | None:
    """Only where the young do not leave it at once for a depth of their own."""
    behaviors, (top, bottom) = scenario.species.filled().behaviors, scenario.spawning.depths
    return top if behaviors and top == bottom and not behaviors[0].named_depths else None


YOUNG = {
    "mortality": Control(
        "Mortality (per day)",
        _read_mortality,
        lambda _, rate: {"species.mortality": {"kind": "constant", "rate": f"{rate:g} /day"}},
        (0, 1, 0.05),
    ),
    "patchiness": Control(
        "Patchiness (1/k)",
        _read_patchiness,
        lambda _, value: {"patchiness.k": 1 / value} if value else {"patchiness": None},
        (0, 10, 0.25),
        about="The variance of a count with mean m is m + m²/k. At 0 the young are evenly spread.",
    ),
    "range": Control(
        "Range of the patches (km)",
        lambda scenario: (scenario.patchiness.range or 0) if scenario.patchiness else None,
        _range_keys,
        (0, 60, 2),
        about="Hauls within it meet the same patches. At 0 each haul meets its own.",
    ),
    "behavior": Control("Depth", _read_behavior, _behavior_keys, choices=tuple(_BEHAVIORS)),
    "spawning_depth": Control(
        "Spawned at (m)", _read_spawning_depth, sets("spawning.depth", "m"), (0, 100, 1)
    ),
    "depth": _of_behavior(FixedDepth, "depth", "They stay at", "m", (0, 100, 1)),
    "day_depth": _of_behavior(Migrating, "day", "Depth by day", "m", (0, 100, 1)),
    "night_depth": _of_behavior(Migrating, "night", "Depth by night", "m", (0, 100, 1)),
    "rising": _of_behavior(Rising, "speed", "Rising", "mm/s", (-3, 3, 0.1), SECONDS_IN_A_DAY / 1e3),
    "buoyancy": _of_behavior(Buoyant, "neutral_salinity", "Neutral salinity", "", (25, 38, 0.1)),
    "layer": Control(
        "They live down to (m)",
        lambda scenario: scenario.gear.filled().layer,
        sets("gear.layer", "m"),
        (5, 300, 5),
    ),
}
