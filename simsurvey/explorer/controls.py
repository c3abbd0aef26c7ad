"""The explorer's controls: what each reads from a scenario, and what it sets in one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..biology.retention import LogisticRetention
from ..ocean.currents import CurrentSum, Shear, UniformCurrent
from ..population.mortality import ConstantMortality
from ..spec.errors import InputError
from ..spec.units import KM_PER_DAY
from ..study.scenario.definition import Scenario
from ..survey.avoidance import ExponentialAvoidance
from ..survey.stations import AdaptiveTransects

_CM_PER_S = KM_PER_DAY / 100
_M2_PER_S = 0.0864
_MOST_STATIONS = 2500


@dataclass(frozen=True)
class Control:
    group: str
    label: str
    limits: tuple[float, float, float] | None = None
    """The slider's ends and its step. A number beyond them can be typed."""
    choices: tuple[str, ...] = ()


CONTROLS = {
    "speed": Control("The sea", "Current (cm/s)", (0, 40, 1)),
    "direction": Control("The sea", "Toward (° from north)", (0, 360, 15)),
    "shear": Control("The sea", "Shear, south − north (cm/s)", (-40, 40, 2)),
    "diffusion": Control("The sea", "Diffusion (m²/s)", (0, 500, 10)),
    "mortality": Control("The young", "Mortality (per day)", (0, 1, 0.05)),
    "patchiness": Control("The young", "Patchiness (1/k)", (0, 10, 0.25)),
    "transects": Control("The cruise", "Transects", choices=("north-south", "east-west")),
    "start": Control(
        "The cruise",
        "Starting corner",
        choices=("northwest", "northeast", "southwest", "southeast"),
    ),
    "spacing": Control("The cruise", "Station spacing (km)", (5, 25, 0.5)),
    "time": Control("The cruise", "Time per station (h)", (0, 3, 0.25)),
    "net": Control("The net", "Area sampled (m²)", (0.05, 5, 0.05)),
    "avoidance": Control("The net", "Avoidance (per mm)", (0, 1, 0.05)),
    "extrusion": Control("The net", "Extrusion, half kept (mm)", (0, 10, 0.5)),
}


def _currents(scenario: Scenario) -> list[Any]:
    current = scenario.ocean.current
    return (
        list(current.parts)
        if isinstance(current, CurrentSum)
        else [current] * (current is not None)
    )


def read(scenario: Scenario) -> dict[str, Any]:
    """Each control's value, or None where the scenario has something that it cannot express."""
    east = north = shear = 0.0
    for part in _currents(scenario):
        if isinstance(part, UniformCurrent):
            east, north = east + part.eastward, north + part.northward
        elif isinstance(part, Shear):
            east, shear = (
                east + (part.at_north + part.at_south) / 2,
                shear + part.at_south - part.at_north,
            )
    species, gear, cruise = scenario.species.filled(), scenario.gear.filled(), scenario.cruise
    k = scenario.patchiness.k if scenario.patchiness else np.inf
    sequence = None if isinstance(cruise.stations, AdaptiveTransects) else cruise.sequence

    def if_kind(part: Any, kind: type, key: str, possible: Any = True) -> float | None:
        if part is None:
            return 0 if possible else None
        return getattr(part, key) if isinstance(part, kind) else None

    ordered = sequence.kind == "back-and-forth" if sequence else cruise.stations.kind == "grid"
    interval = cruise.station_interval if cruise.speed is None else cruise.time_on_station
    values = {
        "speed": np.hypot(east, north) / _CM_PER_S,
        "direction": np.degrees(np.arctan2(east, north)) % 360 if east or north else 90,
        "shear": shear / _CM_PER_S,
        "diffusion": scenario.ocean.diffusivity / _M2_PER_S,
        "mortality": None
        if species.mortality and species.mortality.kind != "constant"
        else if_kind(species.mortality, ConstantMortality, "rate"),
        "patchiness": None if isinstance(k, tuple) else 1 / k,
        "transects": ((sequence and sequence.transects) or "north-south") if ordered else None,
        "start": (sequence.start if sequence else "southwest") if ordered else None,
        "spacing": getattr(cruise.stations, "spacing", None),
        "time": 24 * (interval or 0),
        "net": gear.area_sampled,
        "avoidance": if_kind(gear.avoidance, ExponentialAvoidance, "day", species.growth),
        "extrusion": if_kind(gear.extrusion, LogisticRetention, "l50", species.growth),
    }
    return {
        name: value if isinstance(value, str | None) else float(f"{round(value, 9):.4g}")
        for name, value in values.items()
    }


