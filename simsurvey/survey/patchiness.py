"""Clumping below the scale of the model's grid."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from ..spec.base import Spec
from ..spec.errors import InputError
from ..spec.units import Delay, Volume
from ..spec.values import MANY, ONE, ONE_OR_MANY, NotNegative, Positive


class Patchiness(Spec):
    """Each haul's catch of each day of age is multiplied by a gamma variable of mean 1."""

    k: Annotated[Annotated[Positive, ONE] | Annotated[tuple[Positive, ...], MANY], ONE_OR_MANY]
    """The gamma's shape, or one for each of `ages`. Lloyd's index of patchiness is 1 + 1/k."""
    ages: tuple[Delay, ...] | None = None
    """Rising ages. k is linear between them, and level beyond."""
    volume: Volume | None = None
    """The volume filtered for which k holds. Another net has k·(its volume/this)^power."""
    power: NotNegative = 1
    """1 if a larger net meets patches that are independent, less if they are not."""

    @model_validator(mode="after")
    def _matched(self) -> Self:
        ages = self.ages or [0]
        if np.size(self.k) != len(ages) or (np.diff(ages) <= 0).any():
            raise InputError("give one k, or a list of k with as many rising ages")
        return self

    def shape(self, age: np.ndarray, volume: float | None) -> np.ndarray:
        k = np.interp(age, self.ages or [0], np.atleast_1d(self.k))
        return k * (volume / self.volume) ** self.power if self.volume and volume else k
