"""LADiM in a ROMS file. It leaves moves up and down to the user's module, which is the function here."""

import time

import numpy as np
from ladim.model import Model
from task import folder, task

file, step, steps = str(task["path"]), int(task["step"]), int(task["steps"])
start, random = np.datetime64(str(task["start"]), "s"), np.random.default_rng(1)


def up_and_down(model, step):
    """Visser's walk, and Sundby's rising speed, from the nearest values."""
    x, y, z = (model.state[name] for name in "XYZ")
    diffusivity, slope, rising = float(task["diffusivity"]), 0.0, 0.0
    if task["kind"] == "eggs":
        above, below = (model.forcing.forcing.field(x, y, z + d, "AKs", "z") for d in (-1, 1))
        diffusivity, slope = (above + below) / 2, (below - above) / 2
        warmth, salt = (model.forcing.field(x, y, z, name) for name in ("temp", "salt"))
        viscosity = 1e-3 * (1.7915 - 0.0538 * warmth + 0.0007 * warmth**2 + 0.0023 * salt)
        excess, diameter = 0.78 * (salt - task["neutral"]), float(task["diameter"])
        largest = np.cbrt(9 * viscosity**2 / (1025 * 9.81 * np.abs(excess) + 1e-9))
        beyond = 0.08825 * (diameter - 0.4 * largest) * np.cbrt(excess**2 / viscosity)
        stokes = 9.81 * diameter**2 * excess / (18 * viscosity)
        rising = np.where(diameter <= largest, stokes, np.sign(excess) * beyond)
    walk = np.sqrt(6 * diffusivity * step) * random.uniform(-1, 1, len(z))
    z, floor = np.abs(z + (slope - rising) * step + walk), model.grid.sample_depth(x, y)
    model.state["Z"] = np.minimum(z, 2 * floor - z)


stop = start + step * steps
eggs = {"lon": task["lon"], "lat": task["lat"], "Z": task["depth"], "release_time": start}
for count in (5, steps):  # the first run compiles
    model = Model.create(
        {
            "solver": {"start": start, "stop": stop, "step": step},
            "grid": {"file": file},
            "forcing": {"file": file, "start_time": start, "stop_time": stop, "dt": step},
            "release": {"file": eggs},
            "tracker": {"method": "RK4", "diffusion": 0},
            "output": {"variables": {}, "file": "", "frequency": step * steps},
            "ibm": {},
        }
    )
    model.solver.time = model.solver.start
    model.release.update(model)
    began = time.perf_counter()
    for _ in range(count):
        model.forcing.update(model)
        model.tracker.update(model)
        for _ in range(parts := int(task["vertical_steps"]) * (task["kind"] != "fixed")):
            up_and_down(model, step / parts)
        model.solver.time += step
    seconds = time.perf_counter() - began
    lon, lat = model.grid.xy2ll(model.state["X"], model.state["Y"])
    model.close()

np.savez(folder / "answer.npz", seconds=seconds, ends=[lon, lat, model.state["Z"]])
