"""OceanTracker, on a flat mesh in SCHISM's format.

It cuts every grid into triangles anyway, and its GLORYS reader sums four nodes where it means to
average them, which quadruples the velocity.
"""

import numpy as np
import xarray as xr
from oceantracker.main import run
from oceantracker.shared_info import shared_info
from task import finish, folder, task

everything, frames = bool(task["everything"]), len(task["seconds"])
step, steps = float(task["step"]), int(task["steps"])
# The mesh's nodes lie between ours, so that its edge is the same coast as ours.
between, velocity = (task["axis"][1:] + task["axis"][:-1]) / 2, task["velocity"]
velocity = (velocity[:, 1:] + velocity[:, :-1]) / 2
velocity = (velocity[:, :, 1:] + velocity[:, :, :-1]) / 2
x, y = (axis.ravel() for axis in np.meshgrid(between, between))
node = np.arange(x.size).reshape(between.size, between.size)
sw, se, ne, nw = node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]
squares = np.stack([sw, se, ne, nw], axis=-1)[~task["land"][1:-1, 1:-1]]
used, triangles = np.unique(squares[:, [0, 1, 2, 0, 2, 3]], return_inverse=True)
triangles = triangles.reshape(-1, 3)
NODE, FACE = "nSCHISM_hgrid_node", "nSCHISM_hgrid_face"
(folder / "sea").mkdir()
xr.Dataset(
    {
        "SCHISM_hgrid_node_x": (NODE, x[used]),
        "SCHISM_hgrid_node_y": (NODE, y[used]),
        "SCHISM_hgrid_face_nodes": ((FACE, "corner"), triangles + 1),
        "depth": (NODE, np.full(used.size, 100, "f4")),
        "elev": (("time", NODE), np.zeros((frames, used.size), "f4")),
        "wetdry_elem": (("time", FACE), np.zeros((frames, len(triangles)), "i1")),
        "dahv": (("time", NODE, "two"), velocity.reshape(frames, -1, 2)[:, used]),
    },
    {"time": ("time", task["seconds"], {"units": "seconds since 2024-01-01 00:00:00"})},
).to_netcdf(folder / "sea" / "gyre.nc")

lifetime = -step / np.log(float(task["survival"]))
weight = {"name": "weight", "class_name": "AgeDecay", "decay_time_scale": lifetime}
for name in ("compiling", "timed"):  # a short first run would not meet the coast
    run(
        {
            "run_output_dir": str(folder / name),
            "processors": 1,
            "NUMBA_fastmath": True,
            "time_step": step,
            "max_run_duration": step * steps,
            "time_buffer_size": frames,  # so that no file is read while it steps
            "particle_buffer_initial_size": task["x"].size + 1,
            "screen_output_time_interval": step * steps,
            "write_tracks": False,
            "block_dry_cells": False,
            "use_dispersion": everything,
            "dispersion": {"A_H": float(task["diffusivity"])},
            "solver": {"RK_order": 4},
            "reader": {
                "class_name": "SCHISMreader",
                "input_dir": str(folder / "sea"),
                "file_mask": "gyre.nc",
                "geographic_coords": False,
            },
            "release_groups": [
                {"name": "eggs", "points": np.stack([task["x"], task["y"]], 1), "pulse_size": 1}
            ],
            "particle_properties": [weight] if everything else [],
        }
    )

assert shared_info.run_info.time_steps_completed == steps
properties = shared_info.class_roles.particle_properties
end = properties["x"].used_buffer()
finish(
    shared_info.core_class_roles.solver.info["time_spent_updating"],
    end[:, 0],
    end[:, 1],
    properties["weight"].used_buffer() if everything else np.ones(len(end)),
    "interpolates on triangles, and samples tide and depth too",
)
