"""What a spatial model makes of the hauls of one cruise, or of several."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..fit import Estimate, Fit
from ..sea_map import SeaMap
from ..statistics.design import ModelShares


class Slope(NamedTuple):
    """θ of the mortality curve, where it is fitted with the surface."""

    value: np.ndarray
    variance: np.ndarray
    covariance: np.ndarray
    """With ln(the mean density)."""


@dataclass(frozen=True)
class Modeled:
    shares: ModelShares
    """Each haul's part of the mean density over the sea."""
    at_hauls: np.ndarray
    """The mean density at the hauls, by their weights."""
    residuals: np.ndarray
    """Each haul's density less the model's, times its weight."""
    area: float
    map: Callable[[], SeaMap]
    warnings: list[str] = field(default_factory=list)
    account: list[str] = field(default_factory=list)
    details: dict[str, float] = field(default_factory=dict)
    panels: Callable[[], list[pd.DataFrame]] = list
    slope: Slope | None = None

    @property
    def mean(self) -> np.ndarray:
        return self.shares.values.sum(axis=1)

    def as_at_the_hauls(self, over_the_sea: Estimate) -> Estimate:
        """With no areas a density is the mean at the hauls, as it is with no model."""
        return over_the_sea.times(np.nan_to_num(self.at_hauls / self.mean), over_the_sea.unit)

    def note_of_no_areas(self, quantity: str) -> str:
        return (
            f"The table has no areas, so {quantity} is the mean at the hauls. Over the {self.area:,.0f} km² "
            f"of sea between and around them it is {self.mean[0]:.4g}, which any total is from."
        )


def joined(cruises: Sequence[Modeled], hauls: Sequence[np.ndarray], weight: np.ndarray) -> Modeled:
    """From each cruise's own model and its hauls' numbers, and the weight of every haul."""
    if len(cruises) == 1:
        return cruises[0]
    shares = [float(weight[own].sum()) for own in hauls]
    values, variances, residuals = np.zeros((3, len(cruises[0].mean), len(weight)))
    doubt = np.zeros(len(values))
    for cruise, own, share in zip(cruises, hauls, shares, strict=True):
        values[:, own], variances[:, own] = (
            share * cruise.shares.values,
            share**2 * cruise.shares.variances,
        )
        residuals[:, own] = share * cruise.residuals
        doubt += variances[:, own].sum(axis=1) ** 2 / cruise.shares.df
    df = np.where(doubt > 0, variances.sum(axis=1) ** 2 / doubt, np.inf)  # Satterthwaite's

    def by_cruise(lines: Callable[[Modeled], list[str]]) -> list[str]:
        return [f"Cruise {n}: {line}" for n, own in enumerate(cruises, 1) for line in lines(own)]

    return replace(
        cruises[0],
        shares=ModelShares(values, variances, df),
        at_hauls=np.dot(shares, [own.at_hauls for own in cruises]),
        residuals=residuals,
        map=lambda: SeaMap.mean_of([own.map() for own in cruises], shares),
        warnings=by_cruise(lambda own: own.warnings),
        account=by_cruise(lambda own: own.account),
        details={},
        panels=list,
    )


def with_model(fit: Fit, modeled: Modeled, title: str, unit: str, catch_unit: str = "") -> Fit:
    """The fit, with the model's map and all that it has to say."""
    return replace(
        fit,
        warnings=fit.warnings + modeled.warnings,
        account=fit.account + modeled.account,
        details=fit.details | modeled.details,
        panels=lambda: [*fit.panels(), *modeled.panels()],
        map=lambda: replace(modeled.map(), title=title, unit=unit, catch_unit=catch_unit),
    )
