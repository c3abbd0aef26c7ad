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
    if isinstance(current, CurrentSum):
        return list(current.parts)
    return [current] if current else []


def read(scenario: Scenario) -> dict[str, Any]:
    """Each control's value, or None where the scenario has something that it cannot express."""
    values = (
        _read_sea(scenario) | _read_young(scenario) | _read_cruise(scenario) | _read_net(scenario)
    )
    return {
        name: value if isinstance(value, str | None) else float(f"{round(value, 9):.4g}")
        for name, value in values.items()
    }


def _read_sea(scenario: Scenario) -> dict[str, Any]:
    east = north = shear = 0.0
    for part in _currents(scenario):
        if isinstance(part, UniformCurrent):
            east, north = east + part.eastward, north + part.northward
        elif isinstance(part, Shear):
            east += (part.at_north + part.at_south) / 2
            shear += part.at_south - part.at_north
    return {
        "speed": np.hypot(east, north) / _CM_PER_S,
        "direction": np.degrees(np.arctan2(east, north)) % 360 if east or north else 90,
        "shear": shear / _CM_PER_S,
        "diffusion": scenario.ocean.diffusivity / _M2_PER_S,
    }


def _read_young(scenario: Scenario) -> dict[str, Any]:
    k = scenario.patchiness.k if scenario.patchiness else np.inf
    return {
        "mortality": _value_of(scenario.species.filled().mortality, ConstantMortality, "rate"),
        "patchiness": None if isinstance(k, tuple) else 1 / k,
    }


def _read_cruise(scenario: Scenario) -> dict[str, Any]:
    cruise, transects, start = scenario.cruise, None, None
    if cruise.sequence and cruise.sequence.kind == "back-and-forth":
        transects, start = cruise.sequence.transects or "north-south", cruise.sequence.start
    elif cruise.sequence is None and cruise.stations.kind == "grid":
        transects, start = "north-south", "southwest"
    days = cruise.station_interval if cruise.speed is None else cruise.time_on_station
    return {
        "transects": transects,
        "start": start,
        "spacing": getattr(cruise.stations, "spacing", None),
        "time": 24 * (days or 0),
    }


def _read_net(scenario: Scenario) -> dict[str, Any]:
    gear, has_larvae = scenario.gear.filled(), scenario.species.filled().growth is not None
    absent = 0 if has_larvae else None  # these act by length
    return {
        "net": gear.area_sampled,
        "avoidance": _value_of(gear.avoidance, ExponentialAvoidance, "day", absent),
        "extrusion": _value_of(gear.extrusion, LogisticRetention, "l50", absent),
    }


def _value_of(part: Any, kind: type, key: str, if_absent: float | None = 0) -> float | None:
    if part is None:
        return if_absent
    return getattr(part, key) if type(part) is kind else None


def write(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """The scenario with the controls that were moved, and all else as it was."""
    before = read(scenario)
    moved = [name for name in values if before[name] is not None and values[name] != before[name]]
    keys: dict[str, Any] = {}
    for name in moved:
        _check(name, values[name])
    for name in moved:
        if name in ("speed", "direction", "shear"):
            keys["ocean.current"] = _current(
                scenario, values["speed"], values["direction"], values["shear"]
            )
        else:
            keys |= _keys_of(name, values[name], scenario)
    changed = scenario.with_values(keys)
    if "spacing" in moved and (count := len(changed.route().visits)) > _MOST_STATIONS:
        raise InputError(
            f"That spacing makes {count:,} stations, and the explorer takes {_MOST_STATIONS:,}."
        )
    return changed


def _check(name: str, value: Any) -> None:
    control = CONTROLS[name]
    if control.choices:
        return
    if value is None:
        raise InputError(f"{control.label} needs a number.")
    if value < 0 and name not in ("shear", "direction"):
        raise InputError(f"{control.label} needs a number that is not negative.")


def _current(scenario: Scenario, speed: float, direction: float, shear: float) -> Any:
    """The currents that have no control, plus the even flow and the shear."""
    parts = [part for part in _currents(scenario) if not isinstance(part, UniformCurrent | Shear)]
    bearing = np.radians(direction)
    east, north = (
        round(speed * share, 6) + 0 for share in (np.sin(bearing), np.cos(bearing))
    )  # no −0
    parts.append({"kind": "uniform", "eastward": f"{east:g} cm/s", "northward": f"{north:g} cm/s"})
    if shear:
        parts.append(
            {"kind": "shear", "at_north": f"{-shear / 2:g} cm/s", "at_south": f"{shear / 2:g} cm/s"}
        )
    return parts if len(parts) > 1 else parts[0]


def _keys_of(name: str, value: Any, scenario: Scenario) -> dict[str, Any]:
    """The dotted keys that one control sets."""
    gear = scenario.gear.filled()
    match name:
        case "diffusion":
            return {"ocean.diffusivity": f"{value:g} m2/s"}
        case "mortality":
            return {"species.mortality": {"kind": "constant", "rate": f"{value:g} /day"}}
        case "patchiness":
            return {"patchiness.k": 1 / value} if value else {"patchiness": None}
        case "transects" | "start":
            return {f"cruise.sequence.{name}": value}
        case "spacing":
            return {"cruise.stations.spacing": f"{value:g} km"}
        case "time":
            key = "time_on_station" if scenario.cruise.speed else "station_interval"
            return {f"cruise.{key}": f"{value:g} h"}
        case "net":
            return {"gear.area": f"{value:g} m2", "gear.volume": None, "gear.tow_length": None}
        case "avoidance" if value:
            old, night = gear.avoidance, value
            if isinstance(old, ExponentialAvoidance) and old.day:  # night keeps its ratio to day
                night = old.night / old.day * value
            return {
                "gear.avoidance": {
                    "kind": "exponential",
                    "day": f"{value:g} /mm",
                    "night": f"{night:g} /mm",
                }
            }
        case "extrusion" if value:
            slope = (
                gear.extrusion.slope if isinstance(gear.extrusion, LogisticRetention) else "2 /mm"
            )
            return {"gear.extrusion": {"kind": "logistic", "l50": f"{value:g} mm", "slope": slope}}
        case _:  # avoidance or extrusion, at zero
            return {f"gear.{name}": None}
