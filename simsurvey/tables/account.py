"""The account of a reading: which columns were used and which were not, and how."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ..spec.errors import counted, listing
from .roles import HAUL_ROLES, ROLES, name_and_unit, names_of
from .table import Table
from .values import is_missing

# What a header may stand for, the roles that would take it, and the words that give it away.
_TELLTALES = [
    ("a raising factor", "raising", r"rais|factor|expan|multipl|extrapol"),
    ("a subsample", "fraction", r"sub.?samp|submuest|sorted|split|ali[qc]u|frac|propor|portion"),
    ("a flowmeter's calibration", "calibration", r"calib|flow.*cal"),
    ("a flowmeter's revolutions", "revolutions", r"revs|revol|flow.?m"),
    ("a volume", "volume", r"vol(?!t|flag)|filter|filtr|flow|strain"),
]
_NUMBER = re.compile(r"[-+−]?[\d.,'\s]*\d[\d.,'\s]*([eE][-+]?\d+|%|[/:]\d+)?")


@dataclass
class Reading:
    """What was done to the rows of one group."""

    account: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def columns_account(table: Table) -> list[str]:
    filled = [h for h in table.cells if h in table.used and not table.cells[h].is_empty]
    used = [_use_of(header, *table.used[header]) for header in filled]
    lines = [f"{Path(table.name).name}: {counted(len(np.unique(table.lines)), 'line')} of data."]
    lines.append(f"  Used: {', '.join(used) or 'nothing'}.")
    if numeric := passed_over(table):
        lines.append(f"  Numbers passed over: {listing(numeric, 60)}.")
    return lines


def _use_of(header: str, role: str, unit: str) -> str:
    use = header.strip()
    if use != role:
        use += f" as {role}" if role in ROLES else f" {role}"
    return f"{use} ({unit})" if unit else use


def passed_over(table: Table) -> list[str]:
    """The columns of numbers that were not used."""
    return [h for h in table.cells if h not in table.used and holds_numbers(table, h)]


def holds_numbers(table: Table, header: str) -> bool:
    texts = [text for text in table.cells[header].texts(200) if not is_missing(text)]
    return sum(bool(_NUMBER.fullmatch(normalize("NFKC", text))) for text in texts) > len(texts) / 2


def telltale_columns(table: Table) -> dict[str, tuple[str, str]]:
    """The headers that look like a subsample or a volume but have no role: what each may be."""
    with_a_role = {*table.find_all(*HAUL_ROLES), *table.mapped.values(), *table.known.values()}
    # Of two columns of one role, such as two fractions, only the first is read.
    for role in ("fraction", "raising"):
        with_a_role -= set(table.find_all(role)[1:])
    declined = {
        name for role, header in table.mapped.items() if not header for name in names_of(role)
    }
    found = {}
    for header in table.cells:
        looks = [(what, role) for what, role, words in _TELLTALES if re.search(words, header, re.I)]
        is_free = header not in with_a_role and name_and_unit(header)[0] not in declined
        if looks and is_free and header not in table.used and holds_numbers(table, header):
            found[header] = looks[0]
    return found


def passed_over_warnings(table: Table) -> list[str]:
    warnings = [
        f"'{header}' looks like {what}, and was passed over. "
        f'If the catches need it, name it: --column "{role}={header}"'
        for header, (what, role) in telltale_columns(table).items()
        if role not in table.mapped
    ]
    return warnings + [
        f"A unit was stated for '{header}', which was not used."
        for header in table.stated
        if header not in table.used
    ]


def without_folders(texts: list[str], tables: list[Table]) -> list[str]:
    """A report is for sharing, and does not show the user's folders."""
    for table in tables:
        texts = [text.replace(table.name, Path(table.name).name) for text in texts]
    return texts
