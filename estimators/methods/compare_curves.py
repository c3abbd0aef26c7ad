"""Which mortality curve fits better?"""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from ..chain import Step
from ..curves import Curve, FitName
from ..options.mortality import CurveOptions
from ..options.spatial import SurfaceOptions
from ..sample import Sample, sum_by
from ..steps.mortality import Decline, catches_of


class CompareCurves(CurveOptions, SurfaceOptions):
    """Fits the exponential and the Pareto curve to the same classes, and gives each one's error."""

    method: Literal["compare-curves"] = "compare-curves"
    simulated: ClassVar = False
    fit: FitName = "least-squares"
    """How the curves are fitted."""

    def analysis(self) -> list[Step]:
        return [*self.to_ages(), self.choosing("pareto"), self._both_curves]

    def _both_curves(self, sample: Sample) -> Sample:
        pareto = Decline(self.mortality, sample)
        exponential = Decline(self.mortality, sample.changed(curve=Curve("exponential")))
        first, second = (
            self.integration(name, "daily production", "per day")(decline.at_origin())
            for name, decline in (("P0", exponential), ("P0_pareto", pareto))
        )

        def panels() -> list[pd.DataFrame]:
            labels = "Age (days)", f"Daily production ({sample.unit('per day')})"
            one, other = exponential.panel(*labels), pareto.panel(*labels)
            pareto_line = other[other["style"] == "line"].assign(series="Pareto")
            return [pd.concat([one.replace({"series": {"fitted": "exponential"}}), pareto_line])]

        curves = {"exponential": exponential, "pareto": pareto}
        details = {f"mse_{name}": _mean_square_error(own) for name, own in curves.items()}
        return first.reporting(
            Z=replace(exponential.slope, unit="per day"), **second.quantities, beta=pareto.slope
        ).noting(details=details, panels=panels)


def _mean_square_error(decline: Decline) -> float:
    """Of daily production by class, with two degrees of freedom spent on the curve."""
    rows, (kind, _, observed) = catches_of(decline.sample), decline.by_class()
    curve = decline.fit.curve.only_first()
    by_row = curve.mean_between(*rows.limits(curve.fit))
    fitted = sum_by(by_row, kind, rows.weight)[0] / np.bincount(kind, rows.weight)
    used = np.bincount(kind, decline.chosen) > 0
    df = used.sum() - 2
    return float(((observed - fitted)[used] ** 2).sum() / df) if df > 0 else np.nan
