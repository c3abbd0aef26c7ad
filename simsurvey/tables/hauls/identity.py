"""What makes a haul, in a table of catches that stands alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...spec.errors import listing
from ..positions import read_coordinate
from ..roles import CLASS_ROLES, DATE_ROLES, KIND_ROLES, PLACE_ROLES
from ..table import Table
from .labels import BLANK, combined, filled_within, numbered, repeats, varies_within

# Rows that differ in one of these are never one haul. Those that differ in a net may be one cast.
CAST_ROLES = ("cruise", "year", "ship", "stratum", "line", "station")
NET_ROLES = ("gear", "net", "depth_from")
_SIZE_ROLES = ("area", "haul_factor", "volume", "revolutions", "distance", "depth")


@dataclass(frozen=True)
class Identity:
    """Hauls have numbers. The rows of one table list them, and it may be that of the catches."""

    of_catches: np.ndarray
    of_listing: np.ndarray
    cast: np.ndarray
    """For each row of the listing: hauls made together, as by the nets of one frame, share it."""
    headers: list[str]
    """The columns of the listing that tell the hauls apart."""
    is_real: bool = True
    """Whether the table tells its hauls. If not, a haul is a line, or all catches pooled."""
    is_pooled: bool = False

    def describe(self) -> str:
        columns = " + ".join(self.headers)
        if self.is_pooled:
            by = f", by {columns}" if columns else ""
            return f"No column tells the hauls, so the catches count as pooled{by}."
        return f"Hauls are told apart by: {columns}." if columns else "Each line is a haul."


def haul_headers(table: Table, named: list[str]) -> list[str]:
    """The columns that name the hauls: those of the user's that the table has, or the usual one."""
    own = [header for name in named if (header := table.spelling(name))]
    usual = [] if own else [table.find("haul")]
    return own or [h for h in usual if h and not table.cells[h].is_empty]


def place_headers(table: Table) -> list[str]:
    pairs = [[table.find(axis) for axis in axes] for axes in (("lon", "lat"), ("x", "y"))]
    return [str(header) for pair in pairs if all(pair) for header in pair]


def cast_headers(table: Table) -> list[str]:
    """The columns that can tell one cast from another."""
    headers = [*table.find_all(*CAST_ROLES), *place_headers(table), *table.find_all(*DATE_ROLES)]
    return list(dict.fromkeys(headers))


def identify_hauls(table: Table, named: list[str], selecting: list[str]) -> Identity:
    """`selecting` are more columns that are known to tell hauls apart."""
    headers = haul_headers(table, named)
    is_named = bool(headers)
    locating = place_headers(table) + table.find_all("station", "time")
    if headers:
        haul = combined(*(numbered(table.cells[h], by_value=False) for h in headers))
        haul, headers = _split(table, haul, headers, cast_headers(table) + selecting)
    elif locating:
        haul, headers = _by_place_and_time(table, locating, selecting)
    else:
        return _by_line_or_pooled(table, selecting)

    cast = haul
    haul, headers = _split(table, haul, headers, table.find_all(*NET_ROLES))
    # A class that comes again from a tow of another size is of another haul.
    what = [numbered(table.cells[h]) for h in table.find_all(*KIND_ROLES, *CLASS_ROLES)]
    comes_again = np.isin(haul, haul[repeats(combined(haul, *what))])
    haul, headers = _split(table, haul, headers, table.find_all(*_SIZE_ROLES), comes_again)
    if not is_named and not what and _differ_only_in_numbers(table, haul):
        haul, headers = combined(np.where(haul == BLANK, BLANK, table.lines)), []
    return Identity(haul, haul, cast, headers)


def _split(
    table: Table,
    haul: np.ndarray,
    headers: list[str],
    candidates: list[str],
    where: np.ndarray | bool = True,
) -> tuple[np.ndarray, list[str]]:
    """Split the hauls by each column that differs within one."""
    for header in candidates:
        if header in headers or haul.max() + 1 == len(haul):  # every row is a haul already
            continue
        labels = np.where(where, _labels(table, header), BLANK)
        if varies_within(haul, labels).any():
            haul, headers = combined(haul, filled_within(haul, labels)), [*headers, header]
    return haul, headers


def _labels(table: Table, header: str) -> np.ndarray:
    """A position goes by its value, so that one which cannot be read splits no haul."""
    for role in PLACE_ROLES:
        if header in place_headers(table) and header == table.find(role):
            return pd.factorize(read_coordinate(table, role))[0]
    return numbered(table.cells[header])


def note_of_rare_splits(table: Table, identity: Identity, named: list[str]) -> list[str]:
    """Where few names are shared by several hauls, a slip in a cell may have cut a haul in two."""
    names = haul_headers(table, named)
    others = [header for header in identity.headers if header not in names]
    if not names or not others:
        return []
    name = combined(*(numbered(table.cells[header], by_value=False) for header in names))
    is_split = varies_within(name, identity.of_catches)
    if not 0 < len(np.unique(name[is_split])) <= (name.max() + 1) / 4:
        return []
    return [
        f"The rows of {names[0]} {listing(table.cells[names[0]][is_split].texts())} differ in "
        f"{' or '.join(others)}, and were taken as other hauls. If that is a slip, mend it."
    ]


def _by_place_and_time(
    table: Table, locating: list[str], selecting: list[str]
) -> tuple[np.ndarray, list[str]]:
    located = [_labels(table, header) for header in locating]
    haul = combined(np.zeros(len(table.lines), dtype=int), *located)
    is_nowhere = np.all([labels == BLANK for labels in located], axis=0)
    if table.find_all(*KIND_ROLES, *CLASS_ROLES):
        haul = combined(np.where(is_nowhere, BLANK, haul))
    else:  # a row is a whole haul, wherever it was
        haul = combined(haul, np.where(is_nowhere, table.lines, BLANK))
    return _split(table, haul, locating, cast_headers(table) + selecting)


def _differ_only_in_numbers(table: Table, haul: np.ndarray) -> bool:
    """Whether rows at one place and time are repeated hauls, with no word to tell them apart."""
    again = repeats(haul)
    return bool(again.any()) and not any(
        any(text[:1].isalpha() and text != "NA" for text in column.texts())
        and varies_within(haul[again], numbered(column)).any()
        for column in (own[again] for own in table.cells.values())
    )


def _by_line_or_pooled(table: Table, selecting: list[str]) -> Identity:
    """With nothing to tell hauls by: pooled catches if no class repeats, and else a haul a line."""
    pooling = ["light", "temperature"] if table.has("light") else []
    headers = cast_headers(table) + table.find_all(*NET_ROLES, *KIND_ROLES, *pooling) + selecting
    headers = list(dict.fromkeys(headers))
    zeros = np.zeros(len(table.lines), dtype=int)
    haul = combined(zeros, *(numbered(table.cells[header]) for header in headers))
    classes = [numbered(table.cells[header]) for header in table.find_all(*CLASS_ROLES)]
    if classes and not repeats(combined(haul, *classes)).any():
        return Identity(haul, haul, haul, headers, is_real=False, is_pooled=True)
    years = [numbered(table.cells[header]) for header in table.find_all("year")]
    haul = combined(table.lines, *years)
    return Identity(haul, haul, haul, [], is_real=False)