def write(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """The scenario with the controls that were moved, and all else as it was."""
    before, gear = read(scenario), scenario.gear.filled()
    moved = {
        name for name, value in values.items() if before[name] is not None and value != before[name]
    }
    for name in moved:
        label, value = CONTROLS[name].label, values[name]
        if not CONTROLS[name].choices and (
            value is None or (value < 0 and name not in ("shear", "direction"))
        ):
            raise InputError(
                f"{label} needs a number{'' if value is None else ' that is not negative'}."
            )
    v = {name: value or 0 for name, value in values.items()}
    keys: dict[str, Any] = {}
    if moved & {"speed", "direction", "shear"}:
        east, north = (
            round(v["speed"] * f(np.radians(v["direction"])), 6) + 0 for f in (np.sin, np.cos)
        )
        parts = [
            part for part in _currents(scenario) if not isinstance(part, UniformCurrent | Shear)
        ]
        parts.append(
            {"kind": "uniform", "eastward": f"{east:g} cm/s", "northward": f"{north:g} cm/s"}
        )
        parts += [
            {
                "kind": "shear",
                "at_north": f"{-v['shear'] / 2:g} cm/s",
                "at_south": f"{v['shear'] / 2:g} cm/s",
            }
        ] * bool(v["shear"])
        keys["ocean.current"] = parts if len(parts) > 1 else parts[0]
    by_night = (
        gear.avoidance.night / gear.avoidance.day
        if isinstance(gear.avoidance, ExponentialAvoidance) and gear.avoidance.day
        else 1
    )
    slope = gear.extrusion.slope if isinstance(gear.extrusion, LogisticRetention) else "2 /mm"
    settings = {
        "diffusion": {"ocean.diffusivity": f"{v['diffusion']:g} m2/s"},
        "mortality": {
            "species.mortality": {"kind": "constant", "rate": f"{v['mortality']:g} /day"}
        },
        "patchiness": {"patchiness.k": 1 / v["patchiness"]}
        if v["patchiness"]
        else {"patchiness": None},
        "transects": {"cruise.sequence.transects": v["transects"]},
        "start": {"cruise.sequence.start": v["start"]},
        "spacing": {"cruise.stations.spacing": f"{v['spacing']:g} km"},
        "time": {
            f"cruise.{'time_on_station' if scenario.cruise.speed else 'station_interval'}": f"{v['time']:g} h"
        },
        "net": {"gear.area": f"{v['net']:g} m2", "gear.volume": None, "gear.tow_length": None},
        "avoidance": {
            "gear.avoidance": {
                "kind": "exponential",
                "day": f"{v['avoidance']:g} /mm",
                "night": f"{by_night * v['avoidance']:g} /mm",
            }
            if v["avoidance"]
            else None
        },
        "extrusion": {
            "gear.extrusion": {"kind": "logistic", "l50": f"{v['extrusion']:g} mm", "slope": slope}
            if v["extrusion"]
            else None
        },
    }
    for name in moved & set(settings):
        keys |= settings[name]  # type: ignore[call-overload]
    changed = scenario.with_values(keys)
    if "spacing" in moved and (count := len(changed.route().visits)) > _MOST_STATIONS:
        raise InputError(
            f"That spacing makes {count:,} stations, and the explorer takes {_MOST_STATIONS:,}."
        )
    return changed
