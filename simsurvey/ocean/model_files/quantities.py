"""What is read from model files, and the values that a sea can have."""

import math
from dataclasses import dataclass

from ...spec.units import FASTEST_CURRENT


@dataclass(frozen=True)
class Quantity:
    name: str
    keys: tuple[str, ...] = ("variable",)
    """Those that name its variables in a scenario."""
    unit: str | None = None
    """What it is read in. None leaves it as it is."""
    possible: tuple[float, float] = (-math.inf, math.inf)
    other_unit: str = ""
    """What it is most often in, if the file's unit is wrong."""


CURRENT = Quantity("current", ("u", "v"), "m/s", (-FASTEST_CURRENT, FASTEST_CURRENT), "cm/s")
TEMPERATURE = Quantity("temperature", ("variable",), "degC", (-3, 45), "K")
SALINITY = Quantity("salinity", possible=(-1, 70))
MIXING = Quantity("vertical mixing", unit="m2/s", other_unit="cm2/s")
MAP = Quantity("map")
