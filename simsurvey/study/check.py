"""Checking a scenario, and saying what would be run."""

from ..spec.errors import counted, errors_in
from .scenario.definition import Scenario
from .simulation.prepare import check_scenario


def check(scenario: Scenario) -> str:
    """What would be run. Whatever would stop a run or a comparison raises InputError."""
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
    return "\n".join(lines + survey.notes)
