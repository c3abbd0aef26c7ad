"""The warning for a scenario whose idealized current is not turned, and runs into land."""

import numpy as np

from ...spec.notices import Notice
from ...spec.units import KM_PER_DAY
from ..field import Field
from ..land_mask import LandMask
from ..region import Region

_HARMLESS = 0.01 * KM_PER_DAY  # 1 cm/s


def runs_into_land(currents: list[Field], mask: LandMask, region: Region) -> list[str]:
    """A warning if, somewhere on the region's shore, the next cell downstream is land."""
    if not currents or not mask.has_land or any(field.is_from_file for field in currents):
        return []
    rows, columns = np.nonzero(mask.clearance == 1)  # the cells of sea that touch land
    x, y = mask.grid.x[columns], mask.grid.y[rows]
    inside = region.inset(x, y) >= 0
    x, y = x[inside], y[inside]
    floods = [field.cycle[1] for field in currents if field.cycle]
    for time in floods or [0.0]:
        u, v = (np.sum([f.sample(time, x, y, part) for f in currents], axis=0) for part in (0, 1))
        speed = np.maximum(np.hypot(u, v), _HARMLESS)
        dx, dy = mask.grid.step
        if (mask.is_land(x + dx * u / speed, y + dy * v / speed) & (speed > _HARMLESS)).any():
            text = (
                "With ocean.around_land = false, the current runs into land, where eggs and larvae "
                "will pile up. Delete that line to make it follow the coast."
            )
            return [Notice(text, kind="current runs into land")]
    return []
