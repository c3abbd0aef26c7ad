"""The stream function of a current, as if there were no land."""

import numpy as np
from scipy.fft import dct, idct
from scipy.linalg import solveh_banded

from ...earth.surface import GLOBE
from ..field import Grid


def cell_size(grid: Grid, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The width and height, in km, of the grid's cells at these latitudes."""
    (km_per_x, km_per_y), (dx, dy) = GLOBE.km_per_unit(y), grid.step
    return km_per_x * dx, km_per_y * dy


def stream_function(grid: Grid, velocity: np.ndarray) -> np.ndarray:
    """The ψ whose flow, u = ∂ψ/∂y and v = −∂ψ/∂x, is nearest to `velocity[row, column, component]`.

    Between two neighboring nodes, ψ should change by the flow that passes between them. The least
    squares of that are a Poisson equation, which a cosine transform splits into one small system
    for each wavelength along x.
    """
    u, v = velocity[..., 0].astype(float), velocity[..., 1].astype(float)
    width, height = cell_size(grid, grid.y)
    width_between, height_between = cell_size(grid, (grid.y[1:] + grid.y[:-1]) / 2)
    weight_x, weight_y = height / width, width_between / height_between
    weight_x[[0, -1]] /= 2  # a node on the edge stands for half a cell
    along_x = -(v[:, 1:] + v[:, :-1]) / 2 * (width * weight_x)[:, np.newaxis]
    along_y = (u[1:] + u[:-1]) / 2 * (height_between * weight_y)[:, np.newaxis]
    right_side = -np.diff(along_x, axis=1, prepend=0, append=0)
    right_side[:, [0, -1]] *= 2
    right_side -= np.diff(along_y, axis=0, prepend=0, append=0)

    waves = 2 - 2 * np.cos(np.linspace(0, np.pi, grid.nx))
    diagonal = np.outer(waves, weight_x) + np.r_[0, weight_y] + np.r_[weight_y, 0]
    diagonal[0, 0] += 1  # ψ is known only up to a constant, which this picks
    bands = np.stack([diagonal.ravel(), np.tile(np.r_[-weight_y, 0], grid.nx)])
    by_wave = solveh_banded(bands, dct(right_side, type=1).T.ravel(), lower=True)
    return idct(by_wave.reshape(grid.nx, grid.ny).T, type=1)


def velocity_of(grid: Grid, stream: np.ndarray) -> np.ndarray:
    """The flow of a stream function, as [row, column, component]."""
    width, height = cell_size(grid, grid.y[:, np.newaxis])
    along_y, along_x = np.gradient(stream)
    return np.stack([along_y / height, -along_x / width], axis=-1).astype(np.float32)
