"""Abundance: Σ density × station area, and where its center lies."""

from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from ...earth.surface import Surface
from ...spec.units import M2_PER_KM2
from ..fit import Estimate, Fit, panel, series
from ..hauls.haul_method import HaulMethod
from ..sample import Sample, sum_by
from ..statistics.design import Design


class Abundance(HaulMethod):
    """The mean density, the number in the surveyed sea, and their center and spread."""

    method: Literal["abundance"] = "abundance"
    adds_classes: ClassVar = True

    def estimate(self, sample: Sample) -> Fit:
        sample, warnings = self.totals(sample)
        design = Design.of(sample)
        density = sum_by(sample.counts, sample.haul, 1 / sample.effort)
        estimates = {"density": design.total(density * design.weight, sample.unit())}
        if design.area and sample.per == "m²":
            unit = "per day" if sample.is_daily else "number"
            estimates["abundance"] = estimates["density"].times(design.area * M2_PER_KM2, unit)
        if surface := sample.surface:
            x, y = (sample.hauls[axis].to_numpy() for axis in surface.axes)
            if np.isfinite(x + y).all():
                estimates |= _center_and_spread(density, x, y, surface, design)
            else:
                warnings.append("Some hauls have no position, so there is no center or spread.")

        def panels() -> list[pd.DataFrame]:
            rank, mean = np.arange(density.shape[1]) + 1, estimates["density"].value[0]
            hauls = series("hauls", "points", rank, np.sort(density[0])[::-1])
            level = series("mean", "line", [0.5, rank[-1] + 0.5], [mean, mean])
            return [panel("Hauls, by density", f"Density ({sample.unit()})", hauls, level)]

        return Fit(estimates, warnings + design.warnings, panels)


def _center_and_spread(
    density: np.ndarray, x: np.ndarray, y: np.ndarray, surface: Surface, design: Design
) -> dict[str, Estimate]:
    share = density * design.weight
    share /= share.sum(axis=1, keepdims=True)
    x = surface.near(x, x[0])
    center = [(share * axis).sum(axis=1, keepdims=True) for axis in (x, y)]
    estimates = {}
    for name, axis, middle in zip(surface.axes, (x, y), center, strict=True):
        se, unit = design.se(share * (axis - middle)), "degrees" if surface.globe else "km"
        estimates[f"center_{name}"] = Estimate.normal(middle[:, 0], se, unit, design.df)
    for name, offset in zip("xy", surface.offsets(x, y, (center[0], center[1])), strict=True):
        variance = (share * offset**2).sum(axis=1)
        spread = np.sqrt(variance)
        se = design.se(share * (offset**2 - variance[:, None])) / (2 * spread)
        estimates[f"spread_{name}"] = Estimate.normal(spread, se, "km", design.df)
    return estimates
