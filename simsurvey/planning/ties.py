"""Whether two designs that sailed the same oceans can be told apart."""

from collections.abc import Mapping

import numpy as np
from scipy.special import stdtrit

from ..study.results.simulation_error import (
    doubt_in_noise,
    known_mean,
    simulation_variance,
)
from ..study.results.summary import Score, standard_error, without_failures

_CONFIDENCE = 0.95


def tied_with(name: str, designs: Mapping[str, Score]) -> list[str]:
    own = designs[name]
    others = {other: score for other, score in designs.items() if other != name}
    return [
        n for n, score in others.items() if not (is_better(own, score) or is_better(score, own))
    ]


def is_better(first: Score, second: Score) -> bool:
    """Whether the first's mean squared error is the smaller by more than chance could make it.

    Chance is that of the cruises, which are paired, and that of the simulation itself. The errors are shares
    of each one's own truth, where they can be.
    """
    weight = (first.unit_of_error / second.unit_of_error) ** 2
    difference = without_failures(weight * second.survey_errors**2 - first.survey_errors**2)
    oceans, replicates = difference.shape
    of_cruises = _t_quantile((oceans if oceans > 1 else replicates) - 1) * standard_error(
        difference
    )
    shifts = first.pooled(
        weight * _shifts_in_squared_error(second) - _shifts_in_squared_error(first)
    )
    populations, _, estimates = shifts.shape  # from all the swarms, and with each left out
    of_simulation = _t_quantile(populations * (estimates - 2)) * np.sqrt(
        simulation_variance(shifts)
    )
    # What was taken out of the errors as particle noise is itself an estimate.
    of_removal = [
        doubt_in_noise(own)
        for own in (first.particle_variances, weight * second.particle_variances)
    ]
    margin = np.linalg.norm(np.nan_to_num([of_cruises, of_simulation, *of_removal]))
    return bool(difference.mean() > margin)


def _t_quantile(degrees_of_freedom: int) -> float:
    return float(stdtrit(max(degrees_of_freedom, 1), (1 + _CONFIDENCE) / 2))


def _shifts_in_squared_error(score: Score) -> np.ndarray:
    """What other particles, or the narrow kernel, do to each ocean's mean squared error."""
    shift = score.noise_free - score.noise_free[:, :1, :1]
    return 2 * known_mean(score.survey_errors, 1)[:, np.newaxis, np.newaxis] * shift
