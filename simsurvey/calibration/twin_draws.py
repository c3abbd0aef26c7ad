"""A few joint draws that represent a fit's many, in the order in which a scenario takes them."""

from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtri

from ..study.scenario.uncertainty import Draw, quantiles
from .year_fit import YearFit

_SAMPLES_TRIED = 2000
_BALANCED = ("cv", "k", "range", "abundance", "Z", "density_power", "season_peak")

Item = TypeVar("Item")


class TwinDraw(NamedTuple):
    fit: YearFit
    number: int
    """Among the fit's draws."""
    scale: float = 1.0
    """The factor on the number of eggs or larvae, which the fit has at the survey's own total."""

    def value(self, name: str) -> float:
        return float(self.fit.draws[name][self.number])


def representative(fit: YearFit, count: int) -> np.ndarray:
    """The numbers of a balanced sample: its means and variances are near those of all the draws.

    The most typical draw comes first.
    """
    from scipy.stats import rankdata  # slow to load

    names = [name for name in _BALANCED if np.ptp(fit.draws.get(name, 0))]
    ranks = rankdata([fit.draws[name] for name in names], axis=1)
    scores = ndtri((ranks - 0.5) / ranks.shape[1])
    random = np.random.default_rng(0)
    tried = random.random((_SAMPLES_TRIED, ranks.shape[1])).argpartition(count)[:, :count]
    imbalance = scores[:, tried].mean(axis=2) ** 2 + (scores[:, tried].std(axis=2) - 1) ** 2 / 4
    # The CV, and the true number behind the survey's total, decide the twin's error.
    weights = [10 if name in ("cv", "abundance") else 1 for name in names]
    best = tried[(weights @ imbalance).argmin()]
    return best[(scores[:, best] ** 2).sum(axis=0).argsort()]


def with_sampling_error(fit: YearFit, count: int) -> list[TwinDraw]:
    """Their totals vary about the survey's, which is their mean, and nearly that of the first few."""
    errors = np.exp(
        np.sqrt(np.log1p(fit.value("cv") ** 2)) * ndtri((np.arange(count) + 0.5) / count)
    )
    left, scales = list(errors / errors.mean()), list[float]()
    while left:
        scales.append(left.pop(np.abs(np.array(left) + sum(scales) - len(scales) - 1).argmin()))
    return [TwinDraw(fit, *own) for own in zip(representative(fit, count), scales, strict=True)]


def as_listed(draws: list[Item], seed: int) -> list[Item]:
    """In the places of a list from which a scenario with this seed draws them in the given order."""
    (drawn,) = quantiles(seed, {"": Draw(among=(0,))}, range(len(draws))).T
    return [draws[number] for number in drawn.argsort()]
