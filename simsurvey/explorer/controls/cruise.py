"""The controls of the cruise: its order, its stations and its pace."""

from typing import Any

from ...spec.units import KNOT
from ...study.scenario.definition import Scenario
from .control import Control, Keys, sets


def _read_order(scenario: Scenario) -> tuple[Any, Any]:
    """The transects' direction, and the starting corner."""
    cruise = scenario.cruise
    is_upright_grid = cruise.stations.kind == "grid" and not cruise.stations.angle
    sequence = cruise.sequence
    if sequence is None:
        return ("north-south", "southwest") if is_upright_grid else (None, None)
    if sequence.kind == "given" or _has_times(scenario):
        return None, None
    if sequence.kind in ("spiral", "shortest"):
        return None, sequence.start
    return sequence.transects or ("north-south" if is_upright_grid else None), sequence.start


def _has_times(scenario: Scenario) -> bool:
    """A file's times set the order and the pace."""
    return scenario.cruise.stations.kind == "file" and "time" in scenario.route().waypoints.stations


def _of_stations(key: str) -> Any:
    def read(scenario: Scenario) -> float | None:
        sequence = scenario.cruise.sequence
        names_stations = sequence and sequence.order
        return None if names_stations else getattr(scenario.cruise.stations, key, None)

    return read


def _read_hours(scenario: Scenario) -> float | None:
    cruise = scenario.cruise
    days = cruise.time_on_station if cruise.speed else cruise.station_interval
    return None if _has_times(scenario) else 24 * (days or 0)


def _hours_keys(scenario: Scenario, hours: float) -> Keys:
    key = "time_on_station" if scenario.cruise.speed else "station_interval"
    return {f"cruise.{key}": f"{hours:g} h"}


def _read_knots(scenario: Scenario) -> float | None:
    speed = scenario.cruise.speed
    return speed / KNOT if speed and not _has_times(scenario) else None


CRUISE = {
    "transects": Control(
        "Transects",
        lambda scenario: _read_order(scenario)[0],
        lambda _, choice: {"cruise.sequence.transects": choice},
        choices=("north-south", "east-west"),
    ),
    "start": Control(
        "Starting corner",
        lambda scenario: _read_order(scenario)[1],
        lambda _, choice: {"cruise.sequence.start": choice},
        choices=("northwest", "northeast", "southwest", "southeast"),
    ),
    "line_spacing": Control(
        "Line spacing (km)",
        _of_stations("line_spacing"),
        sets("cruise.stations.line_spacing", "km"),
        (5, 50, 1),
    ),
    "spacing": Control(
        "Station spacing (km)",
        _of_stations("spacing"),
        sets("cruise.stations.spacing", "km"),
        (5, 25, 0.5),
    ),
    "count": Control(
        "Stations",
        _of_stations("count"),
        lambda _, count: {"cruise.stations.count": round(count)},
        (10, 200, 1),
    ),
    "knots": Control(
        "Ship's speed (knots)", _read_knots, sets("cruise.speed", "knots"), (2, 16, 1)
    ),
    "time": Control("Time per station (h)", _read_hours, _hours_keys, (0, 3, 0.25)),
}
