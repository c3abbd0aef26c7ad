"""What the tracker's kernels work on."""

from typing import NamedTuple

import numpy as np


class Moves(NamedTuple):
    """One time step of some particles. Each array has a value for each of them."""

    x: np.ndarray
    y: np.ndarray
    new_x: np.ndarray
    new_y: np.ndarray
    """Where the step ends. The kernels write these."""
    days: np.ndarray
    """How long each moves: less than the step if it was born in it, and zero if it stays put."""
