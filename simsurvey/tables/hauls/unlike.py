"""Rows that must not be added or averaged: kinds of catch, surface tows, and repeated totals."""

import re
from difflib import get_close_matches

import numpy as np
import pandas as pd

from ..account import holds_numbers
from ..cells import Column
from ..roles import CLASS_ROLES
from ..table import Table, label_key
from ..values import parse_stage
from .labels import BLANK, combined, numbered, repeats, varies_within
from .measure import CATCH_WORDS, Measure

_EGGS = re.compile(r"(?i)\b(eggs?|huevos?|(oe|œ)ufs?|ovos?)\b")
_LARVAE = re.compile(r"(?i)\blarv(a|ae|al|as|e|es)\b")
_LIFE_STAGE = re.compile(rf"(?i)(fish )?({_EGGS.pattern[4:]}|{_LARVAE.pattern[4:]}|juveniles?)")
_SURFACE = re.compile(r"(?i)manta|neust|surface|superficial|^(MT|NN)$")
_TOTAL = re.compile(r"(?i)tot|(\b|_)(sum|all)(\b|_)")


def find_life_stage(table: Table) -> None:
    """Know the column that tells eggs from larvae by its words, whatever its header."""
    if table.find_all("life_stage") or "life_stage" in table.mapped:
        return
    for header, column in table.cells.items():
        texts = column.texts(31)
        if len(texts) > 30 or header in {h for role, h in table.mapped.items() if role != "stage"}:
            continue
        is_of_stages = header in table.find_all("stage")
        is_in_code = {text.upper() for text in texts} - {""} == {"EG", "LV"}
        if is_in_code or any(
            map(_LIFE_STAGE.search if is_of_stages else _LIFE_STAGE.fullmatch, texts)
        ):
            if is_of_stages and any(map(_is_stage, texts)):
                table.known["stage"] = header
            table.known["life_stage"] = header
            return


def life_stage_of(text: str) -> str:
    if text.upper() == "LV" or _LARVAE.search(text):
        return "larvae"
    return "eggs" if text.upper() == "EG" or _EGGS.search(text) or _is_stage(text) else text


def _is_stage(text: str) -> bool:
    try:
        return bool(text) and parse_stage(text) >= 0
    except ValueError:
        return False


def kinds_of_catch(table: Table) -> dict[str, np.ndarray]:
    """Each row's species and life stage, as labels, by their headers."""
    kinds = {}
    for header in table.find_all("species")[:1]:
        table.note_use(header, "species")
        kinds[header] = numbered(table.cells[header])
    for header in table.find_all("life_stage")[:1]:
        table.note_use(header, "life_stage")
        kinds[header] = numbered(Column.of(table.cells[header].each(life_stage_of)))
    return kinds


def note_of_like_names(table: Table, chosen: np.ndarray) -> list[str]:
    """A species that is misspelled on some rows would be a zero there."""
    notes = []
    for header in table.find_all("species")[:1]:
        names = table.cells[header][chosen].texts(20)
        keys = set(map(label_key, names))
        others = [name for name in table.cells[header].texts() if label_key(name) not in keys]
        notes += [
            f"'{like}' is much like '{name}', and was not chosen. If it is the same, add "
            f'--where "{header}={like}"'
            for name in names
            for like in get_close_matches(name, others, 2, 0.9)
        ]
    return notes


def are_surface_tows(table: Table) -> np.ndarray:
    is_surface = np.zeros(len(table.lines), dtype=bool)
    for header in table.find_all("gear", "net"):
        own = table.cells[header].each(lambda text: bool(_SURFACE.search(text)), bool)
        if own.any():
            table.note_use(header, "gear")
        is_surface |= own
    return is_surface


def is_repeated_total(
    table: Table,
    measure: Measure,
    catches: pd.DataFrame,
    kinds: list[np.ndarray],
    warnings: list[str],
) -> bool:
    """Whether the catch is a haul's total, written again on the row of each of its classes."""
    count = catches["count"].to_numpy()
    everywhere = combined(catches["key"].to_numpy(), *kinds)
    group = np.where(count > 0, everywhere, BLANK)
    again = repeats(group)
    if not again.any() or (count[again] == 1).all():
        return False
    if varies_within(everywhere, pd.factorize(count)[0]).any():
        return False

    of_classes = table.find_all(*CLASS_ROLES)
    parts = [
        header
        for header in table.cells
        if CATCH_WORDS.search(header) and header not in table.used and header not in of_classes
        if holds_numbers(table, header)
        and varies_within(group, numbered(table.cells[header])).any()
    ]
    said = f"'{measure.header}' is the same on every row of a haul"
    mend = f'--column "count={parts[0] if parts else "HEADER"}"'
    rows_again = again.sum() - len(np.unique(group[again]))
    if _TOTAL.search(measure.header) or (parts and not measure.is_count and rows_again > 2):
        warnings.append(
            f"{said}, so it was taken once, as the haul's total. For the catch by class: {mend}"
        )
        return True
    if len(np.unique(count[again])) > 1 and rows_again > 2:
        warnings.append(
            f"{said}, and the rows were added. If it is the haul's total, the result is too high: "
            f"name the column of the catch by class, as {mend}"
        )
    return False
