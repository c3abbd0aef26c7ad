"""What the methods for plankton hauls share: the way from a haul table to usable catches."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ...biology.growth import Growth
from ...biology.retention import LogisticRetention, RetentionTable
from ...biology.stages import Stages, StagesByTemperature
from ...earth.areas import shared_areas, voronoi_cells
from ...spec.errors import InputError, counted
from ...spec.units import BodyLength, Distance, PumpRate, SeaArea
from ...spec.values import BY_KIND, MANY, ONE, ONE_OR_MANY, Positive, Share, SharesByStage, Whole
from ...tables.hauls.needs import Needs
from ...tables.roles import CLASS_ROLES
from ..fit import Fit
from ..method import Method
from ..sample import Sample
from ..statistics.bootstrap import bootstrap_errors
from ..statistics.design import Design
from .aging import with_ages, without_later_stages
from .corrections import correct_for_light, even_effort, share_unmeasured
from .laboratory import around_whole_millimeters, correct_identification, warn_of_heaping
from .rectangles import Rectangles

_SLACK = 1e-9  # limits typed in one unit meet class limits computed in another
_LIGHT_RESAMPLES = 50
_Side = Annotated[Positive, Field(le=30)]
_Degrees = Annotated[Annotated[_Side, ONE] | Annotated[tuple[_Side, _Side], MANY], ONE_OR_MANY]


class HaulMethod(Method):
    """Options of every method for plankton hauls."""

    simulated: ClassVar = True
    adds_classes: ClassVar[bool] = False
    """Whether it takes each haul's total."""
    seasonal: ClassVar[bool] = False
    """Whether it takes each cruise for a period of the season."""
    areas: Literal["table", "voronoi", "rectangles", "equal"] = "table"
    """Where station areas come from: the table, Voronoi cells of the surveyed sea, rectangles with
    the gaps filled from their neighbors, or nowhere."""
    rectangle_degrees: _Degrees | None = None
    """The side of those rectangles, or their width and height; by default the mackerel survey's 0.5."""
    rectangle_side: Distance | None = None
    """The same, for hauls on a plane."""
    fill_gaps: bool = True
    """Interpolate across the rectangles that have too few sampled neighbors to be filled, and across
    the hatching dates that no cruise covers. `false` counts them as zero."""
    survey_area: SeaArea | None = None
    """The whole surveyed sea. Station areas are scaled to add up to it."""
    min_length: BodyLength | None = None
    """Leave out length classes whose middle is below this."""
    max_length: BodyLength | None = None
    """Leave out length classes whose middle is above this."""
    retention: Annotated[LogisticRetention | RetentionTable, BY_KIND] | None = None
    """Divide catches by the share that the net is thought to keep."""
    missed_eggs: SharesByStage | None = None
    """The share of the species' eggs that were taken for another's, or one for each stage."""
    foreign_share: SharesByStage | None = None
    """The share of the counted eggs that are of other species, or one for each stage."""
    heaped: bool = False
    """Pool the lengths around whole millimeters, so that rounding to those does no harm."""
    light: bool = False
    """Raise catches to what they would be at night, by class and period of light."""
    effort: Literal["month", "season"] | None = None
    """Average by month or by three-month season first."""
    year_starts: Annotated[Whole, Field(ge=1, le=12)] = 1
    """The first month of the spawning year, and of its first season."""
    bootstrap: Annotated[Whole, Field(ge=0, le=10_000)] | None = None
    """Take errors from this many resamples of hauls within strata: by default none, or 50 with
    `light`, whose factors are themselves uncertain."""
    pump_threshold: PumpRate | None = None
    """With a table of the egg pump: the yield from which the sea is dense; by default "2 /min"."""

    @model_validator(mode="after")
    def _has_a_use_for_its_options(self) -> Self:
        if (self.rectangle_degrees or self.rectangle_side) and self.areas != "rectangles":
            raise InputError('the size of the rectangles is for areas = "rectangles"')
        if self.heaped and self.adds_classes:
            raise InputError(f"{self.method} adds up the classes, and has no use for `heaped`")
        return self

    def tables_beside(self) -> set[str]:
        return super().tables_beside() | {"pump"}

    def needs(self) -> Needs:
        areas = "voronoi" if self.areas == "rectangles" else self.areas  # both go by the positions
        return Needs(
            whole_hauls=self.adds_classes,
            classes=self.by_class or not self.adds_classes,
            areas="weights" if self.survey_area and areas == "table" else areas,
            seasonal=self.seasonal,
            every_column=False,
            length_limits=(self.min_length, self.max_length),
        )

    @property
    def by_class(self) -> bool:
        """Whether an option treats the classes differently."""
        by_length = self.min_length or self.max_length or self.retention or self.heaped
        return bool(by_length or self.light or self.missed_eggs or self.foreign_share)

    @property
    def minds_heaping(self) -> bool:
        return not self.adds_classes

    def __call__(self, sample: Sample, errors: bool = True) -> Fit:
        fit = super().__call__(sample)
        if self.areas == "rectangles" and errors and not sample.table.empty:
            rectangles = self.rectangles(sample)
            fit = replace(
                fit,
                warnings=fit.warnings + rectangles.warnings,
                account=[*fit.account, rectangles.describe()],
            )
        resamples = self.bootstrap
        if resamples is None:
            resamples = _LIGHT_RESAMPLES if self.light else 0
        if errors and resamples > 1 and not sample.table.empty and len(sample.hauls) > 1:
            placed = self.with_areas(sample)
            again = self.model_copy(update={"bootstrap": 0, "areas": "table"})
            fit = bootstrap_errors(fit, again, placed, resamples)
        return fit

    def totals(self, sample: Sample) -> tuple[Sample, list[str]]:
        """The corrected catches of whole hauls, within the chosen lengths."""
        sample, warnings = self.corrected(sample, self.by_class)
        return sample.rows(self.chosen(sample)), warnings

    def corrected(self, sample: Sample, by_class: bool = True) -> tuple[Sample, list[str]]:
        """The sample with its areas, and with its catches corrected as the options ask."""
        sample, warnings = share_unmeasured(sample) if by_class else (sample, [])
        sample = self.with_areas(sample)
        if self.heaped:
            sample, more = around_whole_millimeters(sample)
            warnings += more
        elif self.minds_heaping:
            warnings += warn_of_heaping(sample)
        if len(sample.hauls) == 1:
            warnings.append(
                "The catches are of one haul, or pooled, so the variation between hauls is unknown."
            )
        if not sample.counts[0].any():
            warnings.append("Nothing was caught: every count is zero.")
        is_drawn_here = "pump_raising" in sample.by_replicate and not sample.chart
        if self.pump_threshold is not None and not is_drawn_here:
            warnings.append(
                "pump_threshold is not used: it is for a table of the pump, as --pump FILE. A scenario "
                "has cruise.stations.pump."
            )
        if "pump_raising" in sample.by_replicate:  # for the sparse stratum, where no net was towed
            sample = replace(sample, counts=sample.counts * sample.by_replicate["pump_raising"])
        if self.missed_eggs or self.foreign_share:
            sample = correct_identification(sample, self.missed_eggs, self.foreign_share)
        if self.light:
            sample, more = correct_for_light(sample)
            warnings += more
        if self.retention:
            kept = np.nan_to_num(self.retention.kept(sample["length"]), nan=1.0)
            if (kept[self.chosen(sample)] <= 0).any():
                raise InputError("a retention of zero corrects nothing: leave that class out")
            sample = replace(sample, counts=sample.counts / np.where(kept > 0, kept, 1))
        if self.effort:
            weight = even_effort(sample, 1 if self.effort == "month" else 3, self.year_starts)
            role = "station_area" if "station_area" in sample else "weight"
            sample = sample.assign(**{role: weight})
        return sample, warnings

    def chosen(self, sample: Sample) -> np.ndarray:
        """Which rows are within the chosen lengths."""
        if not (self.min_length or self.max_length):
            return np.ones(len(sample.table), dtype=bool)
        length = sample["length"]
        low, high = (self.min_length or 0) - _SLACK, (self.max_length or np.inf) + _SLACK
        keep = (length >= low) & (length <= high)
        if self.min_length is None:  # eggs are smaller than any larva
            keep |= np.isnan(length)
        if not keep.any():
            raise InputError(
                "no class lies between min_length and max_length: their middles run from "
                f"{np.nanmin(length):g} to {np.nanmax(length):g} mm"
            )
        return keep

    def rectangles(self, sample: Sample) -> Rectangles:
        if self.rectangle_degrees and self.rectangle_side:
            raise InputError("give only one of rectangle_degrees and rectangle_side")
        return Rectangles.of(
            sample, self.rectangle_degrees or 0.5, self.rectangle_side, self.fill_gaps
        )

    def with_areas(self, sample: Sample) -> Sample:
        cruise = sample.hauls["cruise"] if "cruise" in sample else pd.Series(0, sample.hauls.index)
        if self.areas == "equal":
            table = sample.table.drop(columns="station_area", errors="ignore")
            sample = replace(sample, table=table.assign(stratum_area=np.nan))
        elif self.areas == "voronoi" or (
            self.survey_area and self.areas == "table" and _has_only_positions(sample)
        ):
            surface, x, y = sample.positions("Voronoi areas")
            x, areas = surface.near(x, x[0]), np.zeros(len(x))
            for own in cruise.groupby(cruise, dropna=False).indices.values():
                cells = voronoi_cells(x[own], y[own], surface)
                areas[own] = shared_areas(cells, x[own], y[own], surface)
            sample = sample.assign(station_area=areas[sample.haul])
        elif self.areas == "rectangles":
            sample = sample.assign(station_area=self.rectangles(sample).haul_areas()[sample.haul])
        if self.survey_area:
            areas = Design.of(sample).weight * self.survey_area * max(cruise.nunique(), 1)
            sample = sample.assign(station_area=areas[sample.haul])
        return sample


