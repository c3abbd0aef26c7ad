"""A survey's tables, read once as a whole: its hauls, and the rows of their catches."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...spec.errors import InputError
from ..account import holds_numbers
from ..cells import Column
from ..positions import read_coordinate
from ..roles import CLASS_ROLES, DATE_ROLES, KIND_ROLES, PLACE_ROLES, ROLES, simplified
from ..selection import Selection, Selector
from ..table import Table
from ..times import UndatedError, read_hours, read_times
from .effort import TOW_ROLES, Effort, find_effort
from .formats import apply_formats, are_ices_catches, flagged_unusable
from .identity import Identity, cast_headers, haul_headers, identify_hauls, place_headers
from .labels import BLANK, combined, first_rows, numbered, varies_within
from .lengths import read_lengths
from .link import link_hauls
from .measure import Measure, choose_measure, density_columns
from .needs import Needs
from .sea import AREA_ROLES
from .subsample import read_subsamples
from .unlike import (
    are_surface_tows,
    find_life_stage,
    is_repeated_total,
    kinds_of_catch,
    life_stage_of,
)

_DETAILS = (
    *("time", "station", "cruise", "stratum", "rectangle", "light", "year", "month", "day"),
    *(*PLACE_ROLES, *AREA_ROLES, "temperature", "sun_elevation", "local_hour"),
)
# A fault in one of these stops only a method that needs it.
_OFTEN_UNUSED = ("time", "temperature", "station", "light", "year", "local_hour")


@dataclass(frozen=True)
class Survey:
    tables: list[Table]
    """That of the catches, and then any of hauls. The last one lists the hauls."""
    identity: Identity
    hauls: pd.DataFrame
    """Each haul's `key`, name, `line` and details, and the size of its tow."""
    catches: pd.DataFrame
    """Each row's `key` to its haul, its `line`, `count` and class."""
    measure: Measure
    effort: Effort
    raising: str
    """What the formula does for subsamples."""
    kinds: dict[str, np.ndarray]
    """The species and life stage of each row, by their headers."""
    own_densities: dict[str, tuple[str, np.ndarray]]
    """The table's own densities beside its counts: what each is per, and its values."""
    is_ices: bool
    selectors: dict[str, Selector]
    unreadable: dict[str, str]
    """Why a role's column could not be read."""
    warnings: list[str]

    @property
    def selected_roles(self) -> set[str]:
        """The roles of the catches whose values the user chose."""
        table = self.tables[0]
        headers = [own.header for own in self.selectors.values()]
        return {role for role in ROLES if set(table.find_all(role)) & set(headers)}

    def everything(self) -> Selection:
        """Without the rows that only hold the place of a haul with no catch."""
        has_no_kind = np.any([labels == BLANK for labels in self.kinds.values()], axis=0)
        is_empty = self.catches["count"].to_numpy() == 0
        return Selection(
            ~(has_no_kind & is_empty & self.identity.is_real), np.ones(len(self.hauls), bool)
        )


def prepare(tables: list[Table]) -> None:
    """Settle the roles that formats and words give, before any column is looked for."""
    for table in tables:
        apply_formats(table)
    find_life_stage(tables[0])


