"""OpenDrift, cut down to the currents, on a patch of the equator, since it works in degrees."""

from datetime import datetime
from typing import ClassVar

import numpy as np
import xarray as xr
from opendrift.models.oceandrift import Lagrangian3DArray, OceanDrift
from opendrift.readers.reader_netCDF_CF_generic import Reader
from task import finish, task

EAST, NORTH = 111_319.49, 110_574.3  # meters in a degree of WGS 84 at the equator
START = datetime(2024, 1, 1)
everything, middle = bool(task["everything"]), task["axis"].mean()
lon, lat = (task["axis"] - middle) / EAST, (task["axis"] - middle) / NORTH
narrowing = np.cos(np.radians(lat), dtype="f4")[:, np.newaxis]  # so that u crosses as many cells
fields = {
    "x_sea_water_velocity": task["velocity"][..., 0] * narrowing,
    "y_sea_water_velocity": task["velocity"][..., 1].copy(),
}
if everything:
    fields["land_binary_mask"] = task["land"].astype("f4")
axes = ("time", "lat", "lon")
sea = xr.Dataset(
    {name: (axes[-f.ndim :], f, {"standard_name": name}) for name, f in fields.items()},
    {"time": np.datetime64(START, "ns") + task["seconds"].astype("m8[s]"), "lat": lat, "lon": lon},
)
needed = [*fields, "horizontal_diffusivity"] if everything else list(fields)


class Egg(Lagrangian3DArray):
    variables = Lagrangian3DArray.add_variables([("weight", {"dtype": np.float32, "default": 1})])


class Drift(OceanDrift):
    """Without the wind, waves and depth, which would be sampled at every step."""

    ElementType = Egg
    required_variables: ClassVar = {name: {"fallback": 0} for name in needed}

    def update(self):
        self.advect_ocean_current()
        if everything:
            self.elements.weight = self.elements.weight * task["survival"]


model = Drift(loglevel=50)
model.set_config("general:use_auto_landmask", False)
model.set_config("general:coastline_approximation_precision", None)  # it uses the world's coast
model.set_config("general:coastline_action", "previous" if everything else "none")
model.set_config("seed:ocean_only", False)
model.set_config("drift:advection_scheme", "runge-kutta4")
if everything:
    model.set_config("environment:constant:horizontal_diffusivity", float(task["diffusivity"]))
model.add_reader(Reader(sea, name="gyre"))
model.seed_elements((task["x"] - middle) / EAST, (task["y"] - middle) / NORTH, time=START)
step, steps = float(task["step"]), int(task["steps"])
result = model.run(
    time_step=step,
    steps=steps,
    time_step_output=step * steps,
    export_variables=["weight"],
    stop_on_error=True,
)
end = result.isel(time=-1)
finish(
    model.timing["main loop"].total_seconds(),
    end.lon.values * EAST + middle,
    end.lat.values * NORTH + middle,
    end.weight.values,
    "moves along geodesics; its RK4 takes the fourth sample half a step ahead, not a whole one",
)
