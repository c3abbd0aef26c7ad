"""Parcels 3, compiled to C."""

import time

import numpy as np
import parcels
from task import finish, task

x, land = task["axis"], task["land"]
fieldset = parcels.FieldSet.from_data(
    {"U": task["velocity"][..., 0].copy(), "V": task["velocity"][..., 1].copy()},
    {"lon": x, "lat": x, "time": task["seconds"]},
    mesh="flat",
)
kernels = [parcels.AdvectionRK4]
Egg = parcels.JITParticle.add_variable("weight", dtype=np.float32, initial=1)


def live(particle, fieldset, time):
    """Mortality, and no move that ends on land."""
    particle.weight *= fieldset.survival
    if fieldset.land[time, 0, particle.lat + particle_dlat, particle.lon + particle_dlon] > 0.5:  # noqa: F821
        particle_dlon = 0  # noqa: F841
        particle_dlat = 0  # noqa: F841


if task["everything"]:
    for name in ("Kh_zonal", "Kh_meridional"):
        fieldset.add_constant_field(name, float(task["diffusivity"]), mesh="flat")
    fieldset.add_field(
        parcels.Field("land", land.astype("f4"), lon=x, lat=x, interp_method="nearest")
    )
    fieldset.add_constant("survival", float(task["survival"]))
    kernels += [parcels.DiffusionUniformKh, live]

step, steps = float(task["step"]), int(task["steps"])
particles = parcels.ParticleSet(fieldset, Egg, lon=task["x"], lat=task["y"], time=0)
kernel = particles.Kernel(kernels)
particles.execute(kernel, runtime=step, dt=step, verbose_progress=False)  # compiles
began = time.perf_counter()
particles.execute(kernel, runtime=step * (steps - 1), dt=step, verbose_progress=False)
seconds = (time.perf_counter() - began) * steps / (steps - 1)
finish(seconds, particles.lon_nextloop, particles.lat_nextloop, particles.weight)
