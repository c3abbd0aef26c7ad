"""What an estimator is given: a table like a real survey's, and its catches in every replicate."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from ..earth.surface import GLOBE, PLANE, Surface
from ..ocean.field import Setting
from ..ocean.sea import Sea
from ..spec.errors import InputError
from .fit import Estimate


class Chart(NamedTuple):
    """What the analyst of a simulated survey knows of its sea, beside the hauls."""

    setting: Setting
    starts: tuple[float, ...]
    """Of the cruises."""
    currents: Callable[[], Sea]
    around_land: bool


class SharedSlope(NamedTuple):
    """The slope θ of a mortality curve that several surveys share, as one of them sees it."""

    theta: np.ndarray
    variance: np.ndarray
    to_theta: np.ndarray
    """What each of this survey's hauls adds to its error, as [replicate, haul]."""
    df: float


class Otoliths(NamedTuple):
    """The larvae that were aged."""

    lengths: np.ndarray
    counts: np.ndarray
    """As [replicate, length, whole days since hatching]."""


@dataclass(frozen=True)
class Sample:
    """Rows with columns named by role, and `counts[replicate, row]`.

    A real survey is a batch of one replicate.
    """

    table: pd.DataFrame
    counts: np.ndarray
    per: str = "m²"
    """What `effort` is measured in: m², tows, or nothing where the input is already a rate."""
    terms: dict[str, Estimate] = field(default_factory=dict)
    """Parameters measured beside the catches, such as the adults', in each replicate."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """Why a column that the file has is not in the table."""
    is_daily: bool = False
    """Whether the counts are a daily production."""
    chart: Chart | None = None
    by_replicate: dict[str, np.ndarray] = field(default_factory=dict)
    """Columns that differ between replicates, as [replicate, row]. On adaptive transects these are
    whether a haul was `sampled`, its `local_hour`, and with the egg pump its `pump_raising`."""
    otoliths: Otoliths | None = None
    slope: SharedSlope | None = None
    """The mortality, where it was fitted to this survey and others together."""

    def __contains__(self, role: str) -> bool:
        if role not in self._has:
            self._has[role] = role in self.table and bool(pd.notna(self.table[role].array).any())
        return self._has[role]

    def __getitem__(self, role: str) -> np.ndarray:
        self.require(role)
        return self.table[role].to_numpy()

    def require(self, *roles: str) -> None:
        absent = [role for role in roles if role not in self]
        if absent:
            self.refuse_unreadable(absent[0])
            raise InputError(
                f"this method needs the {' and the '.join(absent)}, which the table lacks. "
                f"If a column holds it, name it, as with --column {absent[0]}=HEADER"
            )

    def times_of_day(self) -> pd.Series:
        """Each row's time in UTC, for a method that cannot do with the date alone."""
        self.require("time")
        self.refuse_unreadable("time_in_utc", "time_of_day")
        return self.table["time"]

    def refuse_unreadable(self, *keys: str) -> None:
        for key in keys:
            if key in self.unreadable:
                raise InputError(self.unreadable[key])

    def rows(self, keep: np.ndarray) -> Self:
        if keep.dtype == bool and keep.all():
            return self
        table = self.table.iloc[keep].reset_index(drop=True)
        by_replicate = {role: own[:, keep] for role, own in self.by_replicate.items()}
        return replace(self, table=table, counts=self.counts[:, keep], by_replicate=by_replicate)

    def with_counts(
        self,
        counts: np.ndarray,
        terms: dict[str, Estimate] | None = None,
        chart: Chart | None = None,
    ) -> Self:
        """Other catches in the same hauls. What was worked out from the table is kept."""
        terms = self.terms if terms is None else terms
        other = replace(self, counts=counts, terms=terms, chart=chart or self.chart)
        vars(other).update(
            {name: getattr(self, name) for name in ("_has", "haul", "hauls", "effort")}
        )
        return other

    @cached_property
    def _has(self) -> dict[str, bool]:
        """For each role that was asked about: whether any row gives it."""
        return {}

    def assign(self, **columns: np.ndarray | float) -> Self:
        return replace(self, table=self.table.assign(**columns))

    @cached_property
    def haul(self) -> np.ndarray:
        """The number of each row's haul, from 0."""
        return pd.factorize(self["haul"])[0]

    @cached_property
    def first_rows(self) -> np.ndarray:
        """Of each haul."""
        return np.unique(self.haul, return_index=True)[1]

    @cached_property
    def hauls(self) -> pd.DataFrame:
        """The first row of each haul."""
        return self.table.iloc[self.first_rows]

    @cached_property
    def effort(self) -> np.ndarray:
        """The area (or the tows) that each row's count came from, less what was not sorted."""
        return self["area"] * np.asarray(self.table.get("fraction", 1.0))

    @property
    def surface(self) -> Surface | None:
        if "lon" in self and "lat" in self:
            return GLOBE
        return PLANE if "x" in self and "y" in self else None

    @cached_property
    def cruise(self) -> np.ndarray:
        """The number of each haul's cruise, from 0."""
        if "cruise" not in self:
            return np.zeros(len(self.hauls), dtype=int)
        return pd.factorize(self.hauls["cruise"], sort=True, use_na_sentinel=False)[0]

    @cached_property
    def kilometers(self) -> np.ndarray | None:
        """Each haul's position on a flat map, or None if any has none."""
        if not (surface := self.surface):
            return None
        x, y = (self[axis][self.first_rows].astype(float) for axis in surface.axes)
        if not np.isfinite(x + y).all():
            return None
        return surface.flat_km(x, y, (float(surface.near(x, x[0]).mean()), float(y.mean())))

    def positions(self, needed_by: str) -> tuple[Surface, np.ndarray, np.ndarray]:
        """The surface, and x and y of every haul."""
        surface = self.surface
        if not surface or self.hauls[list(surface.axes)].isna().any(axis=None):
            raise InputError(f"{needed_by} need the position of every haul")
        x, y = (self.hauls[axis].to_numpy() for axis in surface.axes)
        return surface, x, y

    def unit(self, suffix: str = "") -> str:
        """The unit of a density, or with a suffix of a rate."""
        suffix = suffix or ("per day" if self.is_daily else "")
        return f"per {self.per} {suffix}".strip() if self.per else "as input"


def sum_by(values: np.ndarray, group: np.ndarray, weight: np.ndarray | float = 1.0) -> np.ndarray:
    """Weighted sums of `values[replicate, row]` over the rows of each group, numbered from 0.

    Unlike a dense product, the order of the additions is the same on any number of threads.
    """
    one_each, shape = np.arange(len(group) + 1), (group.max() + 1, len(group))
    adder = sparse.csc_array((np.full(len(group), weight), group, one_each), shape)
    return (adder @ values.T).T


def cross_sums(
    values: np.ndarray, first: np.ndarray, second: np.ndarray, weight: np.ndarray | float = 1.0
) -> np.ndarray:
    """The same by two groupings, as [replicate, first, second]. A pair with no row has zero."""
    shape, cell = (first.max() + 1, second.max() + 1), first * (second.max() + 1) + second
    sums = np.zeros((len(values), shape[0] * shape[1]))
    sums[:, : cell.max() + 1] = sum_by(values, cell, weight)
    return sums.reshape(len(values), *shape)
