"""Comparing designs: each sails the same oceans with the same random numbers."""

from collections.abc import Mapping
from functools import partial

from ..spec.errors import InputError, counted, errors_in
from ..study.progress import Advance, progress_bar
from ..study.run import simulate
from ..study.scenario.definition import Scenario
from ..study.simulation.outcome import Outcome
from ..study.simulation.prepare import check_scenario
from ..study.work.jobs import in_every_ocean
from ..study.work.workers import Workers, open_workers
from .comparison import Comparison, as_comparison
from .goal import judged_key


def compare(
    scenario: Scenario, workers: int | None, scheduler: str | None, progress: bool
) -> Comparison:
    """Sail each of the scenario's `designs`, and rank them by root mean square error."""
    designs = _designs(scenario)
    for name, design in designs.items():
        with errors_in(f"designs.{name}"):
            survey = check_scenario(design)
    key = judged_key(scenario, survey)
    title = f"Sailing {counted(len(designs), 'design')}"
    with open_workers(workers, scheduler) as pool, progress_bar(title, progress) as advance:
        return as_comparison(scenario, designs, simulate_designs(designs, pool, advance), key)


def simulate_designs(
    designs: Mapping[str, Scenario], pool: Workers, advance: Advance
) -> dict[str, list[Outcome]]:
    work = partial(simulate, with_detail=True)
    by_index = dict(in_every_ocean(work, list(designs.values()), pool, advance))
    return {name: by_index[index] for index, name in enumerate(designs)}


def _designs(scenario: Scenario) -> dict[str, Scenario]:
    if not scenario.designs:
        raise InputError(
            "there are no designs to compare. Add a table [designs.NAME] for each, with the "
            "keys of [cruise] that it changes"
        )
    for changes in scenario.designs.values():
        for key in changes:
            if f"cruise.{key}" in scenario.uncertain:
                raise InputError(f"cruise.{key} is both uncertain and set by a design")
    designs = {name: scenario.with_design(name) for name in scenario.designs}
    oceans = max(design.ocean_count for design in designs.values())  # random stations take many
    if any(design.ocean_count < oceans for design in designs.values()):
        return {name: design.replace(oceans=oceans) for name, design in designs.items()}
    return designs
