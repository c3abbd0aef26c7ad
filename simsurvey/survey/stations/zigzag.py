"""Zigzag transects, which waste no time between one leg and the next."""

from typing import Literal

import numpy as np
import pandas as pd
import shapely

from ...ocean.region import Region
from ...spec.units import Distance
from ...spec.values import Number
from .base import GeneratedStations, TurnedAxes, check_count, with_areas


class Zigzag(GeneratedStations):
    """Legs from one side of the survey to the other. A station's area = the sea nearest to it.

    Units: spacings in km, and the bearing in degrees.
    """

    kind: Literal["zigzag"] = "zigzag"
    line_spacing: Distance
    """How far the survey advances with each leg."""
    spacing: Distance
    """About the distance between stations on a leg."""
    bearing: Number = 90
    """The legs' mean direction, in degrees clockwise from north."""

    def lay_out(self, region: Region, seed: int) -> pd.DataFrame:
        outline = self.outline(region)
        turned = TurnedAxes.over(
            outline if self.within else shapely.box(*region.bounds), region, self.bearing
        )
        width, length = turned.extent
        legs = int(np.ceil(width / self.line_spacing - 1e-9))
        on_leg = max(round(np.hypot(length, self.line_spacing) / self.spacing), 1)
        check_count(legs * on_leg / 2)
        leg, place = np.indices((legs, on_leg)).reshape(2, -1)
        share = (place + 0.5) / on_leg
        along = np.where(leg % 2, 1 - share, share) * length
        x, y = turned.place(np.column_stack([(leg + share) * self.line_spacing, along])).T
        return with_areas(pd.DataFrame({"x": x, "y": y, "line": leg}), outline, region)
