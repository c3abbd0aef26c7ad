"""Whether the patches have a size, and what k, range and nugget then are.

The regression takes hauls for independent. Patches with a size break that: the ground takes up some
of them, and each cohort keeps its total, so its k comes out too high. No formula says by how much.
So surveys are simulated with the product's own patches, over many values, and put through the same
fit. Those whose residuals are most like the real ones give the answer: approximate Bayesian
computation, with the adjustment of Beaumont and others (2002).
"""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ..estimators.sample import sum_by
from ..survey.patch_field import PatchField
from ..survey.sized_patches import first_day
from .cohorts import shares_by_day
from .expected import ExpectedCatch
from .ground import Ground
from .posterior import Posterior

_TRIALS, _SURVEYS_IN_A_TRIAL = 64, 8
_WITH_NO_SIZE = 0.25  # of the trials
_GROUND_POINTS, _LARGEST_BLOCK = 100, 192
_LAGS = (1.0, 3.0)  # in spacings of the stations
_MANY_DAYS = 2.5  # rows that span more are each one cohort
_K_STEP = 1.1  # so that the trials share their tables of the gamma distribution
_NEAREST, _NEAREST_FOR_THE_CHANCE = 0.3, 0.1


class PatchSize(NamedTuple):
    chance: float
    """That patches go by the date of birth, with or without a size. With no evidence it is a half."""
    k: np.ndarray
    range: np.ndarray
    nugget: np.ndarray
    """Draws, given that they do. A nugget of one is no size."""
    widening: np.ndarray
    """By how much they then add to the error of each watched quantity."""


@dataclass(frozen=True)
class Cohorts:
    """Each haul's meeting with each cohort, and the rows that it is caught in."""

    shares: sparse.csr_array
    """As [row, meeting]. A day of age mostly holds parts of two dates of birth."""
    whole_days: sparse.csr_array
    """The same if each day of age is of one date, as with nightly spawning or coarse classes."""
    cohort: np.ndarray
    places: np.ndarray
    """Of birth, in km."""
    days: np.ndarray
    """The independent days of birth in each."""
    visit: np.ndarray
    """Of each row."""

    @classmethod
    def of(cls, expected: ExpectedCatch, mortality: float) -> "Cohorts":
        groups, parts, survey = expected.groups, expected.parts, expected.draft.survey
        hauled = survey.route.visits["days"].to_numpy()[groups.visit] - first_day(survey.population)
        by_date = shares_by_day(hauled - groups.oldest, hauled - groups.youngest, mortality)
        age, of_age = shares_by_day(groups.youngest, groups.oldest, -mortality)
        middle = (
            np.maximum(age, groups.youngest[:, None]) + np.minimum(age + 1, groups.oldest[:, None])
        ) / 2
        ways, days = [by_date, (np.floor(hauled[:, None] - middle), of_age)], np.ones(len(hauled))
        if groups.usual_width > _MANY_DAYS:
            days = days if groups.is_pulse else 1 / (by_date[1] ** 2).sum(axis=1)
            cohort = np.round(hauled / groups.usual_width) - groups.group
            ways = [(cohort[:, None], np.ones((len(cohort), 1)))] * 2

        cohort, shares = (np.hstack(both) for both in zip(*ways, strict=True))
        row, column = np.nonzero(shares)
        keys = np.column_stack([cohort[row, column], groups.visit[row]])
        meetings, meeting = np.unique(keys, axis=0, return_inverse=True)
        is_by_date = column < ways[0][0].shape[1]
        split, whole = (
            sparse.csr_array((shares[row, column] * own, (row, meeting)))
            for own in (is_by_date, ~is_by_date)
        )
        of_part, both = groups.of_catch[parts.catch], split + whole
        born = [np.bincount(of_part, axis) / np.bincount(of_part) for axis in (parts.x, parts.y)]
        x, y, days = (both.T @ own / both.sum(axis=0) for own in (*born, days))
        return cls(split, whole, meetings[:, 0], expected.draft.sea.in_km(x, y), days, groups.visit)

    @property
    def overlap(self) -> float:
        """The mean covariance of two rows of one haul, at k = 1."""
        of_pairs = (self.shares.sum(axis=0) ** 2).sum() - self.shares.power(2).sum()
        rows = np.bincount(self.visit)
        return float(of_pairs / (rows * (rows - 1)).sum())

    @cached_property
    def blocks(self) -> list[list[np.ndarray]]:
        """The meetings of each cohort, in blocks of neighbors. Only pairs within a block are compared,
        in the real survey and the simulated ones alike, so the work grows linearly with the hauls."""
        cohorts = (np.flatnonzero(self.cohort == own) for own in np.unique(self.cohort))
        return [self._halved(own) for own in cohorts]

    def _halved(self, meetings: np.ndarray) -> list[np.ndarray]:
        if len(meetings) <= _LARGEST_BLOCK:
            return [meetings]
        places = self.places[meetings]
        in_order = meetings[places[:, np.ptp(places, axis=0).argmax()].argsort(kind="stable")]
        return [block for half in np.array_split(in_order, 2) for block in self._halved(half)]


