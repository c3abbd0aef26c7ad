"""Giving a survey's hauls to its estimators: which replicates each gets, and what a refusal means."""

import math

import numpy as np

from ...estimators.fit import Fit, joined_replicates
from ...estimators.method import Method
from ...estimators.sample import Sample
from ...estimators.user_function import UserMethod
from ...spec.errors import InputError
from ...spec.notices import Notice
from .budget import Sources
from .survey import Survey

_FEWEST_IN_A_WHAT_IF = 64


def replicates_of(survey: Survey, method: Method, on: Sources) -> int:
    """A method that is called for each gets fewer in the what-ifs of a budget."""
    if on == survey.sources or not survey.fits_one_by_one(method):
        return survey.replicates
    in_all = max(_FEWEST_IN_A_WHAT_IF, survey.scenario.replicates / 8)
    return min(math.ceil(in_all / survey.scenario.ocean_count), survey.replicates)


def has_work(survey: Survey, on: Sources, batch: range, turn: int) -> bool:
    """Whether this part needs the hauls of a batch. The first part sails every real cruise."""
    if survey.part.has(turn) or (on == survey.sources and survey.part.number == 0):
        return True
    return any(
        isinstance(method, UserMethod) and replicates_of(survey, method, on) > batch.start
        for method in survey.scenario.estimators.values()
    )


def estimate(
    survey: Survey,
    estimators: dict[str, Method],
    hauls: Sample,
    on: Sources,
    batch: range,
    turn: int,
) -> dict[str, Fit]:
    """This part's share of one batch. A what-if of the budget needs no standard errors.

    Our methods fit a batch at once, and the parts take turns. A user's calls are divided.
    Only a refusal of the first ocean's real hauls stops the study. Any other is a failure.
    """
    fits, count = {}, len(hauls.counts)
    for name, method in estimators.items():
        try:
            wanted = min(replicates_of(survey, method, on), batch.stop) - batch.start
            noise_free = np.arange(len(batch), count if survey.part.has(turn) else 0)
            if isinstance(method, UserMethod):
                rows = np.r_[survey.part.share_of(wanted), noise_free]
            elif survey.part.has(turn):
                rows = np.r_[np.arange(wanted), noise_free]
            else:
                continue
            if len(rows) == count:
                fits[name] = method(hauls, errors=on == survey.sources)
            elif len(rows) or isinstance(method, UserMethod):
                fit = method(hauls.replicates(rows), errors=on == survey.sources)
                fits[name] = joined_replicates([(rows, fit)], count)
        except InputError as error:
            if on == survey.sources and survey.ocean == 0 and survey.refusals_stop:
                raise InputError(f"estimators.{name}: {error}") from None
            fits[name] = Fit({}, [Notice(f"in some oceans {error}", kind="refused")])
    return fits
