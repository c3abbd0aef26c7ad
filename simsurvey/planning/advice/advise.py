"""Trying each remedy that fits a survey's faults, and then the best few together."""

from collections.abc import Sequence

import numpy as np

from ...spec.errors import InputError
from ...study.progress import Advance, progress_bar, share_of
from ...study.results.summary import Score, scores
from ...study.run import simulate
from ...study.scenario.definition import Scenario
from ...study.scenario.oceans import median_ocean
from ...study.simulation.outcome import Key, Outcome
from ...study.simulation.prepare import check_scenario
from ...study.work.jobs import in_every_ocean
from ...study.work.workers import open_workers
from ..goal import judged_key, with_quantity
from .advice import Advice, as_advice
from .at_sea import remedies_at_sea
from .in_the_analysis import remedies_in_the_analysis
from .remedy import Patient, Remedy
from .trials import LEAST_GAIN, Judge, Trial, Trials

_USUAL_OCEANS = 48
_MOST_TOGETHER = 4
_TRIED_AGAIN_AT_SEA = 4
_RUN_IN_FULL = 2


def advise(
    scenario: Scenario, workers: int | None, scheduler: str | None, progress: bool
) -> Advice:
    """Rank the remedies by the error that each leaves and by its cost, and combine the best."""
    # Every remedy sails every ocean, so fewer must do.
    tried_on = scenario.replace(oceans=scenario.oceans or min(scenario.ocean_count, _USUAL_OCEANS))
    key = judged_key(scenario, check_scenario(tried_on))
    with (
        open_workers(workers, scheduler) as pool,
        progress_bar("Trying remedies", progress) as advance,
    ):
        ((_, outcomes),) = in_every_ocean(simulate, [tried_on], pool, share_of(advance, 0.1))
        judge = Judge(Trial((), {}, tried_on, [], outcomes), _keys(outcomes, key))
        truths = {
            name: float(np.nanmean(Score((own, name), outcomes).truths)) for own, name in judge.keys
        }
        patient = Patient(tried_on, key[0], check_scenario(median_ocean(tried_on)), truths)
        remedies = [*remedies_at_sea(patient), *remedies_in_the_analysis(patient)]
        trials = Trials(patient, remedies, pool)
        singles = [trial for remedy in remedies if (trial := trials.set_up([remedy]))]
        trials.run(singles, share_of(advance, 0.35))
        singles = [
            trial for trial in singles if trial.failed(judge.keys[0]) < 1
        ]  # or it is refused
        tried, best_free, best = _best_together(singles, trials, judge, share_of(advance, 0.55))
    return as_advice(scenario, patient, judge, tried, best_free, best)


def _keys(outcomes: Sequence[Outcome], key: Key) -> list[Key]:
    """The quantity to judge by, and the mortality where that is estimated too."""
    estimator, quantity = with_quantity(key, outcomes)
    given = {own.key[1]: own for own in scores(outcomes) if own.key[0] == estimator and own.worked}
    if quantity not in given:
        raise InputError(
            f"there is nothing to advise on: {estimator} gives no {quantity}, or this scenario has "
            "no true value for it"
        )
    estimates_z = "Z" in given and quantity != "Z" and np.nanstd(given["Z"].estimates[0]) > 1e-12
    return [(estimator, quantity), *([(estimator, "Z")] if estimates_z else [])]


def _best_together(
    singles: list[Trial], trials: Trials, judge: Judge, advance: Advance
) -> tuple[list[Trial], Trial, Trial]:
    """Add one remedy at a time while that clearly helps: free ones alone, and then any. Give all that
    was tried, and the best of each kind.

    One that does harm alone may help beside another, as where two biases cancel, so all the free
    ones are tried at each step.
    """
    ranked = sorted(singles, key=judge.merit)
    free = [trial.remedies[0] for trial in ranked if trial.is_free]
    best_of_each = {
        own.remedies[0].family: own.remedies[0] for own in ranked[::-1] if not own.is_free
    }
    at_sea = [own.remedies[0] for own in ranked if own.remedies[0] in best_of_each.values()]
    paths = [judge.none], [judge.none]
    choices, tried = (free, free + at_sea[:_TRIED_AGAIN_AT_SEA]), list(singles)
    for size in range(_MOST_TOGETHER):
        growing = [
            (path, own) for path, own in zip(paths, choices, strict=True) if len(path) > size
        ]
        if size and growing:
            each = share_of(advance, 1 / (_MOST_TOGETHER - 1))
            tried += _with_one_more([(path[-1], own) for path, own in growing], trials, judge, each)
        for path, remedies in growing:
            longer = [own for own in tried if _extends(own, path[-1], remedies)]
            gaining = [own for own in longer if judge.gains_on(own, path[-1])]
            path += sorted(gaining, key=judge.merit)[:1]
    return tried, paths[0][-1], paths[1][-1]


def _extends(trial: Trial, shorter: Trial, remedies: list[Remedy]) -> bool:
    added = set(trial.remedies) - set(shorter.remedies)
    return len(added) == 1 == len(trial.remedies) - len(shorter.remedies) and added <= set(remedies)


def _with_one_more(
    starts: list[tuple[Trial, list[Remedy]]], trials: Trials, judge: Judge, advance: Advance
) -> list[Trial]:
    """Each trial with each of some remedies added is run roughly, and the most promising in full."""
    whole: dict[frozenset[Remedy], Trial | None] = {}
    for start, remedies in starts:
        families = {remedy.family for remedy in start.remedies}
        for remedy in remedies:
            together = frozenset([*start.remedies, remedy])
            if remedy.family not in families and together not in whole:
                whole[together] = trials.set_up([*together])
    candidates = [trial for trial in whole.values() if trial]
    particles = judge.none.outcomes[0].particles
    rough = {
        trial: trial.rough(particles) for trial in [*candidates, *(start for start, _ in starts)]
    }
    trials.run([*rough.values()], share_of(advance, 0.5))

    merit, promising = {trial: judge.merit(own) for trial, own in rough.items()}, list[Trial]()
    for start, remedies in starts:
        longer = [own for own in candidates if _extends(own, start, remedies)]
        best = sorted(longer, key=merit.__getitem__)[:_RUN_IN_FULL]
        promising += [own for own in best if merit[own] < merit[start] - LEAST_GAIN / 2]
    promising = list(dict.fromkeys(promising))
    trials.run(promising, share_of(advance, 0.5))
    return promising
