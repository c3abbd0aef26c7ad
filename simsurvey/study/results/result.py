"""What a run gives back."""

from dataclasses import dataclass
from html import escape
from typing import ClassVar

import pandas as pd
import xarray as xr

from ..scenario.definition import Scenario
from .findings import findings, short_table


class StudyResult:
    """A result that shows as its findings, a short table and its warnings."""

    command: ClassVar[str]
    """The command that gives it, which decides the files that it is saved as."""
    scenario: Scenario
    warnings: list[str]

    @property
    def findings(self) -> list[str]:
        """The result in plain sentences."""
        return []

    def short_table(self) -> pd.DataFrame:
        """The main table in brief, as text."""
        raise NotImplementedError

    def __repr__(self) -> str:
        table = self.short_table().to_string(index=False)
        return "\n".join(
            [self.scenario.name, table, *self.findings, *(f"Warning: {w}" for w in self.warnings)]
        )

    def _repr_html_(self) -> str:
        lines = [*self.findings, *(f"Warning: {warning}" for warning in self.warnings)]
        paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
        return f"<h4>{escape(self.scenario.name)}</h4>{self.short_table().to_html(index=False)}{paragraphs}"


@dataclass(repr=False, eq=False)
class Result(StudyResult):
    """The result of `run`. With several oceans, the hauls, route and fields are of the first."""

    command: ClassVar = "run"

    scenario: Scenario
    summary: pd.DataFrame
    """A row for each estimator and quantity."""
    budget: pd.DataFrame | None
    """A row for each estimator, quantity and source; None if it was not asked for."""
    estimates: pd.DataFrame
    """Every replicate's estimates."""
    hauls: pd.DataFrame
    """The first replicate's catches."""
    route: pd.DataFrame
    """The station visits, in order."""
    fields: xr.Dataset
    """The true density by class through the cruise, the currents, the coast and the track."""
    diagnostics: pd.DataFrame
    """The points and curves of each estimator's own plot, for `viz.diagnostic`."""
    warnings: list[str]

    @property
    def findings(self) -> list[str]:
        return findings(self.summary, self.budget)

    @property
    def surfaces(self) -> dict[str, xr.Dataset]:
        """The first replicate's map, by each estimator that draws one, for `viz.surface_map`."""
        frame, maps = self.fields.drop_dims(["class", "time"]), dict[str, xr.Dataset]()
        for name, variable in self.fields.items():
            if estimator := variable.attrs.get("estimator"):
                own = maps.get(estimator, frame[[key for key in frame if "coast" in str(key)]])
                maps[estimator] = own.assign({str(name).split("_", 2)[2]: variable})
        return maps

    def short_table(self) -> pd.DataFrame:
        return short_table(self.summary, self.budget)
