"""Checking a small region of model files of over 5 GB, against xarray reading the same values.

python benchmarks/large_files.py

Each command runs in a process of its own, whose whole time and peak memory are measured. It needs
7 GB of room in the temporary folder.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pyproj
from processes import measured

DEPTHS = [0.5, 5, 10, 20, 30, 50, 75, 100]
SCENARIO = """
region = { west = -151, east = -149, south = 29, north = 31 }
ocean.current = { kind = "file", path = "sea.nc", depth = ["0 m", "40 m"] }
spawning = { where = { kind = "uniform" }, when = { kind = "pulse", total = 1e12 } }
cruise = { start = 2024-01-03, stations = { kind = "grid", spacing = "25 km" }, speed = "10 knots" }
"""
PEER = """
import xarray as xr
sea = xr.open_dataset("sea.nc")
near = ((abs(sea.lon + 150) < 2) & (abs(sea.lat - 30) < 2)).compute()
if "nv" in sea:
    near = xr.DataArray(near.values[sea.nv[0] - 1], dims="nele")
window = {d: near.any(set(near.dims) - {d}).values.nonzero()[0][[0, -1]] for d in near.dims}
part = sea[["u", "v"]].isel({d: slice(*ends) for d, ends in window.items()})
part.isel(time=slice(2, 8), z=slice(6)).load()
"""


def lon_lat() -> tuple[dict, dict]:
    """The globe at 1/12°."""
    axes = {
        "lon": (("lon",), np.arange(-180, 180, 1 / 12)),
        "lat": (("lat",), np.arange(-80, 90, 1 / 12)),
    }
    return axes, {"lat": len(axes["lat"][1]), "lon": len(axes["lon"][1])}


def curvilinear() -> tuple[dict, dict]:
    """Cells of 2 km."""
    x, y = np.meshgrid(2e3 * np.arange(-1500, 1500), 2e3 * np.arange(-1250, 1250))
    lon, lat = pyproj.Proj("+proj=stere +lat_0=40 +lon_0=-160")(x, y, inverse=True)
    return {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}, {"y": 2500, "x": 3000}


def triangles() -> tuple[dict, dict]:
    """Three million of them, as FVCOM has them."""
    side = 1226
    lon, lat = (
        axis.ravel()
        for axis in np.meshgrid(np.linspace(-165, -135, side), np.linspace(15, 45, side))
    )
    first = np.arange(side**2).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    nv = np.hstack(
        [first + np.array([0, 1, side + 1]), first + np.array([0, side + 1, side])]
    ).reshape(-1, 3)
    variables = {
        "lon": (("node",), lon),
        "lat": (("node",), lat),
        "nv": (("three", "nele"), nv.T + 1),
    }
    return variables, {"nele": len(nv)}


def write(path: Path, variables: dict, sizes: dict) -> None:
    days = int(np.ceil(5.1e9 / (8 * len(DEPTHS) * np.prod(list(sizes.values())))))
    variables |= {"time": (("time",), np.arange(days)), "z": (("z",), np.array(DEPTHS))}
    with netCDF4.Dataset(path, "w") as file:
        for name, (dims, values) in variables.items():
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            file.createVariable(name, values.dtype, dims)[:] = values
        file["time"].units, file["z"].units = "days since 2024-01-01", "m"
        for name, toward, speed in (("u", "eastward", 0.3), ("v", "northward", 0.4)):
            variable = file.createVariable(name, "f4", ("time", "z", *sizes))
            variable.setncatts({"standard_name": f"{toward}_sea_water_velocity", "units": "m/s"})
            for day, level in np.ndindex(variable.shape[:2]):
                variable[day, level] = np.full(variable.shape[2:], speed, "f4")


GRIDS = {"lon/lat": lon_lat, "curvilinear": curvilinear, "triangles": triangles}
if len(sys.argv) > 1:  # apart, since a process starts with its parent's peak of memory
    write(Path(sys.argv[2]), *GRIDS[sys.argv[1]]())
    sys.exit()
for grid in GRIDS:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plan.toml").write_text(SCENARIO)
        subprocess.run([sys.executable, __file__, grid, path := Path(folder, "sea.nc")], check=True)
        seconds, memory, printed = measured("-m", "simsurvey", "check", "plan.toml", folder=folder)
        assert "median 50 cm/s, top 50 cm/s" in printed
        peer_seconds, peer_memory, _ = measured("-c", PEER, folder=folder)
        print(
            f"{grid}, {path.stat().st_size / 1e9:.1f} GB: {seconds:.1f} s ({seconds / peer_seconds:.1f}×), "
            f"{memory:.2f} GB ({memory / peer_memory:.1f}×)"
        )
