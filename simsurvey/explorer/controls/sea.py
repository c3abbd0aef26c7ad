"""The controls of the sea: an even current and a shear, the strength of others, and mixing."""

from typing import Any, NamedTuple

import numpy as np

from ...ocean.currents import CurrentSum, Shear, UniformCurrent
from ...spec.units import KM_PER_DAY
from ...study.scenario.definition import Scenario
from .control import Control, Keys, sets

_CM_PER_S = KM_PER_DAY / 100
_M2_PER_S = 0.0864  # km²/day


class _Flow(NamedTuple):
    """The even currents and the shears of a scenario, added up. Speeds are in cm/s."""

    speed: float
    direction: float
    shear: float


def _parts(scenario: Scenario) -> list[Any]:
    current = scenario.ocean.current
    if isinstance(current, CurrentSum):
        return list(current.parts)
    return [current] if current else []


def _others(scenario: Scenario) -> list[Any]:
    """Jets, eddies, files and so on."""
    return [part for part in _parts(scenario) if not isinstance(part, UniformCurrent | Shear)]


def _flow(scenario: Scenario) -> _Flow:
    east = north = shear = 0.0
    for part in _parts(scenario):
        if isinstance(part, UniformCurrent):
            east, north = east + part.eastward, north + part.northward
        elif isinstance(part, Shear):
            east += (part.at_north + part.at_south) / 2
            shear += part.at_south - part.at_north
    direction = np.degrees(np.arctan2(east, north)) % 360 if east or north else 90
    return _Flow(np.hypot(east, north) / _CM_PER_S, direction, shear / _CM_PER_S)


def _with_flow(scenario: Scenario, **changed: float) -> Keys:
    speed, direction, shear = _flow(scenario)._replace(**changed)
    bearing = np.radians(direction)
    # Adding 0 turns −0 into 0.
    east, north = (round(speed * share, 6) + 0 for share in (np.sin(bearing), np.cos(bearing)))
    parts = _others(scenario)
    parts.append({"kind": "uniform", "eastward": f"{east:g} cm/s", "northward": f"{north:g} cm/s"})
    if shear:
        parts.append(
            {"kind": "shear", "at_north": f"{-shear / 2:g} cm/s", "at_south": f"{shear / 2:g} cm/s"}
        )
    return {"ocean.current": parts if len(parts) > 1 else parts[0]}


def _named_speed(kind: str, key: str, label: str) -> Control:
    """Of the first current of a kind."""

    def place(scenario: Scenario) -> int | None:
        return next((n for n, part in enumerate(_parts(scenario)) if part.kind == kind), None)

    def read(scenario: Scenario) -> float | None:
        number = place(scenario)
        return None if number is None else getattr(_parts(scenario)[number], key) / _CM_PER_S

    def keys(scenario: Scenario, value: float) -> Keys:
        is_sum = isinstance(scenario.ocean.current, CurrentSum)
        within = f"{(place(scenario) or 0) + 1}." if is_sum else ""
        return {f"ocean.current.{within}{key}": f"{value:g} cm/s"}

    return Control(f"{label} (cm/s)", read, keys, (-40, 40, 1), signed=True)


def _read_shear(scenario: Scenario) -> float | None:
    has_one = any(isinstance(part, Shear) for part in _parts(scenario))
    return _flow(scenario).shear if has_one or not _others(scenario) else None


def _read_around_land(scenario: Scenario) -> bool | None:
    applies = (
        any(part.kind != "file" for part in _parts(scenario)) and not scenario.region.land.is_empty
    )
    return scenario.ocean.around_land if applies else None


SEA = {
    "jet": _named_speed("coastal-jet", "speed", "Coastal jet"),
    "eddy": _named_speed("eddy", "speed", "Eddy"),
    "tide": _named_speed("tide", "speed", "Tide"),
    "upper": _named_speed("two-layer", "upper", "Upper layer"),
    "lower": _named_speed("two-layer", "lower", "Return flow below"),
    "speed": Control(
        "Even current (cm/s)",
        lambda scenario: _flow(scenario).speed,
        lambda scenario, value: _with_flow(scenario, speed=value),
        (0, 40, 1),
        about="The same everywhere. It is added to any other currents, such as a file's.",
    ),
    "direction": Control(
        "Toward (° from north)",
        lambda scenario: _flow(scenario).direction if _flow(scenario).speed else None,
        lambda scenario, value: _with_flow(scenario, direction=value),
        (0, 360, 15),
        signed=True,
    ),
    "shear": Control(
        "Shear, south − north (cm/s)",
        _read_shear,
        lambda scenario, value: _with_flow(scenario, shear=value),
        (-40, 40, 2),
        about="How much faster the water flows east at the south side than at the north.",
        signed=True,
    ),
    "around_land": Control(
        "Currents go around the land",
        _read_around_land,
        lambda scenario, value: {"ocean.around_land": value},
    ),
    "diffusion": Control(
        "Diffusion (m²/s)",
        lambda scenario: scenario.ocean.diffusivity / _M2_PER_S,
        sets("ocean.diffusivity", "m2/s"),
        (0, 500, 10),
    ),
}