def patch_size(
    expected: ExpectedCatch,
    posterior: Posterior,
    ground: Ground,
    watched: np.ndarray,
    random: np.random.Generator,
) -> PatchSize:
    """`watched` has a row for each quantity, which is that row times the coefficients."""
    cohorts = Cohorts.of(expected, expected.mortality(posterior.mode.coefficients))
    trials, regression = _trials(expected, posterior, random), posterior.regression
    points = expected.draft.sea.in_km(*ground.points(_GROUND_POINTS, random))
    sized = np.hstack([_sized_patches(cohorts, points, trial, random) for trial in trials])
    trials = trials.repeat(_SURVEYS_IN_A_TRIAL, axis=0)
    shapes = np.outer(regression.days, random.choice(posterior.spreads.k, len(trials)))
    multipliers = np.hstack([sized, random.gamma(shapes, 1 / shapes)])
    is_sized = np.arange(multipliers.shape[1]) < len(trials)

    draws = random.integers(posterior.coefficients.shape[1], size=len(is_sized))
    if (haul_k := posterior.spreads.haul_k) is not None:
        size = regression.haul.max() + 1, len(draws)
        multipliers *= random.gamma(haul_k[draws], 1 / haul_k[draws], size)[regression.haul]
    truths = posterior.coefficients[:, draws]
    counts = random.poisson(np.minimum(regression.mean(truths) * multipliers, 1e15))
    refits, residuals = regression.refitted(
        np.hstack([regression.counts, counts]), posterior.logs, posterior.mode
    )
    residuals -= residuals[:, 1:][:, ~is_sized].mean(axis=1, keepdims=True)
    real, simulated = np.split(_summaries(residuals, cohorts, expected, posterior), [1])

    # The first summary is the scatter, which k can match with or without a size.
    alike = _likeness(simulated[:, 1:] - real[:, 1:], _NEAREST_FOR_THE_CHANCE)
    apart = simulated[is_sized] - real
    weight = _likeness(apart, _NEAREST)
    k, km, nugget = _adjusted(trials, apart, weight, random).T
    errors = (watched @ (refits[:, 1:] - truths)) ** 2
    widening = np.sqrt(
        np.average(errors[:, is_sized], 1, weight) / errors[:, ~is_sized].mean(axis=1)
    )
    return PatchSize(float(alike[is_sized].sum() / alike.sum()), k, km, nugget, widening)


def _trials(
    expected: ExpectedCatch, posterior: Posterior, random: np.random.Generator
) -> np.ndarray:
    """Rows of k, range and nugget, spread evenly over what the survey could tell."""
    from scipy.stats import qmc  # slow to load

    draft, (low, high) = expected.draft, np.quantile(posterior.spreads.k, [0.005, 0.995])
    u, v, nugget = qmc.Sobol(3, rng=random).random(_TRIALS).T
    shortest, longest = draft.spacing / 3, np.sqrt(draft.sea.area) / 2
    trials = {
        "k": low / 4 * (4.4 * high / low) ** u,
        "range": shortest * (longest / shortest) ** v,
        "nugget": np.minimum(nugget / (1 - _WITH_NO_SIZE), 1),
    }
    if draft.settings.is_given("patchiness.range"):
        trials["nugget"] = nugget
    for key in trials:
        if draft.settings.get(f"patchiness.{key}") is not None:
            trials[key] = np.full(_TRIALS, np.mean(getattr(draft.survey.scenario.patchiness, key)))
    trials["k"] = _on_the_ladder(trials["k"])
    return np.column_stack(list(trials.values()))


