"""Whole columns of water from the surface down, a few times at once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ...spec.errors import InputError, errors_in
from ..region import Region
from .catalog import Catalog
from .description import Description, Formula
from .meshes.patch import Patch
from .quantities import Quantity
from .timetable import Record
from .units import file_conversion
from .values import measured
from .window import Points, Window

_AT_ONCE = 2_000_000  # values


@dataclass(frozen=True)
class Columns:
    description: Description
    patch: Patch
    values: np.ndarray
    """As [frame, level, point] from the top down, in the quantity's unit. NaN where there are none."""
    depths: np.ndarray | None
    """In meters, in a shape that broadcasts to the values'. None if the file does not give them."""
    floor: np.ndarray
    """The sea's depth at each point. NaN where it is not known."""
    on_land: np.ndarray
    """As [frame, point]: where a mask says that there is land."""
    dry: np.ndarray
    """As [frame, point]: where a mask says that the sea has fallen dry."""


def read_columns(
    catalog: Catalog,
    quantity: Quantity,
    name: str,
    records: dict[str, list[Record]],
    region: Region,
    down_to: float | None,
) -> Iterator[Columns]:
    """The records of one variable, in their order.

    They hold the levels as far as the first below `down_to` meters, or only the top one for None.
    """
    points: Points | None = None
    bottoms: dict[bytes, _Bottom] = {}
    for file, own in groupby(records[name], key=lambda record: record.file):
        numbers = np.array([record.number for record in own])
        with catalog.described(file, name, quantity, list(records)) as description:
            last, points = points, catalog.points(description.mesh, region)
            if last and last is not points and not points.patch.has_points_of(last.patch):
                raise InputError("in the region, it is on another grid than the file before it")
            levels = description.levels
            count = description.variable.sizes[levels.dim] if levels.dim else 1
            first = Window(description, points, numbers[:1], np.arange(count))
            depths = levels.depths(first) if levels.depths else None
            order = _top_first(depths) if depths is not None else np.argsort(-levels.heights)
            first = replace(first, levels=order)
            depths = None if depths is None else depths[:, order]

            bottom = _Bottom.unknown(points.patch)
            if levels.are_flat and depths is not None and count > 1 and down_to is not None:
                if depths.tobytes() not in bottoms:  # it takes the whole column, so only once
                    bottoms[depths.tobytes()] = _Bottom.found(first, depths)
                bottom = bottoms[depths.tobytes()]
            moving = levels.move and down_to is not None
            needed = count if moving else _levels_needed(depths, down_to)
            for block in _blocks(numbers, needed, points.patch):
                window = replace(first, records=block)
                if moving and levels.depths:
                    depths = levels.depths(window)
                yield _columns(window, quantity, depths, _levels_needed(depths, down_to), bottom)


def _top_first(depths: np.ndarray) -> np.ndarray:
    """The levels' order, from the column that has the most of them, and is deepest."""
    columns = depths[0].T
    best = np.lexsort((np.nansum(columns, axis=1), np.isfinite(columns).sum(axis=1)))[-1]
    return np.argsort(columns[best], kind="stable")


def _levels_needed(depths: np.ndarray | None, down_to: float | None) -> int:
    if depths is None or down_to is None:
        return 1
    return min(int((depths < down_to).any(axis=(0, 2)).sum()) + 1, depths.shape[1])


def _blocks(records: np.ndarray, levels: int, patch: Patch) -> list[np.ndarray]:
    read = [np.ptp(own) + 1 if patch.follows_coast else len(own) for own in patch.indices.values()]
    size = max(_AT_ONCE // (levels * math.prod(map(int, read))), 1)
    return np.split(records, np.arange(size, len(records), size))


@dataclass(frozen=True)
class _Bottom:
    """Where flat levels meet the sea floor, as their values show it."""

    depth: np.ndarray
    levels: np.ndarray
    """How many of each column's levels can be water. Some models write zeros below them."""

    @classmethod
    def unknown(cls, patch: Patch) -> "_Bottom":
        return cls(np.full(len(patch.lon), np.nan), np.full(len(patch.lon), np.inf))

    @classmethod
    def found(cls, window: Window, depths: np.ndarray) -> "_Bottom":
        values = window(window.description.variable, measured)
        values[np.broadcast_to(_any(window.description.land, window), values.shape)] = np.nan
        count, number = values.shape[1], np.arange(values.shape[1])[:, np.newaxis] + 1
        known, nonzero = (
            (number * has).max(axis=0) for has in (~np.isnan(values[0]), np.abs(values[0]) > 0)
        )
        ends_in_zeros = np.isin(known, (0, count)).all() and len(set(nonzero[nonzero > 0])) > 1
        levels = np.maximum(nonzero, 1) if ends_in_zeros else known
        own = depths.ravel()
        halfway = np.r_[np.nan, (own[:-1] + own[1:]) / 2, np.nan]
        return cls(halfway[levels], levels if ends_in_zeros else np.full(len(levels), np.inf))


def _columns(
    window: Window, quantity: Quantity, depths: np.ndarray | None, needed: int, bottom: _Bottom
) -> Columns:
    window, description = replace(window, levels=window.levels[:needed]), window.description
    values = _values(window, quantity)
    land, dry = _any(description.land, window), _any(description.dry, window)
    below = np.arange(needed)[:, np.newaxis] >= bottom.levels
    values[
        np.broadcast_to(land | dry | below | _any(description.rejected, window), values.shape)
    ] = np.nan
    _drop_fills(values, description, quantity)
    floor = description.floor(window)[0, 0] if description.floor else bottom.depth
    on_land, is_dry = (np.broadcast_to(mask[:, 0], values[:, 0].shape) for mask in (land, dry))
    depths = None if depths is None else depths[:, :needed]
    return Columns(description, window.points.patch, values, depths, floor, on_land, is_dry)


def _any(masks: dict[str, Formula], window: Window) -> np.ndarray:
    found = np.zeros((1, 1, 1), dtype=bool)
    for mask in masks.values():
        found = found | mask(window)
    return found


def _values(window: Window, quantity: Quantity) -> np.ndarray:
    values = window(window.description.variable, measured)
    if window.description.zero_is_land and np.nan_to_num(values).any():
        values[:, (values == 0).all(axis=0)] = np.nan
    scale, offset = _conversion(window.description, quantity)
    return values * scale + offset


def _conversion(description: Description, quantity: Quantity) -> tuple[float, float]:
    name = description.variable.name
    if quantity.unit is None:
        return 1.0, 0.0
    if not description.unit:
        raise InputError(f"'{name}' has no units. Give them, as units = \"{quantity.unit}\"")
    with errors_in(f"the units of '{name}'"):
        return file_conversion(description.unit, quantity.unit)


def _drop_fills(values: np.ndarray, description: Description, quantity: Quantity) -> None:
    """One large number that no sea has, among others that it may have, is a fill."""
    low, high = quantity.possible
    impossible = (values < low) | (values > high)
    if not impossible.any() or not ((values >= low) & (values <= high)).any():
        return
    scale, offset = _conversion(description, quantity)
    written = (np.unique(values[impossible]) - offset) / scale
    if len(written) <= 2 and ((np.abs(written) > 98.9) | (written == 0)).all():
        values[impossible] = np.nan
