"""What `calibrate` gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import pandas as pd
import xarray as xr

from ...study.results.findings import is_clear, quantity_name
from ...study.results.number_text import number_text, percent_text
from ...study.results.result import Result, StudyResult
from ...study.scenario.definition import Scenario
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
        """The CV and the relative bias of the survey as it was sailed, with Z's in its own unit.

        A total's are of its ratio to each ocean's truth, so that doubt about its size adds nothing.
        """
        rows = self.run.summary.dropna(subset="bias").query("sd > 1e-12")  # a given Z has none
        rows = rows[rows["quantity"].isin(_JUDGED)].drop_duplicates("quantity")
        rows = rows.sort_values("quantity", key=lambda names: names.map(_JUDGED.index))
        totals = self.run.estimates.query("quantity in ('total_production', 'abundance')")
        ratios = (totals["value"] / totals["truth"]).groupby(
            [totals["estimator"], totals["quantity"]]
        )
        ratios = ratios.agg(["mean", "std"]).reindex(
            pd.MultiIndex.from_frame(rows[["estimator", "quantity"]])
        )
        return rows[["estimator", "quantity", "sd", "bias"]].assign(
            cv=(ratios["std"] / ratios["mean"]).to_numpy(),
            relative_bias=ratios["mean"].to_numpy() - 1,
            cv_of_a_run=rows["cv"],
            is_clear=[is_clear(row) for row in rows.itertuples()],
        )

    @property
    def answer(self) -> list[str]:
        """Those errors, in sentences."""
        sentences: list[str] = []
        for row in self.errors.to_dict("records"):
            scatter = f"a CV of {percent_text(row['cv'])}"
            size = percent_text(row["relative_bias"], signed=True)
            if row["quantity"] == "Z":
                scatter = f"an SD of {number_text(row['sd'], 2)} per day"
                size = f"{number_text(row['bias'], 2)} per day"
            bias = f"a bias of {size}" if row["is_clear"] else "no clear bias"
            name = quantity_name(row["quantity"])
            lead = "That of" if sentences else "As you sail it, the estimate of"
            text = f"{lead} {name} has {scatter} and {bias}."
            if row["cv_of_a_run"] > 1.15 * row["cv"]:
                larger = percent_text(row["cv_of_a_run"])
                text += f" A run gives a CV of {larger}, since it also draws the size of the stock."
            sentences.append(text)
        if sentences and not self.scenario.ocean.current:
            sentences.append(
                "That is in still water. Currents can add a bias: give them with ocean.current."
            )
        return sentences

    def short_table(self) -> pd.DataFrame:
        return self.summary.assign(**self.summary[["value", "lower", "upper"]].map(number_text))
