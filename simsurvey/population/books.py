"""What became of all that a swarm spawned."""

from typing import NamedTuple

import numpy as np

from .life import Life

_AT_ONCE = 8192  # retired particles that are booked together: a step alone may have very few


class Lives(NamedTuple):
    """Some particles at one moment. Each array has a value for each."""

    spawned: np.ndarray
    age: np.ndarray
    lead: np.ndarray
    path_hazard: np.ndarray
    gone: np.ndarray


class Books:
    def __init__(self, life: Life) -> None:
        self._life = life
        self._retired: list[Lives] = []
        self._waiting = 0
        self.spawned = self._dead = self._grown_out = 0.0

    def retire(self, lives: Lives) -> None:
        """Close the books of particles whose slots are needed."""
        self._retired.append(lives)
        self._waiting += len(lives.age)
        if self._waiting >= _AT_ONCE:
            self._book_the_retired()

    def balance(self, present: Lives) -> dict[str, float]:
        self._book_the_retired()
        fates = self._fates(present)
        fates["dead"] += self._dead
        fates["grown_out"] += self._grown_out
        return {"spawned": self.spawned, **fates}

    def _book_the_retired(self) -> None:
        if self._retired:
            fates = self._fates(Lives(*map(np.concatenate, zip(*self._retired, strict=True))))
            self._dead += fates.pop("dead")
            self._grown_out += sum(fates.values())
            self._retired, self._waiting = [], 0

    def _fates(self, lives: Lives) -> dict[str, float]:
        spawned, age, lead, path_hazard, gone = lives
        overdue = np.maximum(age + lead - self._life.edges[-1], 0)
        living = spawned * np.exp(-self._life.total_hazard(age - overdue, lead, path_hazard))
        return {
            "dead": (spawned - living).sum(),
            "grown_out": living[overdue > 0].sum(),
            "alive": living[(overdue == 0) & ~gone].sum(),
            "left_domain": living[(overdue == 0) & gone].sum(),
        }
