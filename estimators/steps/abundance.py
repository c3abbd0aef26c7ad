"""The steps from the hauls' parts of the mean density to the abundance, its center and its spread."""

import numpy as np
import pandas as pd

from ...spec.units import M2_PER_KM2
from ..fit import panel, series
from ..sample import Sample
from ..variance import Quantity


def total_abundance(sample: Sample) -> Sample:
    earlier, mean = sample.notes.panels, sample.quantity("density").value[0]

    def panels() -> list[pd.DataFrame]:
        density = sample.by_replicate["density"][0]
        rank = np.arange(len(density)) + 1
        hauls = series("hauls", "points", rank, np.sort(density)[::-1])
        level = series("mean", "line", [0.5, rank[-1] + 0.5], [mean, mean])
        return [panel("Hauls, by density", f"Density ({sample.unit()})", hauls, level), *earlier()]

    if sample.survey_area and sample.mean and sample.per == "m²":
        unit = "per day" if sample.is_daily else "number"
        sample = sample.reporting(
            abundance=sample.mean.times(sample.survey_area * M2_PER_KM2, unit)
        )
    return sample.noting(panels=panels)


def center_and_spread(sample: Sample) -> Sample:
    if not (surface := sample.surface):
        return sample
    x, y = (sample[axis] for axis in surface.axes)
    if not np.isfinite(x + y).all():
        return sample.noting(["Some hauls have no position, so there is no center or spread."])

    def mean_of(values: np.ndarray, unit: str) -> Quantity:
        total = sample.counts.sum(axis=1, keepdims=True)
        mean = (sample.counts / total * values).sum(axis=1)
        influence = sample.influence(lambda: (values - mean[:, np.newaxis]) / total)
        return Quantity(mean, influence, unit, is_positive=False)

    x, unit = surface.near(x, x[0]), "degrees" if surface.globe else "km"
    center = mean_of(x, unit), mean_of(y, unit)
    found = {f"center_{axis}": own for axis, own in zip(surface.axes, center, strict=True)}
    offsets = surface.offsets(x, y, (center[0].value[:, None], center[1].value[:, None]))
    for axis, offset in zip("xy", offsets, strict=True):
        variance = mean_of(offset**2, "km")
        found[f"spread_{axis}"] = variance.power(0.5)
    return sample.reporting(**found)
