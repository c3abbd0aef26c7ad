"""The geometric distribution of age under one Z, restricted to the age classes that were recorded."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Statistic = Callable[[np.ndarray], np.ndarray]
_LARGEST_Z = 16.0


@dataclass(frozen=True)
class GeometricAges:
    """Arrays are [replicate, class]. The last class is open: it holds its age and all older ones."""

    years: np.ndarray
    """Since the first fully recruited age."""
    catch: np.ndarray
    """Zero in the classes that were not recorded."""
    recorded: np.ndarray

    @cached_property
    def n(self) -> np.ndarray:
        return self.catch.sum(axis=1)

    def relative(self, z: np.ndarray) -> np.ndarray:
        """The expected catch of each class over that of the first age, recorded or not."""
        relative = np.exp(np.minimum(-z[:, np.newaxis] * self.years, 500))
        relative[:, -1] = np.where(z <= 0, np.inf, relative[:, -1] / -np.expm1(-z))
        return relative

    def expected(self, z: np.ndarray) -> np.ndarray:
        """The fitted catch of each class, recorded or not."""
        relative = self.relative(z)
        return relative * (self.n / relative.sum(axis=1, where=self.recorded))[:, np.newaxis]

    def solve(self, statistic: Statistic = np.asarray) -> np.ndarray:
        """The Z at which a statistic of age has its expected mean. For age itself, this is the MLE."""
        low = np.where(self.recorded[:, -1], 0, -_LARGEST_Z)
        high = np.full(len(low), _LARGEST_Z)
        for _ in range(48):
            z = (low + high) / 2
            excess = (self.catch - self.expected(z)) * statistic(self._mean_ages(z))
            is_too_high = excess.sum(axis=1, where=self.recorded) > 0
            low, high = np.where(is_too_high, low, z), np.where(is_too_high, z, high)
        is_of_one_class = (self.catch == self.n[:, np.newaxis]) & (self.years == 0)
        return np.where(is_of_one_class.any(axis=1) | (np.abs(z) > _LARGEST_Z - 1), np.nan, z)

    def se(self, z: np.ndarray, statistic: Statistic = np.asarray) -> np.ndarray:
        """The standard error of that Z in a multinomial sample."""
        weight, age = np.where(self.recorded, self.expected(z), 0), self._mean_ages(z)
        values = statistic(age)
        centered = values - ((weight * values).sum(axis=1) / self.n)[:, np.newaxis]
        return np.sqrt((weight * centered**2).sum(axis=1)) / (weight * centered * age).sum(axis=1)

    def chi_square(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pearson's statistic, and how many classes are in it.

        As in the R package FSA, the curve passes through the first age's catch, unless that is zero.
        Classes that expect less than one fish are left out, since one old fish would dominate the sum.
        The open class is in it only if it has fish.
        """
        first = self.catch.sum(axis=1, where=self.years == 0, keepdims=True)
        expected = np.where(first > 0, first * self.relative(z), self.expected(z))
        counted = self.recorded & (expected >= 1)
        counted[:, -1] &= self.catch[:, -1] > 0
        squares = (self.catch - expected) ** 2 / expected
        return squares.sum(axis=1, where=counted), counted.sum(axis=1)

    def _mean_ages(self, z: np.ndarray) -> np.ndarray:
        ages = self.years.astype(float)
        ages[:, -1] += np.where(self.recorded[:, -1], 1 / np.expm1(z), 0)
        return ages
