"""The remedies that change the cruise or the gear, and so cost something."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from ...biology.retention import LogisticRetention, RetentionTable
from ...ocean.backtracking import trace_back
from ...ocean.polygon import Polygon
from ...spec.errors import InputError
from ...study.scenario.definition import Scenario
from ...survey.route import Route
from ...survey.stations import AdaptiveTransects
from ..surveyed import free_of_times, holds_other_sea, surveyed_outline
from .remedy import Patient, Remedy, Values, in_unit

_FINER = 2 / 3
_WIDER_BY = 0.2  # of the survey's width, on each side
_FILLS_THE_REGION = 0.85
_at_sea = partial(Remedy, at_sea=True)


def remedies_at_sea(patient: Patient) -> Iterator[Remedy]:
    """New stations come before a new order, which is then of those stations."""
    has_breaks = any(voyage.in_port for voyage in patient.survey.route.voyages)
    for kind in (_other_stations, _other_orders, _other_hours):
        for remedy in kind(patient):
            assumes = f"{remedy.assumes} There is no break in port.".strip()
            yield replace(remedy, assumes=assumes) if has_breaks else remedy
    yield from _other_gear(patient)


def _has_own_dates(patient: Patient) -> bool:
    """Whether a file lays down several cruises, which no other stations or order could stand for."""
    stations = patient.survey.route.waypoints.stations
    return "cruise" in stations and stations["cruise"].nunique() > 1


def can_be_wider(patient: Patient) -> bool:
    region = patient.scenario.region
    sea = surveyed_outline(patient.survey.route).intersection(region.sea)
    return sea.area < _FILLS_THE_REGION * region.sea.area


def _other_stations(patient: Patient) -> Iterator[Remedy]:
    route, stations = patient.survey.route, patient.scenario.cruise.stations
    if _has_own_dates(patient):
        return
    outline, each = surveyed_outline(route), route.area / len(route.waypoints.stations)

    def grid_over(shape: shapely.Geometry, area_of_each: float) -> Values:
        spacing, within = in_unit(np.sqrt(area_of_each), "km"), Polygon.around(shape, route.region)
        grid = {"kind": "grid", "spacing": spacing, "within": within.to_dict()}
        return _with_stations(patient, grid)

    more: Values
    if spacing := getattr(stations, "spacing", None):
        closer = np.sqrt(2) if stations.kind == "grid" else 2
        more = {"cruise.stations.spacing": in_unit(spacing / closer, "km")}
    elif count := getattr(stations, "count", None):
        more = {"cruise.stations.count": 2 * count}
    elif holds_other_sea(outline, route):  # a grid over it would be another survey
        return
    else:
        more = grid_over(outline, each / 2)
    more |= _without_names(patient.scenario)
    yield _at_sea("twice the stations", "stations", more, "", "twice the samples to sort")

    if can_be_wider(patient):
        scale = route.region.scale
        in_km = shapely.transform(outline, lambda points: points * scale)
        wider = in_km.buffer(_WIDER_BY * np.sqrt(in_km.area), join_style="mitre", mitre_limit=1.2)
        wider = shapely.transform(wider, lambda km: km / scale)
        values = grid_over(wider, each)
        if spacing:
            values = {"cruise.stations.within": values["cruise.stations"]["within"]}
        values |= _without_names(patient.scenario)
        yield _at_sea("a wider survey", "stations", values, "", "more samples to sort")


def _with_stations(patient: Patient, stations: Values) -> Values:
    kept = free_of_times(patient.scenario).items()
    return {key: own for key, own in kept if ".stations." not in key} | {
        "cruise.stations": stations
    }


def _without_names(scenario: Scenario) -> Values:
    sequence = scenario.cruise.sequence
    return {"cruise.sequence": None} if sequence and sequence.kind == "given" else {}


def _other_orders(patient: Patient) -> Iterator[Remedy]:
    """Each way of going back and forth, and today's way in reverse."""
    scenario, route = patient.survey.scenario, patient.survey.route
    is_adaptive = isinstance(scenario.cruise.stations, AdaptiveTransects)
    if "timing" not in patient.survey.sources or is_adaptive or _has_own_dates(patient):
        return
    freed, today = free_of_times(patient.scenario), _names(route)
    tried, was_reversed = [today], False
    for heading in ("north-south", "east-west"):
        for corner in ("southwest", "northeast", "northwest", "southeast"):
            values = freed | {"cruise.sequence": {"transects": heading, "start": corner}}
            with suppress(InputError):  # as where there is no speed to sail by
                other = scenario.with_values(values).route()
                is_reversed = _names(other) == today[::-1]
                is_new = _names(other) not in tried and corner in ("southwest", "northeast")
                if is_reversed or is_new:
                    tried.append(_names(other))
                    was_reversed |= is_reversed
                    name = (
                        f"sail {heading} lines from the {corner}{_to_the_current(patient, other)}"
                    )
                    yield _at_sea(
                        "sail the other way" if is_reversed else name, "order", values, ""
                    )
    if not was_reversed and not patient.scenario.random_keys:
        values = freed | {"cruise.sequence": {"kind": "given", "order": today[::-1]}}
        yield _at_sea("sail the other way", "order", values, "")


