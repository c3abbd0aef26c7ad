"""Heincke's estimate of survival."""

from typing import Literal

import numpy as np

from ..counted_curve import CountedCurve
from ..statistics.geometric_ages import GeometricAges


class Heincke(CountedCurve):
    """S = 1 − n0/n, with n0 the catch of the first age and n that of all ages.

    If some ages were not recorded, S is the survival that gives the first age its share of the others.
    """

    method: Literal["heincke"] = "heincke"

    def rates(self, ages: GeometricAges) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        z = ages.solve(_is_past_the_first_age)
        se = ages.se(z, _is_past_the_first_age)
        has_no_survivors = (ages.n > 0) & (ages.catch.sum(axis=1, where=ages.years > 0) == 0)
        survival = np.where(has_no_survivors, 0, np.exp(-z))
        return survival, survival * se, z, se


def _is_past_the_first_age(years: np.ndarray) -> np.ndarray:
    return years > 0
