"""What a plan takes over from today's survey: the sea that it covers, and not its times."""

from typing import Any

import numpy as np
import shapely

from ..earth.areas import usual_spacing
from ..study.scenario.definition import Scenario
from ..survey.route import Route


def surveyed_outline(route: Route) -> shapely.Geometry:
    """The stations' convex hull, widened by half their spacing. It may hold land."""
    region = route.region
    points = np.unique(route.waypoints.stations[["x", "y"]].to_numpy(), axis=0) * region.scale
    spacing = usual_spacing(points) if len(points) > 1 else np.sqrt(route.area)
    hull = shapely.multipoints(points).convex_hull
    hull = hull.buffer(spacing / 2, join_style="mitre", cap_style="square")
    return shapely.transform(hull, lambda km: km / region.scale).intersection(
        shapely.box(*region.bounds)
    )


def free_of_times(scenario: Scenario) -> dict[str, Any]:
    """The values that have a station file sailed by the ship's speed, and from the same start."""
    route = scenario.route()
    if "time" not in route.waypoints.stations:
        return {}
    values: dict[str, Any] = {"cruise.stations.time": ""}
    if not (scenario.cruise.start or "cruise.start" in scenario.uncertain):
        values["cruise.start"] = f"{route.epoch:%Y-%m-%dT%H:%M:%SZ}"
    return values
