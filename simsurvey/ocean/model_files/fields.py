"""Velocities and scalars from files, as fields on a regular lon/lat grid."""

from dataclasses import dataclass, replace

import numpy as np

from ...spec.errors import InputError
from ...spec.notices import Notice
from ...spec.units import KM_PER_DAY
from ..field import Field, Setting
from ..region import Region
from . import account
from .catalog import Catalog
from .directions import directions
from .gaps import Gaps, fill_from_nearest, fill_gaps
from .quantities import CURRENT, MAP, TEMPERATURE, Quantity
from .recent import remembered
from .regrid import MOST_LEFT_OUT, Placing, check_cover, grid_for, on_grid, placing
from .series import Series, read_series
from .source import GriddedFile
from .timetable import Timetable, timetable


def read_velocity(
    source: GriddedFile, names: tuple[str | None, str | None], along: str | None, setting: Setting
) -> Field:
    """Eastward and northward velocity, in km/day."""
    return remembered(_velocity, source, setting, names, along)


def read_temperature(source: GriddedFile, name: str | None, setting: Setting) -> Field:
    return remembered(_temperature, source, setting, name)


def read_scalar(source: GriddedFile, name: str, setting: Setting) -> Field:
    """A variable in its own units. It is zero where it is missing, and beyond the file."""
    return remembered(_scalar, source, setting, name)


@dataclass
class _Reading:
    """The components of a quantity, on their way to a field."""

    catalog: Catalog
    quantity: Quantity
    region: Region
    timetable: Timetable
    parts: list[Series]
    days: np.ndarray
    notes: list[str]

    @classmethod
    def of(
        cls,
        source: GriddedFile,
        quantity: Quantity,
        given: tuple[str | None, ...],
        setting: Setting,
    ) -> "_Reading":
        catalog = Catalog(source)
        names = catalog.variables(quantity, given)
        table = timetable(catalog, names, setting)
        parts = [read_series(catalog, quantity, name, table, setting.region) for name in names]
        for part in parts:
            _refuse_the_impossible(part, quantity)
        notes = table.notes + [note for part in parts for note in part.notes]
        return cls(catalog, quantity, setting.region, table, parts, table.days, notes)

    def fill(self) -> list[Gaps]:
        """Fill the gaps, and refuse a file that then leaves too much of the region without values."""
        self._skip_empty_times()
        gaps = [fill_gaps(part, self.days, self.catalog.source.fill_within) for part in self.parts]
        self.notes += check_cover(self.parts, [own.out_of_reach for own in gaps], self.region)
        worst = max(gaps, key=lambda own: own.unfilled)
        if worst.unfilled > MOST_LEFT_OUT:
            raise InputError(
                f"{worst.unfilled:.0%} of its values in the region's sea are gaps with no value within "
                f"{worst.reach:.3g} km, or at the times around them. Choose another region or other "
                'dates, or let gaps look further, as fill_within = "30 km"'
            )
        return gaps

    def _skip_empty_times(self) -> None:
        has_values = np.ones(len(self.days), dtype=bool)
        for part in self.parts:
            has_values &= (own := (np.isfinite(part.values) | part.dry).any(axis=1))
            if not own.any():
                name = part.description.variable.name
                raise InputError(f"'{name}' has no values in the region, only land or gaps")
        if has_values.all():
            return
        if has_values.sum() < 2:
            raise InputError("at most one of the times that the run needs has any values")
        kept = self.days[has_values]
        longest = np.diff(np.r_[self.days[0], kept, self.days[-1]]).max()
        text = (
            f"{(~has_values).sum()} of its {len(has_values)} times are empty, and were skipped. "
            f"The times next to them stand in for up to {24 * longest:.3g} h"
        )
        self.notes.append(Notice(text, kind="empty times"))
        self.days = self.days[has_values]
        self.parts = [
            replace(p, values=p.values[has_values], dry=p.dry[has_values]) for p in self.parts
        ]

    def empty_field(self, out_of_reach: list[np.ndarray]) -> tuple[Field, Placing]:
        grid, notes = grid_for(self.parts, self.region)
        placed = placing(self.parts, out_of_reach, self.region, grid)
        what = "" if self.quantity is CURRENT else f" ({self.quantity.name})"
        field = Field(
            grid,
            np.zeros((len(self.days), grid.ny, grid.nx, len(self.parts)), dtype=np.float32),
            times=self.days if len(self.days) > 1 else None,
            dry=placed.dry,
            unknown=placed.unknown,
            notes=account.of_file(self.catalog.source.short_label + what, self.notes + notes),
        )
        return field, placed


