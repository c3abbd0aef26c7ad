"""What every peer's script shares: the task that it is given, and the answer that it leaves."""

import sys
from pathlib import Path

import numpy as np

folder = Path(sys.argv[1])
task = dict(np.load(folder / "task.npz"))


def finish(seconds, x, y, weight, note=""):
    """The time of the drift alone, where each particle ended, in meters, and how the method differs."""
    np.savez(folder / "answer.npz", seconds=seconds, x=x, y=y, weight=weight, note=note)
