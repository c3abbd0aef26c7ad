"""The depths and temperatures of the young, as far as they can be told before they drift."""

import numpy as np

from ...ocean.field import ByDepth
from ...ocean.region import Region
from ...ocean.sea import Ocean
from ..spawning import Spawning
from ..species import Species
from ..vertical import FixedDepth, Migrating, Rising

_MIXED_DOWN = 100.0  # m below the deepest depth that the scenario names


def usual_depths(spawning: Spawning, species: Species) -> tuple[float, float]:
    """Those that the scenario names. Eggs that float are taken to lie above their spawning."""
    named: list[float] = []
    for own in species.behaviors:
        floats = not isinstance(own, FixedDepth | Migrating)
        named += own.named_depths.values() or [*spawning.depths, *([0.0] if floats else [])]
    return min(named, default=0.0), max(named, default=0.0)


def temperatures_met(
    temperature: ByDepth, region: Region, ocean: Ocean, spawning: Spawning, species: Species
) -> tuple[np.ndarray, float]:
    """The least and the most of each time at the depths that are named, and the coldest within reach.

    The coldest sets the length of the spin-up. That of the whole sea would often make it months.
    """
    behaviors = species.behaviors
    if species.stages:  # only the eggs have a life that the cold draws out
        behaviors = tuple(
            own for own in behaviors if own.from_stage != "larva" and not own.from_length
        )
    named = [*spawning.depths, *(depth for own in behaviors for depth in own.named_depths.values())]
    top, bottom = min(named), max(named)
    highest, lowest = top, bottom
    if not all(isinstance(own, FixedDepth) for own in behaviors):
        highest = 0.0
        lowest += _MIXED_DOWN
    if any(isinstance(own, Rising) and own.speed < 0 for own in behaviors):
        lowest = np.inf
    if temperature.floor is None:
        lowest = min(lowest, ocean.floor or np.inf)
    else:  # the floor may lift it
        highest = 0.0

    inside = region.inset(*temperature.grid.mesh()) >= -1e-6
    felt, coldest = [], np.inf
    for frame in temperature.frames:
        in_region = frame[inside] if inside.any() else frame
        sure = _between(in_region[..., 0], temperature.depths, top, bottom)
        felt += [sure.min(), sure.max()]
        coldest = min(coldest, _between(frame[..., 0], temperature.depths, highest, lowest).min())
    return np.array(felt), float(coldest)


def _between(values: np.ndarray, depths: np.ndarray, top: float, bottom: float) -> np.ndarray:
    """The values at two depths and at the levels between them, along the last axis."""
    wanted = np.r_[top, depths[(depths > top) & (depths < bottom)], min(bottom, depths[-1])]
    weights = [np.interp(wanted, depths, one) for one in np.eye(len(depths))]
    return values @ np.array(weights, dtype=np.float32)