def _names(route: Route) -> list[str]:
    return route.visits["station"].tolist()[: len(route.waypoints.stations)]


def _to_the_current(patient: Patient, route: Route) -> str:
    """How a route's advance from line to line lies to the mean current, if there is one."""
    sea, (x, y, days) = (
        patient.survey.population.currents,
        route.columns("x", "y", "days"),
    )
    later = np.full(len(x), sea.setting.last)
    before = trace_back(sea, x, y, later, 0 * later)
    moves = np.column_stack([x - before.x, y - before.y]) * route.region.scale
    flow, advance = moves.mean(axis=0), np.cov([x, y, days])[2, :2] * route.region.scale
    if not advance.any() or np.hypot(*flow) <= 0.5 * np.hypot(*moves.T).mean():
        return ""
    cosine = flow @ advance / np.hypot(*flow) / np.hypot(*advance)
    return (
        f", {'across' if abs(cosine) < 0.707 else 'with' if cosine > 0 else 'against'} the current"
    )


def _other_hours(patient: Patient) -> Iterator[Remedy]:
    survey, cruise = patient.survey, patient.scenario.cruise
    if ("avoidance" in survey.sources or survey.population.migrates) and cruise.hauls != "night":
        values = free_of_times(patient.scenario) | {"cruise.hauls": "night"}
        yield _at_sea("haul by night", "hauls", values, "The ship lies idle by day.")
    has_a_fleet = survey.route.waypoints.has_several_ships
    if "timing" in survey.sources and not (has_a_fleet or _has_own_dates(patient)):
        name = "a second ship" if cruise.ship_count == 1 else "one more ship"
        values = free_of_times(patient.scenario) | {"cruise.ships": cruise.ship_count + 1}
        yield _at_sea(name, "ships", values, "The ships' nets fish alike.", "a ship")


def _other_gear(patient: Patient) -> Iterator[Remedy]:
    gear, sources = patient.survey.catch_model.gear, patient.survey.sources
    if gear.depth and ("reach" in sources or (gear.layer or 0) > gear.depth):
        depth = gear.layer or 2 * gear.depth
        values = {"gear.depth": in_unit(depth, "m")}
        if gear.volume or gear.tow_length:  # the same sea surface under each haul
            values |= _filtering(patient, depth / gear.depth)
        assumes = "The tow is longer in proportion, and takes no more of the ship's time."
        yield _at_sea("a deeper tow", "depth", values, assumes, "longer tows")

    if "extrusion" in sources and gear.extrusion:
        values = {"gear.mesh": in_unit(1000 * _FINER * gear.mesh, "µm")} if gear.mesh else {}
        if isinstance(gear.extrusion, LogisticRetention):
            l50, slope = gear.extrusion.l50 * _FINER, gear.extrusion.slope / _FINER
            curve = {"l50": in_unit(l50, "mm"), "slope": in_unit(slope, "/mm")}
            values["gear.extrusion"] = gear.extrusion.to_dict() | curve  # type: ignore[assignment]
        elif isinstance(gear.extrusion, RetentionTable):
            lengths = [f"{length * _FINER:.4g} mm" for length in gear.extrusion.lengths]
            values["gear.extrusion"] = gear.extrusion.to_dict() | {"lengths": lengths}  # type: ignore[assignment]
        assumes = "A mesh a third finer loses larvae a third shorter, and does not clog."
        yield _at_sea("a finer mesh", "mesh", values, assumes, "a new net")

    def larger_net(scenario: Scenario) -> Values:
        own = scenario.gear.filled()
        values = {"gear.mouth": in_unit(np.sqrt(2) * own.mouth, "m")} if own.mouth else {}
        if own.volume:
            return values | {"gear.volume": in_unit(2 * own.volume, "m3")}
        return (
            values
            if own.tow_length
            else values | {"gear.area": in_unit(2 * own.area_sampled, "m2")}
        )

    yield _at_sea("a net twice as large", "net", larger_net, "", "a new net, and more to sort")


def _filtering(patient: Patient, factor: float) -> Values:
    gear = patient.survey.catch_model.gear
    if gear.volume:
        return {"gear.volume": in_unit(factor * gear.volume, "m3")}
    return {"gear.tow_length": in_unit(factor * (gear.tow_length or 0), "m")}