def _has_only_positions(sample: Sample) -> bool:
    has_weights = any(role in sample for role in ("station_area", "stratum_area", "weight"))
    km = sample.kilometers
    return not has_weights and km is not None and bool(np.ptp(km, axis=0).any())


class AgedMethod(HaulMethod):
    """Options of the methods that need ages. In a scenario, the truth fills what is not set."""

    stages: Stages | None = None
    """The egg development that the analyst assumes."""
    growth: Growth | None = None
    """The larval growth that the analyst assumes."""
    shrinkage: Share | None = None
    """Preserved length as a share of live length."""

    def needs(self) -> Needs:
        by_warmth = isinstance(self.stages, StagesByTemperature) or (
            self.growth and self.growth.q10
        )
        return replace(super().needs(), temperature=bool(by_warmth) and not self.adds_classes)

    def aged(self, sample: Sample) -> tuple[Sample, list[str]]:
        """The corrected catches, with `age_from` and `age_to`, equal where only an age is known."""
        sample, warnings = self.corrected(sample)
        has_classes = any(role in sample for role in CLASS_ROLES)
        if sample.is_daily and not has_classes:  # the production at spawning, already worked out
            return sample.assign(age=0.0, age_from=0.0, age_to=0.0), warnings
        if self.stages and self.stages.stage_count == 1 and not has_classes:
            sample = sample.assign(stage=1.0)
        if self.stages:
            sample, left_out = without_later_stages(sample, self.stages)
            warnings += left_out
        if self.stages or self.growth:
            sample = with_ages(sample, self.stages, self.growth, self.shrinkage or 1.0)
        elif self.shrinkage:
            raise InputError("`shrinkage` needs `growth`, to age the live lengths")
        if "age_from" in sample and "age_to" in sample:
            timed = np.isfinite(sample["age_to"]) & (sample["age_to"] > sample["age_from"] + _SLACK)
            middle = (sample.table["age_from"] + sample.table["age_to"]) / 2
            sample = sample.assign(age=sample.table.get("age", middle).fillna(middle))
        elif "age" in sample:
            sample = sample.assign(age_from=sample["age"], age_to=sample["age"])
            timed = np.isfinite(sample["age"])
        elif self.stages and not self.growth:
            raise InputError(
                f"`stages` has {self.stages.stage_count} stages, and no column says which a "
                "catch is of. Name one, as --column stage=HEADER; or for eggs of one stage, give "
                "that stage alone"
            )
        else:
            raise InputError(
                "the catches have no ages. Give the columns age_from and age_to, or age; "
                "or set `stages` for staged eggs, or `growth` for measured larvae"
            )
        if not timed.any():
            raise InputError("no class has an age: check the ages, or the growth curve's range")
        if not timed.all():
            warnings.append(
                f"{counted(int((~timed).sum()), 'row')} left out, holding a catch of "
                f"{sample.counts[0, ~timed].sum():g}: they have no age, or lie beyond the curves."
            )
        if sample.is_daily:  # a class holds the production of as many days as it lasts
            days = sample["age_to"] - sample["age_from"]
            sample = replace(sample, counts=sample.counts * np.where(days > 0, days, 1))
        return sample.rows(timed), warnings