def _velocity(
    source: GriddedFile, setting: Setting, names: tuple[str | None, str | None], along: str | None
) -> Field:
    reading = _Reading.of(source, CURRENT, names, setting)
    pointing = directions(reading.parts[0], reading.parts[1], along)
    gaps = reading.fill()
    worst = max(gaps, key=lambda own: own.share)
    reading.notes += pointing.notes + account.gap_notes(worst, "are still water")
    reading.notes += account.current_notes(*reading.parts)

    field, placed = reading.empty_field([own.out_of_reach for own in gaps])
    for part, way, stencil in zip(reading.parts, pointing.ways, placed.stencils, strict=True):
        np.nan_to_num(part.values, copy=False)  # land and what is dry stand still
        on_grid(part.values, stencil, KM_PER_DAY * np.real(way), field.frames[..., 0])
        on_grid(part.values, stencil, KM_PER_DAY * np.imag(way), field.frames[..., 1])
    field.frames[:, placed.dry & ~placed.stencils[0].inside.reshape(placed.dry.shape)] = 0
    lines = account.account_of(
        reading.catalog, reading.parts, pointing.text, reading.timetable, worst
    )
    return replace(field, account=[*lines, account.speeds(field, setting.region)])


def _temperature(source: GriddedFile, setting: Setting, name: str | None) -> Field:
    reading = _Reading.of(source, TEMPERATURE, (name,), setting)
    (gaps,), (series,) = reading.fill(), reading.parts
    reading.notes += account.gap_notes(gaps, "take the nearest at any distance")
    if (ashore := series.land[series.in_region].mean()) > MOST_LEFT_OUT:
        text = f"it takes {ashore:.0%} of the region's sea for land, which gets the nearest temperature"
        reading.notes.append(Notice(text, kind="land"))
    fill_from_nearest(series, np.isnan(series.values))  # particles may lie where the file has land
    field, placed = reading.empty_field([gaps.out_of_reach])
    on_grid(series.values, placed.stencils[0], 1, field.frames[..., 0])
    lines = account.account_of(reading.catalog, reading.parts, "", reading.timetable, gaps)
    return replace(field, account=[*lines, account.temperatures(field, setting.region)])


def _scalar(source: GriddedFile, setting: Setting, name: str) -> Field:
    reading = _Reading.of(source, MAP, (name,), setting)
    (series,) = reading.parts
    field, placed = reading.empty_field([np.zeros_like(series.land)])
    on_grid(np.nan_to_num(series.values), placed.stencils[0], 1, field.frames[..., 0])
    field.frames[:, placed.unknown] = 0
    return field


def _refuse_the_impossible(series: Series, quantity: Quantity) -> None:
    name, known = series.description.variable.name, series.values[np.isfinite(series.values)]
    if not known.size:
        return
    low, high = known.min(), known.max()
    mend = f'If its unit is wrong, give the right one, as units = "{quantity.other_unit}"'
    if quantity is CURRENT:
        if max(-low, high) >= quantity.possible[1] or np.median(np.abs(known)) > 3:
            raise InputError(
                f"'{name}' reaches {max(-low, high):.3g} m/s, a speed that no sea has. {mend}; "
                "if that is a fill value, mark it so"
            )
    elif low < quantity.possible[0] or high > quantity.possible[1]:
        raise InputError(
            f"'{name}' runs from {low:.3g} to {high:.3g} °C, which no sea does. {mend}"
        )
