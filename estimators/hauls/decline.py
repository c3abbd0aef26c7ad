"""The fall of the catch with age or length, and the curve that is fitted to it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...spec.errors import InputError
from ..fit import Estimate, panel, series
from ..sample import Sample, SharedSlope, sum_by
from ..spatial.modeled import Modeled
from ..statistics.curve_fitting import fit_curve
from ..statistics.curves import Catches, Curve, CurveFit, FitName
from ..statistics.design import Design
from .corrections import class_numbers

_MOST_CLASSES_SHOWN = 60
ONE_AGE = (
    "the catches are of one age, which shows no mortality. "
    'Give more classes, or the mortality, as Z = "0.3 /day"'
)


@dataclass(frozen=True)
class Decline:
    """Catches by age or length, and the curve fitted to the chosen rows."""

    sample: Sample
    catches: Catches
    chosen: np.ndarray
    used: Catches
    """The chosen rows."""
    design: Design
    fitted: CurveFit
    modeled: Modeled | None = None
    """Given if its level is that of a surface."""

    @classmethod
    def of(
        cls,
        sample: Sample,
        limits: tuple[np.ndarray, np.ndarray, np.ndarray],
        chosen: np.ndarray,
        curve: Curve,
        fit: FitName,
        given: float | SharedSlope | None = None,
        within_hauls: bool | None = None,
    ) -> "Decline":
        low, middle, high = limits
        fitted = sample.rows(chosen)
        if given is None and is_of_one_age(fitted, (low + high)[chosen]):
            raise InputError(ONE_AGE)
        design, weight = Design.of(fitted), Design.of(sample).weight[sample.haul]
        counted, age = (sample.by_replicate.get(role) for role in ("counted", "age"))
        if counted is not None and age is not None:  # a haul that was not made has no age
            counted = counted & sample.by_replicate["sampled"]
        rows = Catches(
            sample.counts, sample.effort, low, high, middle, weight, sample.haul, counted, age
        )
        used = replace(rows if chosen.all() else rows.rows(chosen), haul=fitted.haul)
        if within_hauls and given is None and np.bincount(fitted.haul).max() < 2:
            raise InputError(
                "no haul has two ages, so none shows mortality: leave out within_hauls"
            )
        ages = np.bincount(fitted.haul)
        is_between = (ages[fitted.haul] == 1).mean() > 0.5
        if (used.low == used.high).all():
            is_between = within_hauls is False or (is_between and (ages > 1).sum() < 3)
        used = replace(used, between_hauls=is_between and not within_hauls)
        return cls(sample, rows, chosen, used, design, fit_curve(used, curve, fit, design, given))

    def level(self, unit: str, given_se: float = 0.0) -> Estimate:
        """The curve's value at its origin."""
        value = np.exp(self.fitted.alpha)
        inherited = np.nan_to_num(self.fitted.leverage * given_se)
        relative = np.sqrt(self.fitted.covariance[0, 0] + inherited**2)
        return Estimate.lognormal(value, value * relative, unit, self.fitted.df)

    def slope(self, unit: str) -> Estimate:
        se = np.sqrt(self.fitted.covariance[1, 1])
        return Estimate.normal(self.fitted.theta, se, unit, self.fitted.df)

    def by_class(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's class, and each class's mean age and production in every replicate."""
        rows = self.catches
        kind = class_numbers(self.sample)
        if kind.max() >= _MOST_CLASSES_SHOWN:  # ages that differ from haul to haul
            kind = pd.factorize(pd.cut(rows.low + rows.high, 12), sort=True)[0]
        kind = pd.factorize(2 * kind + self.chosen, sort=True)[0]
        age = np.bincount(kind, rows.middle) / np.bincount(kind)
        weight = rows.weight
        if rows.counted is not None:  # as the first replicate has them
            weight = weight * (rows.counted[0] | ~self.chosen)
        production = sum_by(rows.counts, kind, weight / rows.exposure)
        sea = np.bincount(kind, weight)
        return kind, age, production / np.where(sea > 0, sea, np.nan)

    def panels(self, x_label: str, y_label: str) -> list[pd.DataFrame]:
        kind, age, production = self.by_class()
        used = np.bincount(kind, self.chosen) > 0
        ages = np.linspace(self.fitted.curve.origin, self.catches.high.max(), 80)
        drawn = [
            series("observed", "points", age[used], production[0, used]),
            series("fitted", "line", ages, self.fitted.mean_between(ages, ages)[0]),
            series("left out", "points", age[~used], production[0, ~used]),
        ]
        if self.modeled and self.modeled.slope:
            drawn[0] = drawn[0].assign(series="as caught, with the drift")
        return [panel(x_label, y_label, *drawn)]


def is_of_one_age(sample: Sample, ages: np.ndarray) -> bool:
    """The ages of a lone stage differ with the temperature, which is no sign of mortality."""
    is_one_stage = "stage" in sample and sample.table["stage"].nunique(dropna=False) == 1
    return len(np.unique(ages.round(9))) < 2 or (is_one_stage and len(sample.hauls) == len(ages))
