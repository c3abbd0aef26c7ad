"""The part of a catch that was sorted, given as a fraction, a percentage or a factor."""

import re
from dataclasses import dataclass

import numpy as np

from ...spec.errors import InputError, listing
from ..table import Table
from .measure import Measure

_FORMS = {
    "percent": r"%|percent|pct|porcent",
    "factor": r"factor|rais",
    "fraction": r"frac|prop|share",
}
_ALREADY_RAISED = re.compile(r"(?i)(?<!un)(?<!un[-_ ])(?<!not[-_ ])(raised|expanded|extrapolated)")


@dataclass(frozen=True)
class Subsample:
    table: Table
    fraction: np.ndarray
    role: str
    formula: str
    """What it does to a count."""


def read_subsamples(tables: list[Table], measure: Measure, warnings: list[str]) -> list[Subsample]:
    """Those that apply to the catch. One that the user named stands for all."""
    columns = [
        (table, role)
        for role in ("fraction", "raising")
        for table in [own for own in tables if own.has(role)][:1]
        if not table.cells[table.require(role)].is_empty
    ]
    named = [
        (table, role)
        for table in tables
        for role in ("fraction", "raising")
        if table.mapped.get(role)
    ]
    named = named if measure.is_count else []
    if named or not measure.is_count or _ALREADY_RAISED.search(measure.header):
        why = "another was named" if named else f"'{measure.header}' is taken as already raised"
        warnings += [
            f"'{table.find(role)}' looks like a subsample, and was passed over, since {why}."
            for table, role in columns
            if (table, role) not in named
        ]
        columns = list({role: (table, role) for table, role in reversed(named)}.values())
    found = [_subsample(table, role, warnings) for table, role in columns]
    if len(found) == 2 and found[0].table is found[1].table:
        apart = np.abs(found[0].fraction / found[1].fraction - 1)
        if np.nanmax(apart, initial=0) < 0.02:  # the same thing, said twice
            del found[1].table.used[found[1].table.require(found[1].role)]
            return found[:1]
    return found


def _subsample(table: Table, role: str, warnings: list[str]) -> Subsample:
    header = table.require(role)
    table.note_use(header, role)
    numbers = table.numbers(header, role).to_numpy()
    if any(re.search(r"%|\d ?[/:] ?\d|[¼-¾⅐-⅞]", text) for text in table.cells[header].texts()):
        form = "fraction" if role == "fraction" else "factor"  # as the cells were read
    else:
        form = _form(table, header, role, numbers[~np.isnan(numbers)], warnings)
    table.note_use(header, role, f"a {form.replace('percent', 'percentage')}")

    if form == "factor":  # it is often left blank where the whole catch was counted
        is_blank = np.isnan(numbers) & ~np.isin(table.lines, list(table.faults[header]))
        if is_blank.any():
            table.note_use(header, role, "a factor, and 1 where blank")
        return Subsample(table, 1 / np.where(is_blank, 1, numbers), role, f" × {header}")
    whole = 100 if form == "percent" else 1
    for line, number in zip(table.lines[numbers > whole], numbers[numbers > whole], strict=True):
        table.faults[header][line] = f"{header}: {number:g} is more than the whole sample"
    formula = f" × 100 / {header}" if form == "percent" else f" / {header}"
    return Subsample(table, np.where(numbers > whole, np.nan, numbers / whole), role, formula)


def _form(table: Table, header: str, role: str, numbers: np.ndarray, warnings: list[str]) -> str:
    """By the stated unit; else by the header, as far as the numbers bear it out."""
    unit = table.unit(header)
    by_unit = next((form for form, words in _FORMS.items() if re.search(words, unit, re.I)), None)
    by_name = next((form for form, words in _FORMS.items() if re.search(words, header, re.I)), None)
    mend = f'Say which with --unit "{header}=fraction", "{header}=percent" or "{header}=factor"'
    if header in table.stated and not by_unit:
        raise InputError(
            f"{table.name}, column '{header}': '{unit}' is no form of subsample. {mend}"
        )
    are_small, are_large = (numbers < 1).any(), (numbers > 1).any()
    if by_unit:
        return by_unit
    if role == "raising":
        if are_small and not are_large and role not in table.mapped:
            if re.search(r"(?i)sub|split|aliquot", header):
                warnings.append(
                    f"'{header}' is never above 1, so it was read as a fraction. {mend}"
                )
                return "fraction"
            warnings.append(
                f"'{header}' is never above 1, and lowers the counts. Is it a fraction? {mend}"
            )
        return "factor"
    if (numbers > 1).sum() <= 0.02 * len(numbers):  # CalCOFI's percent_sorted is a fraction too
        return "fraction"
    are_halvings = (np.log2(numbers) % 1 == 0).all()
    if by_name == "percent" or (100 in numbers and 1 not in numbers):
        if 1 in numbers and 100 not in numbers:
            warnings.append(f"'{header}' was read as a percentage, so its 1 means a hundredth.")
        return "percent"
    if (
        by_name != "fraction"
        and not are_small
        and 100 not in numbers
        and (are_halvings or 1 in numbers)
    ):
        return "factor"
    raise InputError(
        f"{table.name}: '{header}' has {listing(f'{n:g}' for n in np.unique(numbers))}, and the "
        f"fraction that was sorted cannot be above 1. Are these percentages, or factors? {mend}"
    )
