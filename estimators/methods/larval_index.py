"""The larval index: the abundance of the newly hatched, added up over a season's surveys."""

from typing import ClassVar, Literal

import numpy as np

from ...biology.growth import Growth
from ...spec.units import Rate
from ..chain import Step
from ..fit import panel, series
from ..options.ages import AgeOptions
from ..options.spatial import DriftOptions
from ..sample import Sample, sum_by
from ..steps.aging import usual_pace
from ..steps.season import Cruises, SeasonDate, season_total


class LarvalIndex(AgeOptions, DriftOptions):
    """Σ density × station area between min_length and max_length (herring: 6.5 to 10 mm).

    With `growth` and several dated cruises it also gives the number hatched that the index implies.
    """

    method: Literal["larval-index"] = "larval-index"
    assumes_mortality: ClassVar = True
    adds_classes: ClassVar = True
    seasonal: ClassVar = True
    larvae_only: ClassVar = True
    Z: Rate | None = None
    """The larvae's mortality, which the number hatched needs."""
    season_start: SeasonDate | None = None
    """When hatching begins, for the number hatched."""
    season_end: SeasonDate | None = None
    """When it ends. Both may be dates with no year, such as "27 May"."""

    def analysis(self) -> list[Step]:
        integration = self.integration(None, "density of larvae")
        return [self.lengths, self._with_days, *self.to_the_start(), integration, _index]

    def unused(self, sample: Sample) -> dict[str, str]:
        unused = super().unused(sample)
        if not self.growth:
            options = "Z", "shrinkage", "season_start", "season_end"
            unused |= dict.fromkeys(options, "It is for the number hatched, which needs `growth`")
        return unused

    def _with_days(self, sample: Sample) -> Sample:
        """The number hatched that each larva implies, where that can be known."""
        cruises = Cruises.of(sample)
        if not (self.growth and np.ptp(cruises.middle) > 0 and "length" in sample):
            return sample
        if self.Z is None:
            warning = (
                'The number hatched needs the mortality. Give it, as Z = "0.1 /day", or use '
                "larval-production, which estimates it."
            )
            return sample.noting([warning])
        days = cruises.days(self.season_start, self.season_end)
        hatched = days[cruises.number] / self._standing_per_daily_hatch(sample, self.growth)
        return sample.assign(hatched_per_larva=hatched).noting(scope={"days": float(days.sum())})

    def _standing_per_daily_hatch(self, sample: Sample, growth: Growth) -> float:
        """The larvae within the sample's lengths, for each one that hatches in a day."""
        lengths = np.array([np.nanmin(sample["length_from"]), np.nanmax(sample["length_to"])])
        live = np.maximum(lengths / (self.shrinkage or 1), growth.hatch_length)
        young, old = growth.age(live) / usual_pace(sample, growth)
        if not self.Z:
            return old - young
        return (np.exp(-self.Z * young) - np.exp(-self.Z * old)) / self.Z


def _index(sample: Sample) -> Sample:
    index, earlier = season_total(sample), sample.notes.panels
    sample = sample.reporting(index=index)
    if "hatched_per_larva" in sample:
        by_cruise = sample["hatched_per_larva"][np.unique(sample.cruise, return_index=True)[1]]
        sample = sample.reporting(hatched=season_total(sample, by_cruise))
    larvae = sum_by(sample.counts[:1], sample.cruise)[0]
    larvae = np.nan_to_num(larvae / larvae.sum()) * index.value[0]
    bars = series("index", "bars", np.arange(len(larvae)) + 1, larvae)
    return sample.noting(
        panels=lambda: [panel("Cruise", f"Larvae ({index.unit})", bars), *earlier()]
    )
