"""From the records of every ocean to the summary, the budget and the table of replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..simulation.budget import SOURCES, Sources, combinations_of, shapley_shares
from ..simulation.outcome import Key, Outcome, Record
from ..simulation.truth import is_relative

SUMMARY_COLUMNS = [
    *("estimator", "quantity", "unit", "truth", "expected", "simulation_error", "mean", "median"),
    *("sd", "bias", "relative_bias", "rmse", "relative_rmse", "coverage", "failed"),
    *("cv", "bias_se"),
]
BUDGET_COLUMNS = ["estimator", "quantity", "source", "bias", "relative_bias", "se"]


def _mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else np.nan


def _jackknife_variance(left_out: np.ndarray) -> np.ndarray:
    """The particle noise in a mean over oceans, from estimates as [..., ocean, swarm left out]."""
    variance = left_out.var(axis=-1) * (left_out.shape[-1] - 1)
    known = np.isfinite(variance).sum(axis=-1)
    return np.where(known, np.nansum(variance, axis=-1) / np.maximum(known, 1) ** 2, np.nan)


def standard_error(errors: np.ndarray) -> np.ndarray:
    """Of the mean of [..., ocean, replicate]. Replicates of one ocean are not independent."""
    units = errors.mean(axis=-1) if errors.shape[-2] > 1 else errors[..., 0, :]
    count = units.shape[-1]
    return units.std(axis=-1) / np.sqrt(count - 1 or np.nan)


def without_failures(errors: np.ndarray) -> np.ndarray:
    """Values with the same mean and standard error as the errors of the replicates that worked."""
    known, mean = np.isfinite(errors), _mean(errors)
    return mean + np.where(known, errors - mean, 0) / max(known.mean(), 1e-12)


@dataclass(frozen=True)
class Score:
    """One estimator's quantity, over all oceans."""

    key: Key
    outcomes: Sequence[Outcome]

    def _records(self, on: Sources | None = None) -> list[Record]:
        """That of each ocean, by default with all its sources on. One that gave nothing has a blank."""
        by_ocean = [outcome.records.get(self.key, {}) for outcome in self.outcomes]
        like = next(record for records in by_ocean for record in records.values())
        swarms, replicates = like.noise_free.shape[1] - 1, like.replicates.shape[1]
        blank = Record.blank(like.unit, np.nan, swarms, replicates, with_errors=True)
        return [
            records.get(outcome.sources if on is None else on & outcome.sources, blank)
            for outcome, records in zip(self.outcomes, by_ocean, strict=True)
        ]

    @cached_property
    def estimates(self) -> np.ndarray:
        """Value, standard error, lower and upper, as [4, ocean, replicate]."""
        return np.stack([record.replicates for record in self._records()], axis=1)

    @cached_property
    def truths(self) -> np.ndarray:
        return np.array([[record.truth] for record in self._records()])

    @cached_property
    def errors(self) -> np.ndarray:
        return self.estimates[0] - self.truths

    @cached_property
    def scale(self) -> float:
        """What relative figures are shares of."""
        return (abs(_mean(self.truths)) or np.nan) if is_relative(self.key[1]) else np.nan

    def variances(self) -> tuple[float, float]:
        """Of the errors: in all, and the part that comes from the differences between oceans."""
        expected = np.array([record.noise_free[0, 0] - record.truth for record in self._records()])
        total = float(pd.Series(self.errors.ravel()).var())
        within = _mean((self.errors - expected[:, np.newaxis]) ** 2) if len(expected) > 1 else total
        return total, max(total - within, 0.0)

    def summary(self) -> dict[str, Any]:
        value, _, lower, upper = self.estimates
        worked, bias = np.isfinite(value), _mean(self.errors)
        rmse = np.sqrt(_mean(self.errors**2))
        # About each ocean's own truth, so that truths that differ add nothing to it.
        sd = pd.Series((self.errors if np.isfinite(bias) else value)[worked]).std()
        has_interval = worked & np.isfinite(lower + self.truths)
        covered = (lower <= self.truths) & (self.truths <= upper)
        expected, simulation_error = self._noise_free()
        return {
            "estimator": self.key[0],
            "quantity": self.key[1],
            "unit": self._records()[0].unit,
            "truth": _mean(self.truths),
            "expected": expected,
            "simulation_error": simulation_error,
            "mean": _mean(value),
            "median": pd.Series(value[worked]).median(),
            "sd": sd,
            "bias": bias,
            "relative_bias": bias / self.scale,
            "rmse": rmse,
            "relative_rmse": rmse / self.scale,
            "coverage": _mean(covered[has_interval].astype(float)),
            "failed": 1 - worked.mean(),
            "cv": sd / (abs(_mean(value)) or np.nan) if is_relative(self.key[1]) else np.nan,
            "bias_se": float(standard_error(without_failures(self.errors))),
        }

    def _noise_free(self) -> tuple[float, float]:
        """The estimate from catches with no noise, and its error from particles and smoothing."""
        wide, narrow = np.stack([record.noise_free for record in self._records()], axis=1)
        # Halving the kernel's variance halves its bias. The narrow kernel is noisy, so only what
        # lies beyond two of its standard errors counts.
        smoothing_bias = 2 * (wide - narrow)
        excess = _mean(smoothing_bias[:, 0]) ** 2 - 4 * _jackknife_variance(smoothing_bias[:, 1:])
        variance = _jackknife_variance(wide[:, 1:]) + np.fmax(excess, 0)
        return _mean(wide[:, 0]), float(np.sqrt(variance))

    def budget(self) -> pd.DataFrame:
        errors, left_out = {}, {}
        in_any_ocean = frozenset().union(*(outcome.sources for outcome in self.outcomes))
        for on in combinations_of(in_any_ocean):
            records = self._records(on)
            errors[on] = without_failures(np.array([r.replicates[0] - r.truth for r in records]))
            left_out[on] = np.array([r.noise_free[0, 1:] for r in records])
        split = shapley_shares(errors)
        bias = split.mean(axis=(1, 2))
        particle_noise = np.nan_to_num(_jackknife_variance(shapley_shares(left_out)))
        se = np.sqrt(standard_error(split) ** 2 + particle_noise)
        if np.isnan(bias).any():  # some choice of sources left no estimate at all
            bias = se = np.full(len(SOURCES), np.nan)
        columns = (*self.key, SOURCES, bias, bias / self.scale, se)
        return pd.DataFrame(dict(zip(BUDGET_COLUMNS, columns, strict=True)))

    def replicates(self) -> pd.DataFrame:
        oceans, each = self.errors.shape
        value, se, lower, upper = self.estimates.reshape(4, -1)
        columns = {
            "estimator": self.key[0],
            "quantity": self.key[1],
            "unit": self._records()[0].unit,
            "replicate": np.arange(oceans * each) + 1,
            "ocean": np.repeat(np.arange(oceans) + 1, each),
            "truth": np.repeat(self.truths, each),
            "value": value,
            "se": se,
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(columns)


def scores(outcomes: Sequence[Outcome]) -> list[Score]:
    keys = dict.fromkeys(key for outcome in outcomes for key in outcome.records)
    return [Score(key, outcomes) for key in keys]


def summary_table(scored: Sequence[Score], estimators: Sequence[str]) -> pd.DataFrame:
    """An estimator that never gave anything still has a row, which says that it failed."""
    rows = [score.summary() for score in scored]
    silent = [name for name in estimators if all(row["estimator"] != name for row in rows)]
    rows += [
        {"estimator": name, "quantity": "(none)", "unit": "", "failed": 1.0} for name in silent
    ]
    return pd.DataFrame(rows, columns=SUMMARY_COLUMNS)


def budget_table(scored: Sequence[Score]) -> pd.DataFrame:
    if not scored:
        return pd.DataFrame(columns=BUDGET_COLUMNS)
    return pd.concat([score.budget() for score in scored], ignore_index=True)


def replicate_table(scored: Sequence[Score]) -> pd.DataFrame:
    if not scored:
        return pd.DataFrame()
    return pd.concat([score.replicates() for score in scored], ignore_index=True)
