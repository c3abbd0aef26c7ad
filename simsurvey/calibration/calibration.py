"""What `calibrate` gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from ..study.results.findings import quantity_name
from ..study.results.number_text import number_text, percent_text
from ..study.results.result import Result, StudyResult
from ..study.results.verdict import verdict_text
from ..study.scenario.definition import Scenario
from .settings import Settings

_JUDGED = ["total_production", "abundance", "Z"]


@dataclass(repr=False, eq=False)
class Calibration(StudyResult):
    """The result of `calibrate`."""

    command: ClassVar = "calibrate"

    scenario: Scenario
    """The twin. Its files last as long as this program runs; `save` keeps them."""
    summary: pd.DataFrame
    """A row for each quantity: its unit, value and 95% interval, and whether it was fitted or given."""
    ground: xr.Dataset
    """Each km²'s share of the spawning: the fitted `ground`, and draws of it."""
    checks: pd.DataFrame
    """Each measure of the real catches, beside the 5%, 50% and 95% points of the twin's."""
    hauls: pd.DataFrame
    """Each haul's density, in the real survey and in three simulated ones."""
    run: Result
    """The twin's survey as it was sailed, with no budget."""
    likeness: list[str]
    """Where the twin is like the survey and where it fails, in sentences."""
    warnings: list[str]
    reading: list[str]
    """How the tables were read."""
    mapping: str
    """The text of a file that has other tables read in the same way."""
    files: list[Path]
    """Those that were made for the scenario: its stations, its ground, and any temperatures."""
    _settings: Settings

    @property
    def scenario_text(self) -> str:
        """The twin as a file, with a comment on each value."""
        return self._settings.to_toml()

    def with_paths(self, change: Callable[[str], str]) -> "Calibration":
        """With other paths in `scenario_text`."""
        return replace(self, _settings=self._settings.with_paths(change))

    @property
    def findings(self) -> list[str]:
        return [*self.likeness, *self.answer]

    @cached_property
    def errors(self) -> pd.DataFrame:
        """The rows of the run's summary that describe the survey as it was sailed."""
        estimates = self.run.estimates.groupby(["estimator", "quantity"])["value"]
        varies = (estimates.std() > 1e-12).rename("varies")  # a given Z does not
        rows = self.run.summary.dropna(subset="bias").join(varies, on=["estimator", "quantity"])
        rows = rows[rows.pop("varies") & rows["quantity"].isin(_JUDGED)].drop_duplicates("quantity")
        return rows.sort_values("quantity", key=lambda names: names.map(_JUDGED.index))

    @property
    def answer(self) -> list[str]:
        """Those errors, in sentences."""
        sentences: list[str] = []
        for row in self.errors.itertuples():
            lead = "That of" if sentences else "As you sail it, the estimate of"
            cv = f"has a CV of {percent_text(row.cv)} and " * bool(np.isfinite(row.cv))
            sentences.append(f"{lead} {quantity_name(str(row.quantity))} {cv}{verdict_text(row)}.")
        if sentences and not self.scenario.ocean.current:
            sentences.append(
                "That is in still water. Currents can add a bias: give them with ocean.current."
            )
        return sentences

    def short_table(self) -> pd.DataFrame:
        return self.summary.assign(**self.summary[["value", "lower", "upper"]].map(number_text))
