"""What the methods for spawning biomass share: eggs, over the eggs that a unit of biomass lays."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from ...spec.errors import InputError
from ..chain import Chain
from ..fit import Fit
from ..haul_method import HaulMethod
from ..sample import Sample
from ..statistics.terms import (
    TERMS,
    Correlation,
    Measured,
    Sampled,
    as_quantity,
    product,
    variance_panel,
)
from ..uses_terms import UsesTerms
from ..variance import Quantity, combined

Factors = dict[str, tuple[Quantity, int]]
"""Each with its power, 1 or −1."""


class AdultOptions(UsesTerms, HaulMethod):
    """Options of every method for spawning biomass."""

    female_share: Measured = None
    """R, the mature females' share of the biomass."""
    fertilization: Measured = None
    """The share of the spawned eggs that are fertilized, and so found."""
    atresia: Measured = None
    """The share of the counted oocytes that are resorbed."""
    correlations: dict[str, Correlation] = Field(default_factory=dict)
    """Between the errors of two terms, as { "female_weight, batch_fecundity" = 0.6 }."""

    def factors(self, sample: Sample) -> Factors:
        """Those of the eggs, and of the adults but for R."""
        raise NotImplementedError

    def measured(self, sample: Sample, **powers: int) -> Factors:
        terms = zip(powers.items(), self.terms(sample, *powers), strict=True)
        return {name: (as_quantity(name, term), power) for (name, power), term in terms}

    def to_biomass(self, sample: Sample) -> Sample:
        """The step that adds the biomass, and each term's share of its variance."""
        factors = self.factors(sample) | self.measured(sample, female_share=-1)
        if self.term(sample, "fertilization"):
            factors |= self.measured(sample, fertilization=-1)
        if self.term(sample, "atresia"):
            lost = self.measured(sample, atresia=-1)["atresia"][0]
            factors["atresia"] = Quantity(1 - lost.value, combined((-1, lost.influence))), -1
        biomass, shares = product(factors, self.correlations, "kg")
        terms = {name: self.term(sample, name) for name in factors}
        trawled: Mapping = {name: own for name, own in terms.items() if isinstance(own, Sampled)}
        panels = sample.notes.panels
        return sample.changed(
            quantities={"biomass": biomass, **sample.quantities, **trawled}
        ).noting(
            details={f"variance_share_{name}": share[0] for name, share in shares.items()},
            panels=lambda: [*panels(), variance_panel(shares)],
        )

    def fit_surveys(self, samples: Sequence[Sample], errors: bool) -> list[Fit | InputError]:
        if not samples[0].table.empty:
            return super().fit_surveys(samples, errors)
        with np.errstate(all="ignore"):  # a table of parameters needs the last step alone
            return Chain([], [self.to_biomass]).fit(samples, errors)

    def tables_beside(self) -> set[str]:
        return super().tables_beside() | {"trawls"}

    def unused(self, sample: Sample) -> dict[str, str]:
        if not sample.table.empty:
            return super().unused(sample)
        options = [own for own in type(self).model_fields if own not in TERMS or own == "Z"]
        unused = dict.fromkeys(options, "It is for hauls, and this is a table of parameters")
        return {option: own for option, own in unused.items() if option != "correlations"}


def total_of_the_eggs(sample: Sample, name: str) -> Quantity:
    if name not in sample.quantities:
        raise InputError(
            "a biomass needs catches per m², and the area of the sea. Give a column station_area, "
            'or set survey_area = "2500 km2" or areas = "voronoi"'
        )
    return sample.quantity(name)
