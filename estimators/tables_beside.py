"""The tables that go beside the hauls: of trawled adults, of the egg pump, and of otoliths."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..spec.errors import InputError, counted, listing
from ..tables.account import Reading
from ..tables.conditions import Condition
from ..tables.plain_rows import read_columns
from ..tables.pump import read_pump
from ..tables.selection import select_rows, selecting_headers
from ..tables.table import Table
from ..tables.trawls import read_fish
from .haul_method import HaulMethod
from .method import Method
from .sample import Otoliths, Sample
from .statistics.trawl_means import Fish, adult_terms
from .steps.pump_strata import with_pump_strata

_FEW_TRAWLS = 10
_USUAL_THRESHOLD = 2.0  # eggs a minute

Attach = Callable[[Sample, Method, Table, np.ndarray], tuple[Sample, Reading]]


def header_in(table: Table, name: str) -> str | None:
    """The column that goes by a header or a role, if the table has it."""
    try:
        return selecting_headers([table], name)[0]
    except InputError:
        return None


def with_table_beside(
    sample: Sample, method: Method, kind: str, table: Table, conditions: list[Condition]
) -> tuple[Sample, Reading]:
    """A condition holds for this table too, if it has the column."""
    conditions = [own for own in conditions if header_in(table, own.name)]
    ((_, chosen),) = select_rows(table, conditions, [])
    sample, reading = _ATTACH[kind](sample, method, table, chosen)

    name, headers = Path(table.name).name, [header_in(table, own.name) for own in conditions]
    if conditions:
        names = listing(dict.fromkeys(own.name for own in conditions))
        reading.account.insert(0, f"The rows of {name} are chosen by {names} too.")
    for header in table.find_all("species", "year"):
        if len(labels := [text for text in table.cells[header][chosen].texts() if text]) > 1:
            pooled = f"several of '{header}' ({listing(labels)}). To choose: --where {header}=VALUE"
            if header in table.find_all("species") and header not in headers:
                raise InputError(f"{table.name}: it holds {pooled}")
            reading.warnings.append(f"{name} pools {pooled}")
    return sample, reading


def with_adults(
    sample: Sample, method: Method | None, table: Table, chosen: np.ndarray
) -> tuple[Sample, Reading]:
    """With those of W, R, F and S that the table can give."""
    rows, reading = read_fish(table, chosen)
    columns = rows.reindex(columns=["is_female", "fish_weight", "spawning", "batch_fecundity"])
    fish = Fish(pd.factorize(rows["trawl"])[0], *(columns[own].to_numpy()[None] for own in columns))
    if "ovary_free_weight" in rows and rows["ovary_free_weight"].notna().any():
        fish = fish._replace(ovary_free_weight=rows["ovary_free_weight"].to_numpy()[None])
    terms = adult_terms(fish)

    females = columns[columns["is_female"]]
    reading.account.append(
        f"Of the females, {females['spawning'].count():,} were examined for spawning, and "
        f"{females['batch_fecundity'].count():,} had their batch counted."
    )
    lacking = {
        "female_share": rows["is_female"].all() and "it has no males",
        "batch_fecundity": not terms["batch_fecundity"].value[0] > 0
        and "that takes a column batch_fecundity, for three females or more of different weights",
        "spawning_fraction": not 0 < terms["spawning_fraction"].value[0] < 1
        and "that takes a column spawning, with both yes and no among the females",
    }
    for name, reason in lacking.items():
        if reason:
            del terms[name]
            if not getattr(method, name, None) and (method is None or hasattr(method, name)):
                reading.warnings.append(f"{table.name} gives no {name}: {reason}.")
    if few := [name for name, term in terms.items() if not term.df[0] >= _FEW_TRAWLS - 1]:
        reading.warnings.append(
            f"Fewer than {_FEW_TRAWLS} trawls give {listing(few)}, so the errors are rough, or "
            "with one trawl unknown."
        )
    if twice := [name for name in terms if name in sample.terms or getattr(method, name, None)]:
        reading.warnings.append(f"The given {listing(twice)} is used, and not that of the trawls.")
    reasons = {name: f"{table.name} gives no {name}: {own}" for name, own in lacking.items() if own}
    return replace(
        sample, terms=terms | sample.terms, unreadable=sample.unreadable | reasons
    ), reading


def _with_pump(
    sample: Sample, method: Method, table: Table, chosen: np.ndarray
) -> tuple[Sample, Reading]:
    assert isinstance(method, HaulMethod)
    if method.areas != "table":
        raise InputError("the pump's samples give the areas, so leave out `areas`")
    threshold = _USUAL_THRESHOLD if method.pump_threshold is None else method.pump_threshold
    pumped, of_table = read_pump(table, chosen)
    sample, reading = with_pump_strata(sample, pumped, threshold)
    return sample, Reading(reading.account, of_table.warnings + reading.warnings)


def _with_otoliths(
    sample: Sample, method: Method, table: Table, chosen: np.ndarray
) -> tuple[Sample, Reading]:
    rows, reading = read_columns(table, chosen, ["otolith_length", "otolith_age"])
    lengths, kind = np.unique(rows["otolith_length"], return_inverse=True)
    day = (rows["otolith_age"].to_numpy() + 1e-9).astype(int)
    counts = np.zeros((1, len(lengths), day.max() + 1))
    np.add.at(counts[0], (kind, day), 1)
    said = f"{counted(len(rows), 'otolith')} make the key. Their ages are taken as whole days since hatching."
    return replace(sample, otoliths=Otoliths(lengths, counts)), Reading([said], reading.warnings)


_ATTACH: dict[str, Attach] = {"trawls": with_adults, "pump": _with_pump, "otoliths": _with_otoliths}
