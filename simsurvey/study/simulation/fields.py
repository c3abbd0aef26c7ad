"""The maps of a run, as a CF dataset: density, currents, coast and track."""

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from ...earth.coast import outline_points, set_apart
from ...population.census import map_grid
from ...population.drift import Drift
from ...spec.units import KM_PER_DAY
from ...survey.clock import as_times
from ...survey.route import Route

_AXES = {
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "x": {"standard_name": "projection_x_coordinate", "units": "km", "axis": "X"},
    "y": {"standard_name": "projection_y_coordinate", "units": "km", "axis": "Y"},
}


def field_dataset(drift: Drift, route: Route) -> xr.Dataset:
    population, times = drift.population, drift.map_times
    sea, region = population.sea, population.sea.setting.region
    grid, (x, y) = map_grid(region, population.simulation.map_cells), region.surface.axes
    when = as_times(route.epoch, times).tz_localize(None)
    labels = [_label(row) for _, row in population.life.classes.iterrows()]
    fields = xr.Dataset(
        {
            "density": (
                ("class", "time", y, x),
                drift.maps.swapaxes(0, 1),
                {"long_name": "true density", "units": "m-2"},
            )
        },
        coords={
            "time": ("time", when, {"standard_name": "time", "axis": "T"}),
            y: (y, grid.y, _AXES[y]),
            x: (x, grid.x, _AXES[x]),
            "class_name": ("class", labels, {"long_name": "stage or length class"}),
        },
        attrs={"particles": population.particles, "time_step_hours": 24 * population.time_step},
    )
    fields.attrs |= {f"books_{fate}": number for fate, number in drift.books.items()}
    if sea.currents:
        points, own = grid.mesh(), sea.currents[0].grid
        velocities = [sea.velocity(time) for time in times]
        for part, (name, toward) in enumerate((("u", "eastward"), ("v", "northward"))):
            frames = np.array([own.sample(velocity[..., part], *points) for velocity in velocities])
            frames[:, sea.land_mask.is_land(*points)] = np.nan
            attrs = {"standard_name": f"{toward}_sea_water_velocity", "units": "m s-1"}
            fields[name] = ("time", y, x), frames / KM_PER_DAY, attrs
    return fields.merge(outlines(route), combine_attrs="no_conflicts")


def outlines(route: Route) -> xr.Dataset:
    """The track and the coast, each as lines that NaN sets apart."""
    region = route.region
    frame = shapely.box(*region.bounds).buffer(0.2 * np.ptp(region.bounds[::2]), join_style="mitre")
    coast = outline_points(region.land.intersection(frame))
    dataset = xr.Dataset(
        attrs={
            "region_bounds": list(region.bounds),
            "surface": "globe" if region.surface.globe else "plane",
        }
    )
    for name, points in (("track", set_apart(route.tracks)), ("coast", coast)):
        if len(points):
            for axis, values, kind in zip("xy", points.T, region.surface.axes, strict=True):
                units = "degree" if region.surface.globe else "km"
                attrs = {"long_name": f"{kind} of the {name}", "units": units}
                dataset[f"{name}_{axis}"] = f"{name}_point", values, attrs
    return dataset


def _label(row: pd.Series) -> str:
    if pd.notna(row.get("length")):
        return f"{row['length_from']:g}–{row['length_to']:g} mm"
    return f"stage {row['stage']:g}" if np.isfinite(row["end"]) else "all"
