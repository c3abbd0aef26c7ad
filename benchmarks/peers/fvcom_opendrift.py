"""OpenDrift's ends in an FVCOM file's top layer: FILE STARTS.npy HOURS ENDS.npy

Its reader takes only runs on a plane, so it gets a copy of the file on a local projection.
"""

import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pyproj
import xarray as xr
from opendrift.models.oceandrift import OceanDrift
from opendrift.readers.reader_netCDF_CF_unstructured import Reader

file, starts, hours, ends = sys.argv[1:]
sea = xr.load_dataset(file)
plane = f"+proj=stere +lon_0={sea['lon'].mean().item() - 360} +lat_0={sea['lat'].mean().item()} +ellps=WGS84"
copy = xr.Dataset(attrs={"CoordinateSystem": "Cartesian"})
for at, dim in (("", "node"), ("c", "nele")):
    x, y = pyproj.Proj(plane)(
        sea[f"lon{at}"].values.astype(float), sea[f"lat{at}"].values.astype(float)
    )
    copy[f"x{at}"], copy[f"y{at}"] = (dim, x), (dim, y)
for name, axis in (("u", "x"), ("v", "y")):
    attrs = {"standard_name": f"{axis}_sea_water_velocity", "location": "face"}
    copy[name] = ("time", "siglay", "nele"), sea[name].values[:, :1], attrs
copy["h_center"] = "nele", np.ones(sea.sizes["nele"])
copy["siglev_center"] = ("siglev", "nele"), np.multiply.outer([0, -1], copy["h_center"].values)
copy["siglay_center"] = ("siglay", "nele"), np.zeros((1, sea.sizes["nele"]))

# It takes the nearest time, so it gets one for every minute.
days = (sea["time"].dt.round("h") - np.datetime64("1858-11-17")).values / np.timedelta64(1, "D")
copy = copy.assign_coords(time=days).interp(
    time=np.linspace(days[0], days[-1], 60 * (len(days) - 1) + 1)
)
copy["time"].attrs = {
    "units": "days since 1858-11-17 00:00:00",
    "time_zone": "UTC",
    "format": "modified julian day (MJD)",
}
copy.to_netcdf(path := Path(ends).with_suffix(".nc"))

model, reader = OceanDrift(loglevel=50), Reader(str(path), proj4=plane)
model.add_reader(reader)
model.set_config("general:use_auto_landmask", False)
model.set_config("environment:constant:land_binary_mask", 0)
model.set_config("drift:advection_scheme", "runge-kutta4")
model.seed_elements(*np.load(starts), time=reader.start_time)
tracks = model.run(duration=timedelta(hours=float(hours)), time_step=60)
np.save(ends, [tracks["lon"].values, tracks["lat"].values])
