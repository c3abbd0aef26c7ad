"""Parcels 4, in NumPy, with its fields in memory."""

import time

import numpy as np
import parcels
import xarray as xr
from parcels.interpolators import XNearest
from task import finish, task

axes = ("time", "lat", "lon")
sea = xr.Dataset(
    {"U": (axes, task["velocity"][..., 0].copy()), "V": (axes, task["velocity"][..., 1].copy())},
    {"time": task["seconds"].astype("m8[s]"), "lat": task["axis"], "lon": task["axis"]},
)
if task["everything"]:
    sea["land"] = (axes, task["land"][np.newaxis].repeat(sea.sizes["time"], 0).astype("f4"))
sea = parcels.convert.copernicusmarine_to_sgrid(fields=dict(sea.data_vars))
fieldset = parcels.FieldSet.from_sgrid_conventions(sea, mesh="flat")
kernels = [parcels.kernels.AdvectionRK4]
Egg = parcels.Particle.add_variable(parcels.Variable("weight", dtype=np.float32, initial=1))


def live(particles, fieldset):
    """Mortality, and no move that ends on land."""
    particles.weight *= fieldset.survival
    x, y = particles.x + particles.dx, particles.y + particles.dy
    at_sea = fieldset.land[np.zeros_like(x), particles.z, y, x] < 0.5  # one frame is quicker
    particles.dx *= at_sea
    particles.dy *= at_sea


if task["everything"]:
    for name in ("Kh_zonal", "Kh_meridional"):
        fieldset.add_constant_field(name, float(task["diffusivity"]))
    fieldset.land.interp_method = XNearest()
    fieldset.add_context("survival", float(task["survival"]))
    kernels += [parcels.kernels.DiffusionUniformKh, live]

step, steps = float(task["step"]), int(task["steps"])
particles = parcels.ParticleSet(fieldset, Egg, x=task["x"], y=task["y"])
particles.execute(kernels, runtime=step, dt=step, verbose_progress=False)  # warms up
began = time.perf_counter()
particles.execute(kernels, runtime=step * (steps - 1), dt=step, verbose_progress=False)
seconds = (time.perf_counter() - began) * steps / (steps - 1)
finish(seconds, particles.x, particles.y, particles.weight)
