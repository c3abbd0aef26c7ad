"""What happens to a sample between the net and the table."""

from typing import Annotated

import numpy as np
from pydantic import Field

from ..spec.base import Spec
from ..spec.values import Number, Share


class Laboratory(Spec):
    """The sorting of the samples. Shrinkage is a key of the species.

    The expected count = subsample × the expected catch.

    Units: none. Both keys are shares.
    """

    subsample: Share = 1
    """The share of each sample that is sorted. The table gives it as `fraction`."""
    staging_error: Annotated[Number, Field(ge=0, le=0.5)] = 0
    """The chance that an egg is put in the stage before its own, and the same for the one after."""

    def misfiling(self, stages: int, classes: int) -> np.ndarray:
        """The share of each true class (row) that is counted in each class (column)."""
        moved = np.zeros((classes, classes))
        moved[:stages, :stages] = self.staging_error * (np.eye(stages, k=1) + np.eye(stages, k=-1))
        return moved + np.diag(1 - moved.sum(axis=1))
