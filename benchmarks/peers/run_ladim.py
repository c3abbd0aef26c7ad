"""LADiM, compiled by Numba, on a file in ROMS's format."""

import time

import numpy as np
import xarray as xr
from ladim.model import Model
from task import finish, folder, task

START, LAYERS = np.datetime64("2024-01-01T00:00:00"), 2
everything, cell = bool(task["everything"]), task["axis"][1] - task["axis"][0]
step, steps = int(task["step"]), int(task["steps"])
u, v = np.moveaxis(task["velocity"][:, np.newaxis].repeat(LAYERS, axis=1), -1, 0)
rho, ones = ("eta_rho", "xi_rho"), np.ones(task["land"].shape)
levels = np.linspace(-1, 0, 2 * LAYERS + 1)
file = str(folder / "gyre.nc")
xr.Dataset(
    {
        # ROMS keeps velocities on the faces of the cells, halfway between our nodes.
        "u": (("ocean_time", "s_rho", "eta_u", "xi_u"), (u[..., 1:] + u[..., :-1]) / 2),
        "v": (("ocean_time", "s_rho", "eta_v", "xi_v"), (v[..., 1:, :] + v[..., :-1, :]) / 2),
        "mask_rho": (rho, ones * ~task["land"]),
        "h": (rho, 100 * ones),
        **dict.fromkeys(("pm", "pn"), (rho, ones / cell)),
        **dict.fromkeys(("lon_rho", "lat_rho", "angle"), (rho, 0 * ones)),
        "hc": 0.0,
        "Cs_r": ("s_rho", levels[1::2]),
        "Cs_w": ("s_w", levels[::2]),
    },
    {"ocean_time": ("ocean_time", task["seconds"], {"units": "seconds since 2024-01-01 00:00:00"})},
).to_netcdf(file, unlimited_dims=["ocean_time"])

stop = START + step * steps
eggs = {"X": task["x"] / cell, "Y": task["y"] / cell, "Z": 0.0, "weight": 1.0}
for count in (5, steps):  # the first run compiles
    model = Model.create(
        {
            "solver": {"start": START, "stop": stop, "step": step},
            "grid": {"file": file},
            "forcing": {"file": file, "start_time": START, "stop_time": stop, "dt": step},
            "release": {"file": eggs | {"release_time": START}},
            "tracker": {"method": "RK4", "diffusion": everything * float(task["diffusivity"])},
            "output": {"variables": {}, "file": "", "frequency": step * steps},
            "ibm": {},
        }
    )
    model.solver.time = model.solver.start
    model.release.update(model)
    began = time.perf_counter()
    for _ in range(count):  # its own loop would also time the release table and the output
        model.forcing.update(model)
        model.tracker.update(model)
        if everything:
            model.state["weight"] *= task["survival"]
        model.solver.time += step
    seconds = time.perf_counter() - began
    model.close()

finish(
    seconds,
    model.state["X"] * cell,
    model.state["Y"] * cell,
    model.state["weight"],
    "interpolates on a staggered grid and in depth too, and reads its file as it steps",
)