def read_survey(
    tables: list[Table], named: list[str], selecting: dict[str, list[str | None]], needs: Needs
) -> Survey:
    """`named` are the columns that the user says make a haul; `selecting` each table's headers."""
    table, listing, warnings = tables[0], tables[-1], list[str]()
    is_alone = len(tables) == 1
    is_ices = are_ices_catches(table, None if is_alone else listing)
    effort = find_effort(tables)
    if is_ices and is_alone and not effort.route and table.spelling("subfactor"):
        raise InputError(f"{table.name}: these ICES catches need their haul file, as --hauls FILE")
    measure = choose_measure(table, effort.per, warnings)
    if not measure.is_count:
        is_per_volume = measure.rate and measure.rate.per == "m³"
        effort = effort.only("depth", "depth_from") if is_per_volume else effort.only()
    elif not effort.route:
        effort = effort.only("tows")
    catches = pd.DataFrame({"line": table.lines, "count": measure.read(table)})

    if is_alone:
        of_hauls = _selecting_hauls(table, named, selecting, catches["count"], warnings)
        identity = identify_hauls(table, named, of_hauls)
        listed = first_rows(identity.of_listing)
    else:
        identity, listed = link_hauls(table, listing, named), np.arange(len(listing.lines))
    for header in identity.headers:
        is_name = header in haul_headers(listing, named) or not is_alone
        listing.note_use(header, "haul" if is_name else "to tell hauls apart")
    catches = catches.assign(key=identity.of_catches, **_classes(table))
    details, unreadable = _details(listing, needs)
    details |= effort.read(listing)
    hauls = _haul_list(listing, identity, listed, details, is_alone)
    if not is_alone:
        details = effort.read(table)
    for role in details.keys() & {*effort.tables, "by_distance"}:
        catches[role] = details[role]

    raising = ""
    for own in read_subsamples(tables, measure.header, warnings) if measure.is_count else []:
        frame = catches if own.table is table else hauls
        frame["fraction"], raising = (
            frame.get("fraction", 1.0) * own.fraction,
            raising + own.formula,
        )
    kinds = kinds_of_catch(table)
    if is_repeated_total(table, measure, catches, list(kinds.values()), warnings):
        is_first = ~pd.Series(combined(identity.of_catches, *kinds.values())).duplicated()
        catches = catches.drop(columns=list(CLASS_ROLES), errors="ignore").assign(
            is_again=~is_first
        )

    selectors = {
        name: _selector(tables, headers, identity, listed, warnings)
        for name, headers in selecting.items()
    }
    densities = _own_densities(table) if measure.is_count else {}
    found = (measure, effort, raising, kinds, densities, is_ices, selectors, unreadable, warnings)
    return Survey(tables, identity, hauls, catches, *found)


def _classes(table: Table) -> dict[str, np.ndarray]:
    roles = [role for role in CLASS_ROLES if not role.startswith("length") and table.has(role)]
    classes = {role: table.read(role).to_numpy() for role in roles} | read_lengths(table)
    if "stage" in classes and (header := table.find("life_stage")):
        # Larvae have stages of their own, and an egg's length is its diameter.
        is_egg = table.cells[header].each(lambda text: life_stage_of(text) == "eggs", bool)
        for role in classes.keys() - {"age", "age_from", "age_to"}:
            classes[role] = np.where(is_egg == (role == "stage"), classes[role], np.nan)
        faults = table.faults[table.require("stage")]
        for line in faults.keys() & set(table.lines[~is_egg]):
            del faults[line]
    return classes


def _details(table: Table, needs: Needs) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """What is known of each row's haul, and why some roles could not be read."""
    details, unreadable = {}, {}
    for role in _DETAILS:
        if role in AREA_ROLES and needs.areas in ("equal", "voronoi"):
            continue
        try:
            if (column := _detail(table, role)) is not None:
                details[role] = column.array if role == "time" else column.to_numpy()
        except InputError as error:
            is_undated = isinstance(error, UndatedError)
            if (role in table.mapped and not is_undated) or role not in _OFTEN_UNUSED:
                raise
            unreadable[role] = str(error)
    return details, unreadable


def _detail(table: Table, role: str) -> pd.Series | None:
    if role == "time":
        return read_times(table)
    if not (header := table.find(role)):
        return None
    if role in PLACE_ROLES:
        is_a_length = simplified(header) == "longitud" and not table.has("lat")  # it means both
        return None if is_a_length else read_coordinate(table, role)
    return read_hours(table, header, role) if role == "local_hour" else table.read(role)


def _haul_list(
    table: Table,
    identity: Identity,
    listed: np.ndarray,
    details: dict[str, np.ndarray],
    is_alone: bool,
) -> pd.DataFrame:
    """`listed` is the row of the table at which each haul is first met."""
    key, lines = identity.of_listing, table.lines[listed]
    hauls = pd.DataFrame({"key": key[listed], "line": lines, "cast": identity.cast[listed]})
    hauls["haul"] = _names(table, identity, listed)
    flags = {"is_flagged": flagged_unusable(table), "is_surface": are_surface_tows(table)}
    for role, values in (details | flags).items():
        column = pd.Series(values)
        if is_alone and column.iloc[listed].isna().any():  # typed on one of the haul's rows only
            column = column.groupby(key).transform("first")
        hauls[role] = column.iloc[listed].reset_index(drop=True)
    for header in table.find_all("gear")[:1]:
        hauls["gear"] = table.cells[header][listed].each()
    return hauls


