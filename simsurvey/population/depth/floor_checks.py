"""Refusing depths that lie below the floor."""

import numpy as np

from ...ocean.sea import Sea
from ...spec.errors import InputError
from ...spec.notices import Notice
from ...spec.units import written
from ..birthplaces import Birthplaces
from ..spawning import Spawning
from ..species import Species

_POINTS = 4096
_GOLDEN = 0.6180339887498949


def check_against_the_floor(
    sea: Sea, spawning: Spawning, species: Species, birthplaces: Birthplaces
) -> list[str]:
    """A depth that is below the floor only here and there is held at the floor, with a warning."""
    if not sea.column:
        return []
    index = np.arange(_POINTS) + 0.5
    under_the_spawning = sea.column.floor_at(
        *birthplaces.place(index / _POINTS, index * _GOLDEN % 1)
    )
    top, bottom = spawning.depths
    _refuse_below_the_floor(
        "spawning.depth", bottom, under_the_spawning.max(), sea, " under the spawning"
    )
    for number, behavior in enumerate(species.behaviors):
        for key, depth in behavior.named_depths.items():
            _refuse_below_the_floor(
                f"species.{species.key_of(number)}.{key}", depth, sea.column.deepest, sea
            )

    share = (under_the_spawning < top * (1 - 1e-6)).mean()
    if share > 0.5:
        raise InputError(
            f"spawning.depth: {written(top)} is below the floor for {share:.0%} of the spawning. "
            "Give a shallower depth, or move the spawning"
        )
    text = (
        f"spawning.depth: {written(top)} is below the floor for {share:.0%} of the spawning, "
        "which starts at the floor."
    )
    return [Notice(text, kind="spawning below the floor")] if share >= 0.005 else []


def _refuse_below_the_floor(
    key: str, depth: float, deepest: float, sea: Sea, where: str = ""
) -> None:
    assert sea.column
    if depth <= deepest * (1 + 1e-6):
        return
    floor = f"which ocean.floor puts at {deepest:.4g} m"
    if sea.column.floor_is_from != "ocean.floor":
        floor = f"which the file puts at no more than {deepest:.4g} m{where}"
    raise InputError(f"{key}: {written(depth)} is below the floor, {floor}")
