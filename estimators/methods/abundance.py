"""Abundance: Σ density × station area, and where its center lies."""

from typing import ClassVar, Literal, Self

from ...spec.units import Rate
from ..chain import Step, UsesTimes
from ..drift.to_the_start import raised_to_the_start
from ..options.spatial import DriftOptions
from ..steps.abundance import center_and_spread, total_abundance


class Abundance(DriftOptions):
    """The mean density, the number in the surveyed sea, and their center and spread."""

    method: Literal["abundance"] = "abundance"
    adds_classes: ClassVar = True
    Z: Rate | None = None
    """A mortality by which to raise each catch to the cruise's start."""

    def analysis(self) -> list[Step]:
        return [
            self.lengths,
            *([UsesTimes(raised_to_the_start, mortality=self.Z)] if self.Z else []),
            *self.to_the_start(),
            self.integration("density", "density"),
            total_abundance,
            center_and_spread,
        ]

    def by_areas(self) -> Self:
        return super().by_areas().without("Z")