def _names(table: Table, identity: Identity, listed: np.ndarray) -> np.ndarray:
    """A haul's own name, with what else tells it from another; or else its line."""
    lines = table.lines[listed]
    no_names = {*place_headers(table), *table.find_all(*DATE_ROLES, *TOW_ROLES)}
    headers = [header for header in identity.headers if header not in no_names]
    if headers:
        headers = [
            header for header in table.find_all("year") if header in identity.headers
        ] + headers
    parts = [table.cells[header][listed].each() for header in headers]
    if len(parts) == 1:
        names = pd.Series(parts[0], dtype=object)
    elif parts:
        names = pd.Series([" ".join(cells) for cells in zip(*parts, strict=True)], dtype=object)
    else:
        names = pd.Series([f"the haul on line {line}" for line in lines], dtype=object)
    if (twice := names.duplicated(keep=False)).any():
        names[twice] += " #" + (names[twice].groupby(names[twice]).cumcount() + 1).astype(str)
    return names.to_numpy(object)


def _own_densities(table: Table) -> dict[str, tuple[str, np.ndarray]]:
    densities = {}
    for header, rate in list(density_columns(table).items())[:4]:
        try:
            densities[header] = (
                rate.per,
                table.numbers(header, "density", 1 / rate.times).to_numpy(),
            )
        except InputError:
            continue  # it serves only as a check
        finally:
            table.faults.pop(header, None)
    return densities


def _tells_catches(table: Table, header: str) -> bool | None:
    """Whether a column says what was caught, or else which haul it was. None if it has no role."""
    if header in table.find_all(*KIND_ROLES, *CLASS_ROLES):
        return True
    return False if header in table.find_all(*ROLES) else None


def _selecting_hauls(
    table: Table,
    named: list[str],
    selecting: dict[str, list[str | None]],
    counts: pd.Series,
    warnings: list[str],
) -> list[str]:
    """The columns to select by that pick hauls. With the others, a haul with no such row is a zero."""
    headers = [str(own[0]) for own in selecting.values()]
    of_hauls = [header for header in headers if _tells_catches(table, header) is False]
    if unknown := [header for header in headers if _tells_catches(table, header) is None]:
        identity = identify_hauls(table, named, of_hauls)
    for header in unknown:
        haul, labels = identity.of_catches, numbered(table.cells[header])
        if not identity.is_real or not varies_within(haul, labels).any():
            of_hauls.append(header)
            continue
        # A table that writes its zeros would have written these too.
        is_catch = not (counts[labels != BLANK] == 0).any() and not holds_numbers(table, header)
        is_catch = is_catch or bool(re.search(r"(?i)spe[cs]|sp(p|\b|_)|tax|aphia|itis|sex", header))
        of_hauls += [] if is_catch else [header]
        table.note_use(header, "to select catches" if is_catch else "to select hauls")
        if len(np.unique(combined(haul, labels))) < (haul.max() + 1) * (labels.max() + 1):
            taken = "a zero" if is_catch else "no part of that group"
            other = "it tells hauls apart" if is_catch else "it tells what was caught"
            warnings.append(
                f"'{header}' differs within a haul. A haul with no row for one of its values was taken "
                f'as {taken}. If {other}: --column "{"cruise" if is_catch else "species"}={header}"'
            )
    return of_hauls


def _selector(
    tables: list[Table],
    headers: list[str | None],
    identity: Identity,
    listed: np.ndarray,
    warnings: list[str],
) -> Selector:
    table, listing = tables[0], tables[-1]
    of_catches = table.cells[headers[0]] if headers[0] else None
    if len(tables) > 1 and headers[-1]:
        return Selector(listing.name, of_catches, listing.cells[headers[-1]], headers[0] or "")
    assert of_catches is not None and headers[0]
    key, labels = identity.of_catches, numbered(of_catches)
    if len(tables) == 1:
        picks_hauls = (
            not _tells_catches(table, headers[0]) and "catches" not in table.used[headers[0]][0]
        )
    else:
        picks_hauls = headers[0] in cast_headers(table)
    if not picks_hauls or varies_within(key, labels).any():
        return Selector(table.name, of_catches, header=headers[0])

    texts = pd.Series(of_catches.each(), dtype=object).replace("", np.nan).groupby(key).first()
    of_hauls = texts.reindex(identity.of_listing[listed]).fillna("").astype(object)
    if len(tables) > 1 and (unknown := (of_hauls == "").sum()):
        raise InputError(
            f"'{headers[0]}' is in {table.name} alone, so it is unknown for the {unknown} hauls that caught "
            f"nothing. Select by a column of {listing.name}"
        )
    return Selector(table.name, None, Column.of(of_hauls))
