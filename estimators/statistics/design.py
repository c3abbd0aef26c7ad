"""The sampling design: how much sea each haul stands for, and the variance between hauls."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...spec.errors import InputError
from ...spec.limits import LIMITS
from ..fit import Estimate
from ..sample import Sample, sum_by
from .local_variance import Neighborhoods, Residuals, is_systematic, neighborhoods


@dataclass(frozen=True)
class Design:
    weight: np.ndarray
    """Each haul's share of the surveyed sea."""
    stratum: np.ndarray
    area: float | None
    """The surveyed sea in km², where it is known."""
    warnings: list[str]
    sampled: np.ndarray | None = None
    """As [replicate, haul], where the catches decide which hauls are made. The others count as
    zeros, and add nothing to the error."""
    km: np.ndarray | None = None
    cruise: np.ndarray | None = None
    variance: str | None = None

    @classmethod
    def of(cls, sample: Sample) -> Self:
        design, sampled = cls._of_all_hauls(sample), sample.by_replicate.get("sampled")
        design = replace(design, km=sample.kilometers, cruise=sample.cruise)
        return design if sampled is None else replace(design, sampled=sampled[:, sample.first_rows])

    @classmethod
    def _of_all_hauls(cls, sample: Sample) -> Self:
        hauls, warnings = sample.hauls, []
        stratum = np.zeros(len(hauls), dtype=int)
        if "stratum" in sample:
            stratum = pd.factorize(hauls["stratum"], use_na_sentinel=False)[0]
        sizes = np.bincount(stratum)
        weight = hauls["weight"].to_numpy() if "weight" in sample else np.ones(len(hauls))
        if "station_area" in sample:
            # Each cruise covers the same sea again. Those that share it were given one name.
            cruises = hauls["cruise"].nunique() if "cruise" in sample else 1
            areas = hauls["station_area"].to_numpy() / cruises
        elif "stratum_area" in sample:
            areas = (
                hauls["stratum_area"].to_numpy() * weight / np.bincount(stratum, weight)[stratum]
            )
        else:
            if len(sizes) > 1 and "stratum_area" not in hauls:  # an empty one was set aside
                warnings.append("The strata have no stratum_area, so all hauls weigh the same.")
            return cls(weight / weight.sum(), np.zeros_like(stratum), None, warnings)
        if not areas.sum() > 0:
            raise InputError("the stations' areas add up to nothing")
        if len(sizes) > 1 and sizes.min() == 1:
            stratum = _collapsed(stratum, sample.kilometers, sample.cruise)
        return cls(areas / areas.sum(), stratum, areas.sum(), warnings)

    @property
    def df(self) -> float:
        """Degrees of freedom; NaN for a single haul."""
        hauls, strata = len(self.stratum), self.stratum.max() + 1
        if self.sampled is not None and hauls > strata:  # those of the usual replicate
            return max(float(np.median(self.sampled.sum(axis=1))) - strata, 1)
        return (hauls - strata) or np.nan

    def centered(self, influence: np.ndarray) -> np.ndarray:
        """Hauls' contributions to an error, scaled so that their squares add up to its variance."""

        def in_stratum(values: np.ndarray) -> np.ndarray:
            if len(values) == 1:  # the quicker way
                return np.bincount(self.stratum, values[0])[np.newaxis, self.stratum]
            return sum_by(values, self.stratum)[:, self.stratum]

        sampled = np.ones((1, len(self.weight)))
        if self.sampled is not None:
            sampled, influence = self.sampled * 1.0, influence * self.sampled
        # A haul that stands for more sea is expected to contribute more.
        share = self.weight * sampled / in_stratum(self.weight * sampled)
        expected, sizes = in_stratum(influence) * np.nan_to_num(share), in_stratum(sampled)
        return (influence - expected) * np.sqrt(sizes / (sizes - 1))

    def se(self, influence: np.ndarray) -> np.ndarray:
        """The standard error of a sum of `influence[replicate, haul]`."""
        return np.sqrt((self.centered(influence) ** 2).sum(axis=1))

    def total(self, parts: np.ndarray, unit: str) -> Estimate:
        """The sum of `parts[replicate, haul]`, each a haul's density times what it stands for."""
        return Estimate.lognormal(parts.sum(axis=1), self.se(parts), unit, self.df)


def _collapsed(stratum: np.ndarray, km: np.ndarray | None, cruise: np.ndarray) -> np.ndarray:
    """For the variance, a stratum with a single haul joins its nearest neighbor in its cruise.

    Without positions, that is the stratum before it in the table.
    """
    count = stratum.max() + 1
    places = np.arange(count)[:, np.newaxis] * 1.0
    if km is not None:
        places = sum_by(km.T, stratum).T / np.bincount(stratum)[:, np.newaxis]
    apart = (np.ptp(places) + 1) * 2 * cruise[np.unique(stratum, return_index=True)[1]]
    places = np.column_stack([places, apart])
    lone = np.flatnonzero(np.bincount(stratum) == 1)
    nearest = KDTree(places).query(places[lone] - 1e-6, 2)[1]
    neighbor = np.where(nearest[:, 0] == lone, nearest[:, 1], nearest[:, 0])
    links = coo_array((np.ones(len(lone)), (lone, neighbor)), shape=(count, count))
    return connected_components(links)[1][stratum]


@dataclass(frozen=True)
class DesignShares:
    """Each haul's part of a mean or a total, as [replicate, haul], with errors as of random stations."""

    values: np.ndarray
    design: Design

    @cached_property
    def _local(self) -> tuple[Neighborhoods, Residuals] | None:
        design = self.design
        if design.km is None or design.variance == "random" or len(design.km) > LIMITS["stations"]:
            return None
        if not (design.variance or is_systematic(design.km, design.cruise)):
            return None
        around = neighborhoods(design.km, design.cruise)
        density = np.nan_to_num(self.values / design.weight)
        if around is None:
            return None
        return around, around.residuals(density, design.weight, design.sampled)

    @property
    def df(self) -> float | np.ndarray:
        return self._local[1].df if self._local else self.design.df

    def se(self, factor: np.ndarray | float = 1.0) -> np.ndarray:
        """Of the sum of the parts, each times its factor."""
        if not self._local:
            return self.design.se(self.values * factor)
        (around, residuals), design = self._local, self.design
        weight = design.weight * factor * (1 if design.sampled is None else design.sampled)
        terms = residuals.density * sum_by(np.atleast_2d(weight), around.segment)
        return np.sqrt((terms**2).sum(axis=1))


@dataclass(frozen=True)
class ModelShares:
    """The same, with the errors that a spatial model gives."""

    values: np.ndarray
    variances: np.ndarray
    df: np.ndarray

    def se(self, factor: np.ndarray | float = 1.0) -> np.ndarray:
        return np.sqrt((self.variances * factor**2).sum(axis=1))

    def times(self, factor: np.ndarray | float) -> "ModelShares":
        return ModelShares(self.values * factor, self.variances * factor**2, self.df)


Shares = DesignShares | ModelShares


def total_of(shares: Shares, unit: str, factor: np.ndarray | float = 1.0) -> Estimate:
    return Estimate.lognormal(
        (shares.values * factor).sum(axis=1), shares.se(factor), unit, shares.df
    )
