"""The larval index: the abundance of the newly hatched, added up over a season's surveys."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from ...biology.growth import Growth
from ...spec.units import M2_PER_KM2, Rate
from ...tables.hauls.needs import Needs
from ..fit import Fit, panel, series
from ..hauls.aging import usual_pace
from ..hauls.haul_method import AgedMethod
from ..hauls.season import Cruises, SeasonDate
from ..hauls.spatial_options import SurfaceOptions
from ..sample import Sample, sum_by
from ..spatial.densities import haul_densities
from ..spatial.modeled import with_model
from ..statistics.design import Design, DesignShares, Shares, total_of


class LarvalIndex(AgedMethod, SurfaceOptions):
    """Σ density × station area between min_length and max_length (herring: 6.5 to 10 mm).

    With `growth` and several dated cruises it also gives the number hatched that the index implies.
    """

    method: Literal["larval-index"] = "larval-index"
    assumes_mortality: ClassVar = True
    adds_classes: ClassVar = True
    seasonal: ClassVar = True
    Z: Rate | None = None
    """The larvae's mortality, which the number hatched needs."""
    season_start: SeasonDate | None = None
    """When hatching begins, for the number hatched."""
    season_end: SeasonDate | None = None
    """When it ends. Both may be dates with no year, such as "27 May"."""

    def needs(self) -> Needs:
        return replace(super().needs(), classes=True)  # a haul of eggs alone has no larvae

    def estimate(self, sample: Sample) -> Fit:
        if "stage" in sample and "length" in sample:  # the larvae, without the eggs
            sample = sample.rows(sample.table["stage"].isna().to_numpy())
        sample, warnings = self.totals(sample)
        cruises = Cruises.of(sample, dated=False)
        sample, design = cruises.sample, Design.of(cruises.sample)
        unit = "number" if cruises.has_areas else sample.unit()
        numbers = sum_by(sample.counts, sample.haul, cruises.total(np.ones(len(sample.table))))
        shares: Shares = DesignShares(numbers, design)
        modeled = self.modeled(sample, *haul_densities(sample)) if self.is_spatial else None
        if modeled:
            shares = modeled.shares.times(sample.hauls["station_area"].sum() * M2_PER_KM2)
        estimates = {"index": total_of(shares, unit)}
        cruise = sample.hauls["cruise"].to_numpy()
        scope = {}
        gives_hatching = self.growth and np.ptp(cruises.middle) > 0 and "length" in sample
        if gives_hatching and self.Z is None:
            warnings.append(
                'The number hatched needs the mortality. Give it, as Z = "0.1 /day", or use '
                "larval-production, which estimates it."
            )
        elif gives_hatching and self.growth:
            standing = self._standing_per_daily_hatch(sample, self.growth)
            days = cruises.days(self.season_start, self.season_end)
            estimates["hatched"] = total_of(shares, unit, days[cruise] / standing)
            scope["days"] = float(days.sum())
        bars = series(
            "index", "bars", np.arange(cruise.max() + 1) + 1, sum_by(shares.values[:1], cruise)[0]
        )
        fit = Fit(
            estimates,
            warnings + ([] if modeled else design.warnings),
            lambda: [panel("Cruise", f"Larvae ({unit})", bars)],
            scope,
        )
        return with_model(fit, modeled, "density of larvae", sample.unit()) if modeled else fit

    def _standing_per_daily_hatch(self, sample: Sample, growth: Growth) -> float:
        """The larvae within the sample's lengths, for each one that hatches in a day."""
        lengths = np.array([np.nanmin(sample["length_from"]), np.nanmax(sample["length_to"])])
        live = np.maximum(lengths / (self.shrinkage or 1), growth.hatch_length)
        young, old = growth.age(live) / usual_pace(sample, growth)
        if not self.Z:
            return old - young
        return (np.exp(-self.Z * young) - np.exp(-self.Z * old)) / self.Z
