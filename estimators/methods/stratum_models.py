"""Abundance from a model of the catches in each stratum, to compare with the design-based total."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from ..chain import Step
from ..haul_method import HaulMethod
from ..sample import Sample, sum_by
from ..spatial.densities import haul_densities
from ..statistics.design import Design
from ..statistics.stratum_means import delta_lognormal, negative_binomial
from ..steps.abundance import total_abundance
from ..steps.integration import Integration, weighted
from ..variance import Influence, Terms


class StratumModel(HaulMethod):
    """The mean density and the abundance, from each stratum's modeled mean."""

    adds_classes: ClassVar = True
    means: ClassVar[Callable[..., tuple[np.ndarray, np.ndarray]]]

    def analysis(self) -> list[Step]:
        integration = Integration("density", "density", hauls_are_equal=self.hauls_are_equal)
        return [self.lengths, replace(integration, summed=self._by_stratum), total_abundance]

    def unused(self, sample: Sample) -> dict[str, str]:
        return super().unused(sample) | {"variance": "This method has its own formula"}

    def _by_stratum(self, sample: Sample, weight: np.ndarray) -> Sample:
        """The hauls' weights are scaled so that they give the model's mean in each stratum."""
        (density, per_count), stratum = haul_densities(sample), Design.of(sample).given_stratum
        made = sample.by_replicate.get("sampled", np.ones((1, len(sample.table))))
        weight = weight * made[:, sample.first_rows]
        area = sum_by(weight, stratum)
        usual = area / sum_by((weight > 0) * 1.0, stratum)
        relative = np.nan_to_num(weight / usual[:, stratum])
        mean, variance = type(self).means(density, per_count, relative, stratum)
        plain = sum_by(density * weight, stratum)
        weight = weight * np.where(plain == 0, 1, area * mean / plain)[:, stratum]

        def errors(gradient: np.ndarray) -> Influence:
            """The terms of the hauls, scaled to the model's variance."""
            per_mean = area * sum_by(gradient, stratum) / np.bincount(stratum)
            wanted = (per_mean**2 * variance).sum(axis=1, keepdims=True)
            influence = {}
            for units, own in sample.influence_of_hauls(lambda: weight * density).items():
                shape = np.where(own.variance[:, np.newaxis] > 0, own.values, 1.0)
                scale = np.sqrt(wanted / Terms(shape).variance[:, np.newaxis])
                influence[units] = Terms(shape * scale, own.df)
            return influence

        return weighted(sample, weight, errors if sample.haul_errors else None)


class DeltaLognormal(StratumModel):
    """Pennington's mean in each stratum, which is biased unless the catches above zero are lognormal."""

    method: Literal["delta-lognormal"] = "delta-lognormal"
    means: ClassVar = delta_lognormal


class NegativeBinomial(StratumModel):
    """A negative binomial GLM of the counts, with a mean for each stratum and an offset for the effort."""

    method: Literal["negative-binomial"] = "negative-binomial"
    means: ClassVar = negative_binomial
