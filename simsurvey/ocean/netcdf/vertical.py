"""From a file's levels to one layer: a depth, or the mean over a range of depths."""

import numpy as np
import xarray as xr

from ...spec.errors import InputError, errors_in
from ...spec.notices import Notice
from ...spec.units import conversion
from .horizontal import Mesh, is_roms
from .variables import unpacked

Depths = float | tuple[float, float] | None


def level_weights(
    dataset: xr.Dataset, dim: str, mesh: Mesh, depth: Depths
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The levels to read, their weights as [level, row, column], and notes."""
    terrain_following = is_roms(dataset) and dim.startswith("s_")
    if terrain_following and depth is None:
        return np.array([dataset.sizes[dim] - 1]), np.ones((1, 1, 1)), ["its top layer is used"]
    depths = _roms_depths(dataset, dim, mesh) if terrain_following else _z_depths(dataset, dim)
    order = np.argsort(depths.mean(axis=(1, 2)))
    depths = depths[order]
    if depth is None:
        note = Notice(f"its top level, at {depths.min():.3g} m, is used", kind="top level")
        return order[:1], np.ones((1, 1, 1)), [note]
    top, bottom = np.broadcast_to(depth, 2)
    if bottom > depths.max() * 1.05 + 1:
        raise InputError(
            f"{bottom:g} m is below its levels, which run from {depths.min():.4g} "
            f"to {depths.max():.4g} m"
        )
    # The profile is linear between levels; its mean is taken at evenly spread depths.
    weights, samples = np.zeros(depths.shape), 1 if top == bottom else 200
    for level in top + (np.arange(samples) + 0.5) / samples * (bottom - top):
        passed = np.clip((level - depths[:-1]) / np.diff(depths, axis=0), 0, 1)
        share = -np.diff(passed, axis=0, prepend=1, append=0)
        if terrain_following and samples > 1:  # what lies below the floor is no part of the mean
            share = np.where(level <= depths[-1], share, 0)
        weights += share
    weights[-1] += ~weights.any(axis=0)  # where the sea is shallower, its bottom layer
    used = weights.any(axis=(1, 2))
    return order[used], weights[used], []


def _z_depths(dataset: xr.Dataset, dim: str) -> np.ndarray:
    axis = dataset[dim]
    if "units" not in axis.attrs or "formula_terms" in axis.attrs:
        raise InputError(
            f"its dimension '{dim}' has {axis.size} values, and is neither a time "
            '(with units like "days since 2024-01-01") nor a depth (with units like "m")'
        )
    with errors_in(f"the depths in '{dim}'"):
        scale = conversion(axis.attrs["units"], "m")[0]
    return np.abs(unpacked(axis) * scale)[:, np.newaxis, np.newaxis]


def _roms_depths(dataset: xr.Dataset, dim: str, mesh: Mesh) -> np.ndarray:
    """Depths below the surface by ROMS's two transforms, with the surface at rest."""
    stretch = "Cs_r" if dim == "s_rho" else "Cs_w"
    if absent := {dim, stretch, "hc", "h"} - set(dataset.variables):
        raise InputError(f"a depth on s-levels needs {', '.join(sorted(absent))}, which it lacks")
    s, curve = (unpacked(dataset[name])[:, np.newaxis, np.newaxis] for name in (dim, stretch))
    critical = unpacked(dataset["hc"])
    bottom = unpacked(dataset["h"].isel(eta_rho=mesh.rows, xi_rho=mesh.columns))
    transform = 2 if str(dataset[dim].attrs.get("standard_name")).endswith("g2") else 1
    if "Vtransform" in dataset:
        transform = round(float(unpacked(dataset["Vtransform"])))
    if transform == 2:
        return -bottom * (critical * s + bottom * curve) / (critical + bottom)
    return -(critical * s + (bottom - critical) * curve)
