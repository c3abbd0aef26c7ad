"""What is known of the whole sea, and may explain the catch: its depth, say, or its temperature."""

import numpy as np

from ...ocean.field import Setting
from ...ocean.model_files import GriddedFile, read_covariate
from ...spec.errors import InputError
from .smooth import AtPlaces


class Covariate(GriddedFile):
    """A variable of a NetCDF file, as it is at the hauls' mean time. It gets a smooth of its own."""

    variable: str
    """The variable. Where it is missing, it takes the nearest value."""

    def reader(self, setting: Setting, x: np.ndarray, y: np.ndarray) -> AtPlaces:
        """For the sea of the hauls at x and y."""
        field = read_covariate(self, self.variable, setting)

        def at(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            return field.sample(0, setting.region.local(x), y)

        if np.ptp(at(x, y)) <= 1e-6 * np.abs(at(x, y)).max():
            raise InputError(f"'{self.variable}' is the same at every haul, so it explains nothing")
        return at
