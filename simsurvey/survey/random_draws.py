"""The random numbers of a batch of replicates.

They belong to stations, not to the order of the hauls, so that routes and gears which are compared
have the same luck at the same place.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .route import Route

PATCH_STREAM, COUNT_STREAM, GROUND_STREAM = range(3)
PUMP_STREAM, OTOLITH_STREAM, HAUL_STREAM = 7, 8, 9


@dataclass
class RandomDraws:
    seed: list[int]
    batch: range
    """The numbers of the replicates."""
    route: Route
    patches: dict[bytes, np.ndarray] = field(default_factory=dict)
    """Those already drawn, since most what-ifs of a budget meet the same ones."""
    _normals: np.ndarray | None = None
    _others: dict[int, "RandomDraws"] = field(default_factory=dict)

    @property
    def replicates(self) -> int:
        return len(self.batch)

    @cached_property
    def station_rank(self) -> np.ndarray:
        """Each haul's place in an order that does not depend on the route."""
        keys = [self.route.visits[column].to_numpy().round(6) for column in ("y", "x", "start")]
        return np.argsort(np.lexsort(keys))

    def generator(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([*self.seed, *stream])

    def apart(self, stream: int) -> "RandomDraws":
        """Those of another sampler at the same stations."""
        return self._others.setdefault(
            stream, RandomDraws([*self.seed, stream], self.batch, self.route)
        )

    def normals(self, classes: int) -> np.ndarray:
        """What sets each count, as [replicate, haul, class]."""
        if self._normals is None:
            size = self.replicates, len(self.station_rank), classes
            drawn = self.generator(COUNT_STREAM).standard_normal(size)
            self._normals = np.ascontiguousarray(drawn[:, self.station_rank])
        return self._normals
