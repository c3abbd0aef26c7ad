"""Abundance: Σ density × station area, and where its center lies."""

from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from ...earth.surface import Surface
from ...spec.errors import InputError
from ...spec.units import M2_PER_KM2, Rate
from ..drift.currents import Waters, days_into_the_cruise
from ..drift.to_the_start import AtTheStart, at_the_start
from ..fit import Estimate, Fit, panel, series
from ..hauls.spatial_options import DriftOptions
from ..sample import Sample
from ..sea_map import SeaMap
from ..spatial.coverage import Coverage
from ..spatial.densities import haul_densities
from ..spatial.modeled import joined, with_model
from ..statistics.design import Design, DesignShares, Shares, total_of


class Abundance(DriftOptions):
    """The mean density, the number in the surveyed sea, and their center and spread."""

    method: Literal["abundance"] = "abundance"
    adds_classes: ClassVar = True
    Z: Rate | None = None
    """A mortality by which to raise each catch to the cruise's start."""

    @model_validator(mode="after")
    def _of_one_date(self) -> Self:
        if self.drift and self.date_smooth:
            raise InputError(
                "with drift all hauls are of the cruise's start, so leave out date_smooth"
            )
        return self

    def by_areas(self) -> Self:
        return super().by_areas().model_copy(update={"Z": None})

    def estimate(self, sample: Sample) -> Fit:
        sample, warnings = self.totals(sample)
        if self.Z:
            survival = np.zeros(len(sample.hauls))
            for hauls, cruise in self.cruises_apart(sample, always=True):
                survival[hauls] = np.exp(-self.Z * days_into_the_cruise(cruise))
            sample = sample.assign(area=sample["area"] * survival[sample.haul])
        if self.drift:
            return self._at_the_start(sample, warnings)

        design, (density, one_egg) = Design.of(sample), haul_densities(sample)
        if self.surface == "areas":
            shares = DesignShares(density * design.weight, design)
            return _summary(sample, shares, design.area, warnings + design.warnings)
        modeled = self.modeled(sample, density, one_egg)
        area = design.area or (None if self.areas == "equal" else modeled.area)
        fit = _summary(sample, modeled.shares, area, warnings)
        if area and not design.area:
            fit.estimates["density"] = modeled.as_at_the_hauls(fit.estimates["density"])
            fit.account.append(modeled.note_of_no_areas("density"))
        return with_model(fit, modeled, "density", sample.unit())

    def _at_the_start(self, sample: Sample, warnings: list[str]) -> Fit:
        """Each cruise is traced back to its own start."""
        hauls, samples = zip(*self.cruises_apart(sample, always=True), strict=True)
        cruises = [
            at_the_start(own, self.coverage(own), Waters.of(own, self.belief(sample)))
            for own in samples
        ]
        moved = _together(sample, hauls, cruises)
        design, surveyed = Design.of(moved), float(np.mean([own.surveyed.area for own in cruises]))
        assert design.area
        modeled, shares = None, DesignShares(haul_densities(moved)[0] * design.weight, design)
        if self.surface != "areas":
            fitted = [
                self.modeled_in(
                    own.sample,
                    Coverage(own.met, Design.of(own.sample)),
                    *haul_densities(own.sample),
                )
                for own in cruises
            ]
            modeled = joined(fitted, hauls, design.weight)

        warnings = warnings + [text for own in cruises for text in own.warnings]
        fit = _summary(moved, modeled.shares if modeled else shares, design.area, warnings)
        fit.estimates["density"] = fit.estimates["density"].times(
            design.area / surveyed, sample.unit()
        )
        if self.areas == "equal" and not self.survey_area:
            fit.estimates.pop("abundance", None)
        title = "density as the cruise started"
        fit = with_model(fit, modeled, title, sample.unit()) if modeled else fit

        def drawn() -> SeaMap:
            maps = [own.map() for own in (fitted if modeled else cruises)]
            maps = [
                replace(m, never_met=own.never_met) for m, own in zip(maps, cruises, strict=True)
            ]
            whole = SeaMap.mean_of(maps, [1 / len(maps)] * len(maps))
            return replace(whole, title=title, unit=sample.unit())

        fit.details["never_met"] = float(np.mean([own.share_never_met for own in cruises]))
        return replace(fit, map=drawn, account=fit.account + cruises[0].account)


def _together(sample: Sample, hauls: tuple[np.ndarray, ...], cruises: list[AtTheStart]) -> Sample:
    """The whole sample, with each cruise's rows as they were moved."""
    rows = np.concatenate([np.flatnonzero(np.isin(sample.haul, own)) for own in hauls])
    table = pd.concat([own.sample.table for own in cruises]).iloc[np.argsort(rows)]
    return replace(sample, table=table.reset_index(drop=True))


def _summary(sample: Sample, shares: Shares, area: float | None, warnings: list[str]) -> Fit:
    estimates = {"density": total_of(shares, sample.unit())}
    if area and sample.per == "m²":
        unit = "per day" if sample.is_daily else "number"
        estimates["abundance"] = estimates["density"].times(area * M2_PER_KM2, unit)
    if surface := sample.surface:
        x, y = (sample.hauls[axis].to_numpy() for axis in surface.axes)
        if np.isfinite(x + y).all():
            estimates |= _center_and_spread(shares, x, y, surface)
        else:
            warnings = [*warnings, "Some hauls have no position, so there is no center or spread."]

    def panels() -> list[pd.DataFrame]:
        density, mean = haul_densities(sample)[0][0], estimates["density"].value[0]
        rank = np.arange(len(density)) + 1
        hauls = series("hauls", "points", rank, np.sort(density)[::-1])
        level = series("mean", "line", [0.5, rank[-1] + 0.5], [mean, mean])
        return [panel("Hauls, by density", f"Density ({sample.unit()})", hauls, level)]

    return Fit(estimates, warnings, panels)


def _center_and_spread(
    shares: Shares, x: np.ndarray, y: np.ndarray, surface: Surface
) -> dict[str, Estimate]:
    total = shares.values.sum(axis=1, keepdims=True)
    share, x = shares.values / total, surface.near(x, x[0])
    center = [(share * axis).sum(axis=1, keepdims=True) for axis in (x, y)]
    estimates = {}
    for name, axis, middle in zip(surface.axes, (x, y), center, strict=True):
        se, unit = shares.se((axis - middle) / total), "degrees" if surface.globe else "km"
        estimates[f"center_{name}"] = Estimate.normal(middle[:, 0], se, unit, shares.df)
    for name, offset in zip("xy", surface.offsets(x, y, (center[0], center[1])), strict=True):
        variance = (share * offset**2).sum(axis=1)
        spread = np.sqrt(variance)
        se = shares.se((offset**2 - variance[:, None]) / total) / (2 * spread)
        estimates[f"spread_{name}"] = Estimate.normal(spread, se, "km", shares.df)
    return estimates
