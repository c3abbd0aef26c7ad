"""OpenDrift's model of pelagic eggs in a ROMS file."""

from datetime import datetime

import numpy as np
from opendrift.models.oceandrift import OceanDrift
from opendrift.models.pelagicegg import PelagicEggDrift
from opendrift.readers.reader_ROMS_native import Reader
from task import folder, task

kind, step, steps = str(task["kind"]), float(task["step"]), int(task["steps"])
model = (PelagicEggDrift if kind == "eggs" else OceanDrift)(loglevel=50)
model.add_reader(Reader(str(task["path"])))
settings = {
    "general:use_auto_landmask": False,
    "general:coastline_action": "none",
    "environment:constant:land_binary_mask": 0,
    "environment:constant:sea_surface_height": 0,
    "seed:ocean_only": False,
    "drift:advection_scheme": "runge-kutta4",
    "drift:vertical_advection": False,
    "drift:vertical_mixing": kind != "fixed",
    "drift:vertical_mixing_at_surface": True,
    "vertical_mixing:timestep": step / int(task["vertical_steps"]),
}
egg = {"diameter": float(task["diameter"]), "neutral_buoyancy_salinity": task["neutral"]}
if kind != "eggs":
    settings["environment:constant:ocean_vertical_diffusivity"] = float(task["diffusivity"])
    egg = {"wind_drift_factor": 0}
for key, value in settings.items():
    model.set_config(key, value)
start = datetime.fromisoformat(str(task["start"]))
model.seed_elements(task["lon"], task["lat"], z=-task["depth"], time=start, **egg)
result = model.run(
    time_step=step, steps=steps, time_step_output=step * steps, export_variables=["z"]
)
end = result.isel(time=-1)
seconds = model.timing["main loop"].total_seconds()
np.savez(folder / "answer.npz", seconds=seconds, ends=[end.lon, end.lat, -end.z])