def _on_the_ladder(k: np.ndarray) -> np.ndarray:
    return _K_STEP ** np.round(np.log(k) / np.log(_K_STEP))


def _sized_patches(
    cohorts: Cohorts,
    ground: np.ndarray,
    trial: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """Multipliers as [row, survey]."""
    k, km, nugget = trial.tolist()
    field = PatchField(ground, km, nugget, float(_on_the_ladder(k * np.median(cohorts.days))))
    multipliers = np.zeros((len(cohorts.cohort), _SURVEYS_IN_A_TRIAL))
    for blocks in cohorts.blocks:
        shape = _on_the_ladder(k * np.median(cohorts.days[np.concatenate(blocks)]))
        # All the blocks of a cohort meet the same large patches.
        on_ground = [random, *(deepcopy(random) for _ in blocks[1:])]
        for own, of_ground in zip(blocks, on_ground, strict=True):
            multipliers[own] = field.draw(
                cohorts.places[own],
                np.full(len(own), shape),
                _SURVEYS_IN_A_TRIAL,
                of_ground,
                random,
            ).T
    some, others = np.hsplit(multipliers, 2)
    return np.hstack(
        [cohorts.shares @ some, (cohorts.whole_days if nugget < 1 else cohorts.shares) @ others]
    )


def _summaries(
    residuals: np.ndarray, cohorts: Cohorts, expected: ExpectedCatch, posterior: Posterior
) -> np.ndarray:
    """As [survey, summary]: the scatter, and how alike a cohort is within a haul, and near and farther."""
    regression = posterior.regression
    mean = regression.mean(posterior.mode.coefficients[:, None])
    of_patches = np.sqrt(mean / (mean + regression.days[:, None] * np.exp(posterior.logs[0])))
    told = residuals * of_patches  # counting hides the patches of a small catch
    scatter = (told**2).sum(axis=0)
    # A class that is too high in every haul shows a wrong age or a leaky net, and no patch.
    group = expected.groups.group
    by_group = sum_by((told * of_patches).T, group) / sum_by(of_patches.T**2, group)
    told = told - of_patches * by_group.T[group]
    by_meeting = cohorts.shares.T @ told
    within = (by_meeting**2 - cohorts.shares.power(2).T @ told**2).sum(axis=0)
    between = np.zeros((len(_LAGS), len(scatter)))
    for own in chain.from_iterable(cohorts.blocks):
        km = cdist(cohorts.places[own], cohorts.places[own]) + np.diag(np.full(len(own), np.inf))
        for number, lag in enumerate(_LAGS):
            near = np.exp(-((km / (lag * expected.draft.spacing)) ** 2) / 2)
            between[number] += (by_meeting[own] * (near @ by_meeting[own])).sum(axis=0)
    alike = np.vstack([within, between]) / scatter
    return np.vstack([np.log(scatter), alike[alike.std(axis=1) > 1e-9]]).T


def _likeness(apart: np.ndarray, share: float) -> np.ndarray:
    """Weights for the nearest share of the surveys, by their summaries less the real ones."""
    distance = np.einsum(
        "si,ij,sj->s", apart, np.linalg.pinv(np.atleast_2d(np.cov(apart.T))), apart
    )
    return (1 - distance / np.quantile(distance, share)).clip(0)


def _adjusted(
    trials: np.ndarray, apart: np.ndarray, weight: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Draws of the values, each moved by what its survey's summaries differ from the real ones."""
    values = np.column_stack([np.log(trials[:, :2]), trials[:, 2]])
    terms, root = np.column_stack([np.ones(len(apart)), apart]), np.sqrt(weight)[:, None]
    slopes = np.linalg.lstsq(terms * root, values * root)[0][1:]
    leeway = np.array([1, 0.5, 1])
    moved = (values - apart @ slopes).clip(values.min(axis=0) - leeway, values.max(axis=0) + leeway)
    drawn = random.choice(moved, 1024, p=weight / weight.sum())
    return np.column_stack([np.exp(drawn[:, :2]), drawn[:, 2].clip(0, 1)])
