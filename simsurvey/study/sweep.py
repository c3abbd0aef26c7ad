"""Sweeps: one scenario under every combination of some values."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from ..spec.base import as_toml_value
from ..spec.errors import InputError, counted, errors_in
from ..spec.limits import check_limit
from .progress import progress_bar
from .results.findings import cautions, headline_rows
from .results.number_text import number_text, percent_text
from .results.result import StudyResult
from .results.summary import scores, summary_table
from .run import warnings_of
from .scenario.definition import Scenario
from .sweep_cache import CellStore
from .work.jobs import check_scenario, sail_all
from .work.workers import open_workers

Cell = dict[str, Any]


@dataclass(repr=False, eq=False)
class Sweep(StudyResult):
    """The result of `sweep`."""

    command: ClassVar = "sweep"

    scenario: Scenario
    varied: list[str]
    summary: pd.DataFrame
    """As a run's, for every cell, with a column for each varied key."""
    warnings: list[str]

    def short_table(self) -> pd.DataFrame:
        rows = headline_rows(self.summary)
        shares = {"CV": "cv", "RMSE": "relative_rmse", "coverage": "coverage"}
        return rows[[*self.varied, "estimator", "quantity"]].assign(
            truth=rows["truth"].map(number_text),
            estimate=rows["mean"].map(number_text),
            bias=rows["relative_bias"].map(lambda share: percent_text(share, signed=True)),
            **{name: rows[column].map(percent_text) for name, column in shares.items()},
        )

    @property
    def findings(self) -> list[str]:
        sentences = []
        rows = headline_rows(self.summary).dropna(subset="relative_bias")
        for (name, quantity), own in rows.groupby(["estimator", "quantity"], sort=False):
            ends = [
                own.iloc[pick]
                for pick in (own["relative_bias"].argmin(), own["relative_bias"].argmax())
            ]
            low, high = (
                f"{percent_text(end['relative_bias'], True)} ({_label(end[self.varied])})"
                for end in ends
            )
            sentences.append(f"The bias of “{name}” in {quantity} runs from {low} to {high}.")
        return sentences


def crossed(vary: Mapping[str, Sequence[Any]]) -> list[Cell]:
    if not vary or any(isinstance(values, str) or not len(values) for values in vary.values()):
        raise InputError("a sweep needs a key and a list of its values, as --vary KEY=A,B,C")
    check_limit("sweep cells", math.prod(map(len, vary.values())), "Vary fewer keys or values.")
    lists = [
        [value.item() if hasattr(value, "item") else value for value in values]
        for values in vary.values()
    ]
    return [dict(zip(vary, values, strict=True)) for values in product(*lists)]


def _shown(value: Any) -> Any:
    value = as_toml_value(value)
    if isinstance(value, dict | list):
        return json.dumps(value, default=str, ensure_ascii=False)
    return (
        value if isinstance(value, int | float | str) else "none" if value is None else str(value)
    )


def _label(cell: Any) -> str:
    return ", ".join(f"{key} = {_shown(value)}" for key, value in cell.items())


def sweep(
    scenario: Scenario,
    cells: list[tuple[Cell, Cell]],
    resume_in: str | Path | None,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> Sweep:
    """Each cell comes as the user wrote it, and with its paths resolved."""
    scenarios = []
    for cell, values in cells:
        with errors_in(_label(cell)):
            scenarios.append(scenario.with_values({"sweep": None} | values))
    with progress_bar("Checking the cells", progress) as advance:
        last = 0.0
        for (cell, _), varied in zip(cells, scenarios, strict=True):
            with errors_in(_label(cell)):
                last = max(last, check_scenario(varied).population.sea.setting.last)
            advance(1 / len(cells))
    store = CellStore(resume_in, last)
    keys = [store.key(varied) for varied in scenarios]
    done = {index: found for index, key in enumerate(keys) if (found := store.get(key))}
    warnings = [
        f"{counted(len(done), 'finished cell')} of {len(cells)} came from an earlier sweep."
    ] * bool(done)
    wanted = [index for index in range(len(cells)) if index not in done]
    with (
        open_workers(workers, scheduler) as pool,
        progress_bar(f"Sweeping {counted(len(wanted), 'cell')}", progress) as advance,
    ):
        for index, outcomes in sail_all(scenarios, pool, advance, wanted=wanted):
            summary = summary_table(scores(outcomes), list(scenarios[index].estimators))
            done[index] = summary, warnings_of(outcomes) + cautions(summary, None)
            store.put(keys[index], *done[index])

    tables, cells_by_warning = [], dict[str, list[str]]()
    for index, (cell, _) in enumerate(cells):
        summary, own = done[index]
        tables.append(
            pd.DataFrame({key: _shown(value) for key, value in cell.items()}, summary.index).join(
                summary
            )
        )
        for warning in own:
            cells_by_warning.setdefault(warning, []).append(_label(cell))
    for warning, labels in list(cells_by_warning.items())[:20]:
        others = f" and {len(labels) - 1} more" * (len(labels) > 1)
        warnings.append(
            warning if len(labels) == len(cells) else f"With {labels[0]}{others}: {warning}"
        )
    if len(cells_by_warning) > 20:
        warnings.append(
            f"There are {len(cells_by_warning) - 20} more warnings. See failed and simulation_error."
        )
    return Sweep(scenario, list(cells[0][0]), pd.concat(tables, ignore_index=True), warnings)
