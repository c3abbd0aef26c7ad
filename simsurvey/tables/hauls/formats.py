"""What the tables of ICES and CalCOFI mean, beyond their headers."""

import re

import numpy as np

from ..roles import simplified
from ..table import Table

# The likeliest first: a table by stage or size also repeats the haul's total.
_CALCOFI_COUNTS = [
    "eggstagecount",
    "larvaesizecount",
    "larvaestagecount",
    "eggcount",
    "larvaecount",
]
_ICES_UNUSED = re.compile(r"flow(ext\w+|efficiency|meter\w+)|individualnumber|oilglobules\w+")


def header_of(table: Table, name: str) -> str | None:
    return next((header for header in table.cells if simplified(header) == name), None)


def are_ices_catches(tables: list[Table]) -> bool:
    """The measurements (EM) of ICES's database of eggs and larvae, or an extract of them."""
    table, *others = tables
    signs = [header_of(table, name) for name in ("subfactor", "subsamplingfactor", "elsampleflag")]
    signs += [
        header_of(hauls, name) for hauls in others for name in ("volumefiltint", "flowintrevs")
    ]
    return bool(header_of(table, "haulid") and header_of(table, "number") and any(signs))


def apply_formats(table: Table) -> None:
    """Give the roles that a known format settles."""
    found = {}
    if header_of(table, "standardhaulfactor"):
        counts = [header for name in _CALCOFI_COUNTS if (header := header_of(table, name))]
        found = {"count": next(iter(counts), None), "length": header_of(table, "larvaesize")}
    elif header_of(table, "haulid"):
        found = {
            "stage": header_of(table, "devstage") if header_of(table, "elsampleflag") else None
        }
        if header_of(table, "netopeningarea") or header_of(table, "flowintrevs"):
            found["diameter"] = header_of(table, "netopening")
        # These sound like a volume, and are known to be none.
        found |= {h: h for h in table.cells if _ICES_UNUSED.fullmatch(simplified(h))}
    if table.find_all("haul") and list(map(simplified, table.find_all("station"))) == ["name"]:
        table.known["station"] = ""  # beside the hauls' own names, it may well be the species'
    table.known = {role: header for role, header in found.items() if header} | table.known


def flagged_unusable(table: Table) -> np.ndarray:
    """ICES marks a haul that must not be used with ELHaulFlag U."""
    return _flagged(table, header_of(table, "elhaulflag"), "U", "to flag unusable hauls")


def may_use_distance(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose volume must come from the distance, and those for which it may.

    ICES flags each haul F for its flowmeter, or D for its distance. Where a table has such flags,
    the distance does not stand in for a flowmeter that failed.
    """
    flags = header_of(table, "elvolflag") or header_of(table, "evolflag")
    if flags and not {"F", "D"} & {text.upper() for text in table.cells[flags].texts()}:
        flags = None
    must = _flagged(table, flags, "D", "to choose flowmeter or distance")
    return must, must | (flags is None or "distance" in table.mapped)


def _flagged(table: Table, header: str | None, letter: str, use: str) -> np.ndarray:
    if header is None:
        return np.zeros(len(table.lines), dtype=bool)
    table.note_use(header, use)
    return table.cells[header].each(lambda text: text.upper() == letter, bool)
