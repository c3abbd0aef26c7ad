"""From the records of every ocean to the summary and the table of replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..simulation.budget import Sources
from ..simulation.outcome import Key, Outcome, Record
from ..simulation.truth import is_relative
from .simulation_error import known_mean, particle_scatter, particle_variances, simulation_variance

SUMMARY_COLUMNS = [
    *("estimator", "quantity", "unit", "truth", "expected", "simulation_error", "mean", "median"),
    *("sd", "bias", "relative_bias", "rmse", "relative_rmse", "coverage", "failed"),
    *("cv", "bias_se"),
]


def _mean(values: np.ndarray) -> float:
    return float(known_mean(values))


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

    def records(self, on: Sources | None = None) -> list[Record]:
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
        return np.stack([record.replicates for record in self.records()], axis=1)

    @cached_property
    def truths(self) -> np.ndarray:
        return np.array([[record.truth] for record in self.records()])

    @cached_property
    def errors(self) -> np.ndarray:
        return self.estimates[0] - self.truths

    @cached_property
    def scale(self) -> float:
        """What relative figures are shares of."""
        return (abs(_mean(self.truths)) or np.nan) if is_relative(self.key[1]) else np.nan

    @property
    def unit_of_error(self) -> float:
        """The truth, or one where an error is no share of that."""
        return float(np.nan_to_num(self.scale, nan=1.0))

    @cached_property
    def unit(self) -> str:
        return self.records()[0].unit

    @cached_property
    def worked(self) -> int:
        """How many replicates have an error."""
        return int(np.isfinite(self.errors).sum())

    @cached_property
    def noise_free(self) -> np.ndarray:
        """As `simulation_error` takes it."""
        return np.array([record.noise_free for record in self.records()])

    def pooled(self, noise_free: np.ndarray) -> np.ndarray:
        """Oceans that share their particles are one, as far as the simulation's error goes."""
        if not self.outcomes[0].shares_particles:
            return noise_free
        is_whole = np.isfinite(noise_free).all(axis=(-2, -1), keepdims=True)
        return np.expand_dims(known_mean(np.where(is_whole, noise_free, np.nan), -3), -3)

    @cached_property
    def particle_variances(self) -> np.ndarray:
        """In each ocean, of the noise that it does not share with all the others."""
        shared = self.pooled(self.noise_free) if self.outcomes[0].shares_particles else 0
        return particle_variances(self.noise_free - shared)

    @cached_property
    def expected_errors(self) -> np.ndarray:
        """In each ocean, from catches with no noise."""
        return self.noise_free[:, 0, 0] - self.truths[:, 0]

    @cached_property
    def particle_noise(self) -> float:
        """The variance that the particles add to the replicates."""
        return float(np.nan_to_num(known_mean(self.particle_variances)))

    @cached_property
    def _by_particles(self) -> np.ndarray:
        expected = self.expected_errors if self.worked else self.noise_free[:, 0, 0]
        errors = self.errors if self.worked else self.estimates[0]
        return particle_scatter(errors, expected, self.particle_variances)[:, None]

    @cached_property
    def survey_errors(self) -> np.ndarray:
        """The errors, without the scatter that comes from each ocean's having other particles."""
        return self.errors - self._by_particles

    @cached_property
    def rmse(self) -> float:
        return float(np.sqrt(_mean(self.survey_errors**2)))

    @cached_property
    def sd(self) -> float:
        """About each ocean's own truth, so that truths that differ add nothing to it."""
        values = self.survey_errors if self.worked else self.estimates[0] - self._by_particles
        return float(pd.Series(values.ravel()).std())

    def summary(self) -> dict[str, Any]:
        value, _, lower, upper = self.estimates
        worked, bias = np.isfinite(value), _mean(self.errors)
        rmse, sd = self.rmse, self.sd
        has_interval = worked & np.isfinite(lower + self.truths)
        target = self.truths + self._by_particles
        covered = (lower <= target) & (target <= upper)
        return {
            "estimator": self.key[0],
            "quantity": self.key[1],
            "unit": self.unit,
            "truth": _mean(self.truths),
            "expected": _mean(self.noise_free[:, 0, 0]),
            "simulation_error": float(np.sqrt(simulation_variance(self.pooled(self.noise_free)))),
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

    def replicates(self) -> pd.DataFrame:
        oceans, each = self.errors.shape
        value, se, lower, upper = self.estimates.reshape(4, -1)
        columns = {
            "estimator": self.key[0],
            "quantity": self.key[1],
            "unit": self.unit,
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


def replicate_table(scored: Sequence[Score]) -> pd.DataFrame:
    if not scored:
        return pd.DataFrame()
    return pd.concat([score.replicates() for score in scored], ignore_index=True)
