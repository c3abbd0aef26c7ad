"""The main job: how wrong will this cruise's estimates be, and why?"""

from collections.abc import Sequence

import pandas as pd

from ..spec.errors import counted, errors_in
from .progress import progress_bar
from .results.findings import cautions
from .results.result import Result
from .results.summary import BUDGET_COLUMNS, scores, summary_table
from .scenario.definition import Scenario
from .simulation.outcome import Outcome
from .work.jobs import check_scenario, sail_all
from .work.workers import open_workers

_MOST_WARNINGS = 12


def run(
    scenario: Scenario,
    *,
    budget: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Result:
    """Drift the population, sail the cruise, and score the estimators against the truth.

    `scenario` is a Scenario, a path or a bundled name. `workers` starts a local dask cluster and
    `scheduler` joins a running one; they share out the oceans of a scenario that has many.
    """
    check_scenario(scenario)
    with (
        open_workers(workers, scheduler) as pool,
        progress_bar("Drifting and sampling", progress) as advance,
    ):
        ((_, outcomes),) = sail_all([scenario], pool, advance, budget=budget, detail=True)
    return as_result(scenario, outcomes, budget)


def as_result(scenario: Scenario, outcomes: Sequence[Outcome], with_budget: bool) -> Result:
    scored, detail = scores(outcomes), outcomes[0].detail
    assert detail
    summary = summary_table(scored, list(scenario.estimators))
    budget = None
    if with_budget:
        parts = [score.budget() for score in scored] or [pd.DataFrame(columns=BUDGET_COLUMNS)]
        budget = pd.concat(parts, ignore_index=True)
    estimates = pd.concat(
        [score.replicates() for score in scored] or [pd.DataFrame()], ignore_index=True
    )
    warnings = warnings_of(outcomes) + cautions(summary, budget)
    route = outcomes[0].route.table()
    return Result(
        scenario,
        summary,
        budget,
        estimates,
        detail.hauls,
        route,
        detail.fields,
        detail.diagnostics,
        warnings,
    )


def warnings_of(outcomes: Sequence[Outcome]) -> list[str]:
    """The first ocean's warnings, and from the others those of new kinds."""
    found = {
        _gist(warning): warning
        for outcome in outcomes[::-1]
        for warning in outcome.warnings
        if outcome is outcomes[0] or "first replicate" not in warning
    }
    return list(found.values())[:_MOST_WARNINGS]


def _gist(warning: str) -> str:
    return "".join(letter for letter in warning if letter.isalpha())[:45]


def check(scenario: Scenario) -> str:
    """Read a scenario and its files, and describe what would be run. Bad input raises InputError."""
    survey = check_scenario(scenario)
    for name in scenario.designs:
        with errors_in(f"designs.{name}"):
            check_scenario(scenario.with_design(name))
    route, population = survey.route, survey.population
    lines = [
        f"{scenario.name}: ready to run.",
        f"Cruise: {counted(len(route.visits), 'haul')} from {route.epoch:%Y-%m-%d %H:%M} UTC, "
        f"{route.ship_days:.1f} ship-days and {route.distance:,.0f} km, for {route.area:,.0f} km² of sea.",
        f"Population: {counted(len(population.life.classes), 'class')}, "
        f"{abs(population.sea.setting.first):.3g} days of spin-up, {population.particles:,} particles, "
        f"steps of {24 * population.time_step:.3g} h.",
        f"Study: {', '.join(scenario.estimators)}, in {counted(scenario.replicates, 'replicate')} "
        f"and {counted(scenario.ocean_count, 'ocean')}.",
    ]
    return "\n".join(lines + route.notes + population.sea.notes)
