"""The production and the standing stock that a fitted ground and season come to."""

import numpy as np

from .expected import ExpectedCatch
from .season import bells, daily_spawning

AMOUNTS = ("spawned", "abundance", "total_production", "annual_production")


def amounts_of(
    expected: ExpectedCatch, totals: np.ndarray, coefficients: np.ndarray
) -> dict[str, np.ndarray]:
    """As a run's truth has them: the mean production during the cruises, and the number as they start.

    `totals` are those of the spawning grounds, as [period, draw].
    """
    draft, spawned = expected.draft, totals.mean(axis=0)
    life, periods = draft.survey.population.life, draft.survey.route.periods
    if draft.is_pulse:
        age = -draft.survey.scenario.spawning.when.begins(draft.survey.population.sea.setting)
        return {
            "spawned": spawned,
            "abundance": spawned * np.exp(-life.hazard(np.array([max(age, 0.0)]))),
        }
    if "rise" not in expected.terms:  # the twin then has the periods' mean in each of them
        totals = np.broadcast_to(spawned, totals.shape)
    middles = (np.arange(64) + 0.5) / 64
    during = np.concatenate([start + middles * (end - start) for start, end in periods])
    youngest, oldest = life.classes["start"].min(), life.classes["end"].max()
    age = youngest + middles * (oldest - youngest)
    hazard = (
        np.outer(age, expected.value("Z", coefficients))
        if "Z" in expected.terms
        else life.hazard(age)[:, None]
    )
    alive = [
        daily_spawning(expected, totals, coefficients, start - age) * np.exp(-hazard)
        for start, _ in periods
    ]
    amounts = {
        "spawned": spawned,
        "abundance": np.mean(alive, axis=(0, 1)) * (oldest - youngest),
        "total_production": daily_spawning(expected, totals, coefficients, during).mean(axis=0),
    }
    if season := bells(expected, totals, coefficients):
        amounts |= {
            "annual_production": season.total,
            "season_peak": season.peak,
            "season_sd": season.sd,
        }
    return amounts
