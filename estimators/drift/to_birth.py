"""Production and mortality by place of birth, so that the young who drift away do not look dead."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from ...ocean.backtracking import Origins
from ...spec.errors import InputError
from ..sample import sum_by
from ..sea_map import SeaMap
from ..spatial.coverage import Coverage
from ..spatial.modeled import Modeled, Slope
from ..spatial.smooth import SmoothModel, SmoothSurface
from ..spatial.smooth_total import (
    Integral,
    degrees_of_freedom,
    fit_details,
    fit_warnings,
    smooth_map,
    with_empty_replicates,
)
from ..spatial.variogram import variograms
from ..statistics.curves import Catches, Curve
from ..statistics.design import ModelShares
from .currents import Waters, tracing_warnings

_MUCH = 0.05  # of the sea, or of the catch
_SETTLED = 0.002  # a change in a class's expected catch that is not worth another fit
_MOST_FITS = 4


@dataclass(frozen=True)
class Births:
    """Where each row's young were spawned.

    Only rows from within the surveyed sea are fitted. Beyond it the youngest were never sought, and
    the sharp edge of a ground, which no smooth can follow, would pass for mortality.
    """

    catches: Catches
    coverage: Coverage
    origins: Origins
    """Of the middle of each row's class."""
    is_inside: np.ndarray
    waters: Waters

    @classmethod
    def of(cls, catches: Catches, coverage: Coverage, waters: Waters) -> "Births":
        sea, haul = coverage.sea, np.tile(catches.haul, 2)
        age, days = np.r_[(catches.low + catches.high) / 2, catches.high], waters.days[haul]
        both = waters.origins(sea.x[haul], sea.y[haul], days, days - age)
        middle = Origins(*(own[: len(catches.haul)] for own in both))
        # A station by the shore may lie just outside its own sea.
        stayed = (
            np.hypot(*(sea.in_km(both.x - sea.x[haul], both.y - sea.y[haul]).T)) < sea.margin / 2
        )
        is_inside = (
            ((sea.contains(both.x, both.y) | stayed) & ~both.is_lost).reshape(2, -1).all(axis=0)
        )
        if len(np.unique(catches.haul[is_inside])) < max(len(sea.x) / 10, 10):
            raise InputError(
                "the currents carry the young through the survey too fast: hardly any haul holds a "
                "class that was spawned within the surveyed sea"
            )
        return cls(catches, coverage, middle, is_inside, waters)

    @cached_property
    def inside(self) -> Catches:
        """With the area that each row's water covered at birth."""
        return replace(self.catches, effort=self.catches.effort * self.origins.area).rows(
            self.is_inside
        )

    @property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        return self.origins.x[self.is_inside], self.origins.y[self.is_inside]

    def fit(self, model: SmoothModel, curve: Curve, theta: np.ndarray, one: np.ndarray) -> Modeled:
        """`theta` is given if the model has no age, and is else a first guess. `one` is a count of one."""
        rows, sea, weight = self.inside, self.coverage.sea, self.coverage.design.weight
        at_stations = model.at_places(sea.x, sea.y)
        found, first = np.zeros((7, len(theta))), None
        for batch in model.batches(len(theta)):
            surface, slope = self._surface(
                model, curve, rows.counts[batch], one[batch], theta[batch]
            )
            first = first or surface
            mean, of_level, of_smoothing = Integral.of(surface, self.coverage)
            of_slope = np.zeros_like(of_level)
            if model.age is not None:
                last_column = np.eye(model.columns.shape[1])[[-1] * len(slope)]
                of_slope = surface.influence(last_column)[0]
            scatter, df = surface.scatter()
            covariance = _covariance(
                np.array([of_level, of_slope]), surface, scatter, rows, self._rank
            )
            residual = surface.catch - surface.fit.mean
            to_slope = np.zeros((len(slope), len(weight)))
            to_slope[:, : rows.haul.max() + 1] = sum_by(of_slope * residual, rows.haul)
            covariance *= variograms(sea).inflation(to_slope, may_drift=False)
            variance = covariance[0, 0] + of_smoothing
            counting = (of_level**2 * surface.one_egg * surface.fit.mean).sum(axis=1) / variance
            found[:, batch] = (
                *(mean, surface.density(at_stations) @ weight, variance),
                *(degrees_of_freedom(df, counting), slope, covariance[1, 1], covariance[0, 1]),
            )

        assert first
        mean, at_hauls, variance, df, *of_theta = found
        shares = ModelShares(np.outer(mean, weight), np.outer(variance * mean**2, weight), df)
        return Modeled(
            with_empty_replicates(shares, rows.counts),
            np.where(rows.counts.any(axis=1), at_hauls, 0),
            np.zeros_like(shares.values),
            self.coverage.area,
            lambda: self._map(first),
            [*self.coverage.warnings, *self.waters.warnings, *self._doubts(), *fit_warnings(first)],
            self.waters.account,
            fit_details(first) | {"never_met": self._share_never_met},
            slope=None if model.age is None else Slope(*of_theta),
        )

    def _surface(
        self,
        model: SmoothModel,
        curve: Curve,
        counts: np.ndarray,
        one: np.ndarray,
        theta: np.ndarray,
    ) -> tuple[SmoothSurface, np.ndarray]:
        """The model is straight in age. What the curve's bend within a class adds is an offset."""
        rows = self.inside

        def offset(theta: np.ndarray) -> np.ndarray:
            theta = np.nan_to_num(theta)[:, np.newaxis]
            whole = np.log(rows.duration) + curve.log_mean(theta, rows.low, rows.high)[0]
            return whole if model.age is None else whole + theta * model.age

        for _ in range(_MOST_FITS):
            assumed = offset(theta)
            surface = SmoothSurface.of(
                model, counts / rows.effort, rows.weight, one / rows.effort, assumed
            )
            theta = theta if model.age is None else surface.fit.coefficients[:, -1]
            if np.abs(offset(theta) - assumed).max() < _SETTLED:
                break
        return surface, theta

    @cached_property
    def _rank(self) -> np.ndarray:
        """Each fitted row's place in its haul, from the youngest."""
        by_haul = pd.Series(self.catches.middle).groupby(self.catches.haul)
        return by_haul.rank(method="first").to_numpy(dtype=int)[self.is_inside] - 1

    @cached_property
    def _never_met(self) -> shapely.Geometry:
        """The surveyed sea that lies farther from every place of birth than it does from a station."""
        return self.coverage.sea.beyond_the_reach_of(*self.places)

    @property
    def _share_never_met(self) -> float:
        sea = self.coverage.sea
        return float(sea.surface.area(self._never_met)) / sea.area

    def _map(self, surface: SmoothSurface) -> SeaMap:
        return replace(smooth_map(surface), never_met=self._never_met)

    def _doubts(self) -> list[str]:
        rows = self.catches
        catch = rows.counts[0] * rows.weight / rows.effort
        warnings = tracing_warnings(self.origins, catch)
        if self._share_never_met > _MUCH:
            warnings.append(
                f"The water of {self._share_never_met:.0%} of the surveyed sea was never met: its young "
                "had drifted away, at every age. Production there is only the surface carried on."
            )
        is_beyond = ~self.coverage.sea.contains(self.origins.x, self.origins.y) & ~self.is_inside
        if (share := catch[is_beyond].sum() / catch.sum()) > _MUCH:
            warnings.append(
                f"{share:.0%} of the catch was spawned beyond the surveyed sea, or mixed in from there. "
                "It is left out, and spawning there is missing from the total."
            )
        return warnings


def _covariance(
    influence: np.ndarray,
    surface: SmoothSurface,
    scatter: np.ndarray,
    rows: Catches,
    rank: np.ndarray,
) -> np.ndarray:
    """Of two estimates, as [2, 2, replicate], from their `influence[2, replicate, row]`.

    The classes of one haul share its patches. Their correlations are pooled over all the hauls.
    """
    sd, classes = np.sqrt(scatter), rank.max() + 1

    def by_haul(values: np.ndarray) -> np.ndarray:
        table = np.zeros((*values.shape[:-1], rows.haul.max() + 1, classes))
        table[..., rows.haul, rank] = values
        return table

    mean = surface.fit.mean
    has_a_say = np.sqrt(mean / (mean + surface.catch.mean(axis=1, keepdims=True)))
    residual = by_haul(np.nan_to_num((surface.catch - mean) / sd) * has_a_say)
    products = residual.swapaxes(1, 2) @ residual
    size = np.sqrt(np.einsum("rcc->rc", products))
    correlation = np.nan_to_num(products / (size[:, np.newaxis] * size[..., np.newaxis]))
    correlation[:, range(classes), range(classes)] = 1
    errors = by_haul(influence * sd)
    return np.einsum("arhc,brhc->abr", errors @ correlation, errors)
