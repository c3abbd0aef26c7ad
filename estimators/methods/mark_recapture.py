"""Chapman's estimate from one round of marking and one of recapture."""

from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from ...spec.errors import InputError
from ..fit import Estimate, Fit, panel, series
from ..method import Method
from ..sample import Sample

_FEW_RECAPTURES = 7


class MarkRecapture(Method):
    """N = (M + 1)(C + 1)/(R + 1) − 1, from the columns marked, caught and recaptured."""

    method: Literal["mark-recapture"] = "mark-recapture"
    reads: ClassVar = "marks"

    def estimate(self, sample: Sample) -> Fit:
        if len(sample.table) != 1:
            raise InputError(f"the table has {len(sample.table)} experiments. Take each with --by")
        marked, caught, again = sample["marked"][0], sample["caught"][0], sample.counts[:, 0]
        if again.max() > min(marked, caught) or np.any(np.r_[marked, caught, again] % 1):
            raise InputError(
                "these must be counts, and no more can be recaptured than were marked or caught"
            )
        both = (marked + 1) * (caught + 1)
        variance = both * (marked - again) * (caught - again) / ((again + 1) ** 2 * (again + 2))
        number = Estimate.lognormal(both / (again + 1) - 1, np.sqrt(variance), "number")
        warnings = []
        if again[0] < _FEW_RECAPTURES:
            warnings.append(
                f"With fewer than {_FEW_RECAPTURES} recaptures the estimate tends to be too low."
            )

        def panels() -> list[pd.DataFrame]:
            from scipy.stats import hypergeom  # slow to load

            fewest = max(number.lower[0] * 0.7, marked + caught - again[0])
            sizes = np.unique(np.linspace(fewest, number.upper[0] * 1.4, 200).round())
            chance = hypergeom.pmf(again[0], sizes, marked, caught)
            drawn = (
                series("likelihood", "line", sizes, chance / chance.max()),
                series("estimate", "line", number.value[[0, 0]], [0, 1]),
            )
            return [panel("Number in the population", "Relative likelihood", *drawn)]

        return Fit({"abundance": number}, warnings, panels)
