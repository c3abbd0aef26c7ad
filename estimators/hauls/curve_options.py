"""The options of the methods that fit a mortality curve by age, and the way from them to a fit."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from ...spec.errors import InputError
from ...spec.units import M2_PER_KM2, Delay, Duration, Rate, Unit
from ...spec.values import Hour
from ..fit import Estimate, Fit
from ..sample import Sample
from ..statistics.curves import Curve, CurveName, FitName
from ..statistics.design import Design
from .age_length_key import AgeLengthKey
from .aging import days_to_hatch
from .daily_cohorts import daily_cohorts
from .decline import Decline
from .haul_method import AgedMethod

_SLACK = 1e-9  # an age typed in one unit meets a class limit computed in another
_USUAL_PEAK_SD = 1.5 / 24


class CurveOptions(AgedMethod):
    """Options of the methods that fit a mortality curve by age."""

    fit: FitName = "quasi-poisson"
    """How the curve is fitted."""
    min_age: Delay | None = None
    """Leave out classes whose middle is younger."""
    max_age: Duration | None = None
    """Leave out classes whose middle is older."""
    Z: Rate | None = None
    """The mortality, if it is given and not estimated."""
    Z_se: Rate | None = None
    """The standard error of a given Z."""
    peak_hour: Hour | None = None
    """The local solar hour at which spawning peaks. Sorts eggs into daily cohorts."""
    peak_sd: Annotated[float, Unit("day", "1.5 h", largest=0.25)] | None = None
    """The spread of spawning about its peak; by default an illustrative 1.5 h."""

    daily_cohorts: bool = True
    """Whether to use the peak, where there is one."""
    within_hauls: bool | None = None
    """With daily cohorts or point ages: take Z from the decline within each haul. That is the default
    wherever hauls hold two ages or more. `false` gives the classical regression over all hauls."""
    age_length_key: bool = False
    """Age the larvae by their otoliths, in place of `growth`. A table of otoliths sets it."""

    @model_validator(mode="after")
    def _go_together(self) -> Self:
        if self.within_hauls and self.fit == "log-linear":
            raise InputError(
                "the log-linear fit is one regression over all hauls: leave out within_hauls"
            )
        if self.age_length_key and (self.light if self.bootstrap is None else self.bootstrap):
            raise InputError(
                "a bootstrap of hauls would leave out the error of the age–length key: set bootstrap = 0"
            )
        if self.age_length_key and self.heaped:
            raise InputError(
                "an age–length key allows for heaped lengths itself: leave out `heaped`"
            )
        return self

    @property
    def minds_heaping(self) -> bool:
        return not self.age_length_key

    def tables_beside(self) -> set[str]:
        return super().tables_beside() | {"otoliths"}

    def _larvae(self, sample: Sample) -> tuple[Sample, list[str]]:
        """The corrected catches of the chosen lengths."""
        sample, warnings = self.corrected(sample)
        if not (is_larva := sample["length"] > 0).all():
            warnings.append("The key is for the larvae, so the eggs were left out.")
        return sample.rows(is_larva & self.chosen(sample)), warnings

    def _by_age(self, sample: Sample) -> tuple[Sample, AgeLengthKey | None, list[str]]:
        """The catches by the ages that are fitted: those of classes, of daily cohorts, or of a key."""
        if self.age_length_key:
            hatching = days_to_hatch(sample, self.stages)[sample.first_rows]
            key, sample, warnings = AgeLengthKey.applied(sample, hatching)
            return sample, key, warnings
        if self.peak_hour is not None and self.daily_cohorts and not is_at_spawning(sample):
            scatter = self.stages.log_sd if self.stages else 0.0
            eggs = sample.rows(pd.notna(sample["stage"])) if "stage" in sample else sample
            sample = daily_cohorts(eggs, self.peak_hour, self.peak_sd or _USUAL_PEAK_SD, scatter)
        return sample, None, []

    def decline(
        self, sample: Sample, name: CurveName = "exponential", origin: float | None = None
    ) -> tuple[Decline, list[str]]:
        by_class, warnings = self._larvae(sample) if self.age_length_key else self.aged(sample)
        sample, key, more = self._by_age(by_class)
        warnings += more
        low, middle, high = sample["age_from"], sample["age"], sample["age_to"]
        # Which rows are fitted, as [replicate, row] or the same for all.
        start, age = (sample.by_replicate.get("age", own[np.newaxis]) for own in (low, middle))
        counted = (age >= (self.min_age or 0) - _SLACK) & (bool(key) or self.chosen(sample))
        counted &= age <= (self.max_age or np.inf) + _SLACK
        counted = counted & sample.by_replicate.get("counted", True)
        if name == "pareto":
            if self.Z is not None:
                raise InputError("a Pareto curve has no constant Z to be given")
            origin = origin or np.where(counted & (start > 0), start, np.inf).min()
            if (counted & (start < origin - _SLACK)).any():
                warnings.append(
                    f"The Pareto curve starts at {origin:.3g} days, without the younger."
                )
            counted &= start >= origin - _SLACK
        chosen = counted.sum(axis=0) > 0
        if "counted" in sample.by_replicate:
            sample = replace(sample, by_replicate=sample.by_replicate | {"counted": counted})
        if not chosen.any():
            raise InputError(
                f"no class is left to fit: their middles run from {middle.min():.3g} to "
                f"{middle.max():.3g} days"
            )
        curve = Curve(name, origin or 0.0)
        given = 0.0 if is_at_spawning(sample) else sample.slope or self.Z
        decline = Decline.of(
            sample, (low, middle, high), chosen, curve, self.fit, given, self.within_hauls
        )
        # A haul with no age to fit leaves its sea to the others.
        decline = replace(decline, design=replace(decline.design, area=Design.of(by_class).area))
        if key:
            decline = replace(
                decline, fitted=key.with_its_error(decline.fitted, sample, given is not None)
            )
        decline = self.refitted(decline)
        of_design = [] if decline.modeled else decline.design.warnings
        return decline, warnings + _slope_warnings(decline) + of_design

    def refitted(self, decline: Decline) -> Decline:
        return decline

    def summarize(self, decline: Decline, warnings: list[str]) -> Fit:
        sample, curve = decline.sample, decline.fitted.curve
        unit = sample.unit("per day")
        youngest = decline.catches.low[decline.chosen].min()
        oldest = decline.catches.high[decline.chosen].max()
        estimates = {"P0": decline.level(unit, self.Z_se or 0.0), "Z": decline.slope("per day")}
        if self.Z is not None:
            estimates["Z"] = Estimate.normal(decline.fitted.theta, self.Z_se or 0.0, "per day")
        if sample.slope:
            estimates["Z"] = Estimate.normal(
                sample.slope.theta, estimates["Z"].se, "per day", sample.slope.df
            )
        if is_at_spawning(sample):
            del estimates["Z"]
        if curve.name == "pareto":
            estimates["beta"] = decline.slope("")
            per_day = np.log(oldest / youngest) / (oldest - youngest)
            estimates["Z"] = estimates["beta"].times(per_day, "per day")
        if decline.design.area and sample.per == "m²":
            area = decline.design.area * M2_PER_KM2
            estimates["total_production"] = estimates["P0"].times(area, "per day")
        from_z = np.nan_to_num(decline.fitted.leverage * (self.Z_se or 0.0))
        return Fit(
            estimates,
            warnings,
            lambda: decline.panels("Age (days)", f"Daily production ({unit})"),
            {"origin": curve.origin, "youngest": youngest, "oldest": oldest},
            outside_cv=dict.fromkeys(("P0", "total_production", "annual_production"), from_z),
        )


def is_at_spawning(sample: Sample) -> bool:
    """Whether the table gives the production itself, which no mortality has worn down."""
    return sample.is_daily and not sample["age_to"].any()


def _slope_warnings(decline: Decline) -> list[str]:
    slope = decline.fitted.theta[0]
    if slope < 0:
        return [
            "The catches rise with age, so Z is negative. The young may be missed, "
            "spawning may be falling off, or older ones may drift in."
        ]
    if np.isnan(slope) and decline.sample.counts[0].any():
        return ["No curve fits: the whole catch is of the youngest or the oldest class."]
    return []
