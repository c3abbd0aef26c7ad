"""The line-and-station pattern of the California Cooperative Oceanic Fisheries Investigations."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
import pyproj
from pydantic import Field

from ...ocean.region import Region
from ...spec.errors import InputError
from ...spec.values import Number
from .base import GeneratedStations, at_sea, check_count, nearest_sea, with_areas

Numbers = Annotated[tuple[Annotated[Number, Field(ge=0, le=200)], ...], Field(min_length=1)]


class CalcofiLines(GeneratedStations):
    """Every listed station on every listed line. A station's area = the sea nearest to it.

    Units: CalCOFI's own line and station numbers.
    """

    kind: Literal["calcofi"] = "calcofi"
    lines: Numbers = (93.3, 90, 86.7, 83.3, 80, 76.7)
    """Line numbers, which rise southward."""
    stations: Numbers = (30, 35, 40, 45, 50, 55, 60, 70, 80, 90, 100)
    """Station numbers, which rise offshore."""

    def lay_out(self, region: Region, seed: int) -> pd.DataFrame:
        if not region.surface.globe:
            raise InputError("CalCOFI lines need a region on the globe, off California")
        check_count(len(self.lines) * len(self.stations))
        line, station = (a.ravel() for a in np.meshgrid(self.lines, self.stations, indexing="ij"))
        lon, lat = pyproj.Proj("+proj=calcofi +ellps=clrk66")(line, station, inverse=True)
        names = [f"{a:05.1f} {b:05.1f}" for a, b in zip(line, station, strict=True)]
        table = pd.DataFrame({"station": names, "x": region.local(lon), "y": lat, "line": line})
        if self.within:
            return with_areas(table, self.outline(region), region)
        table = at_sea(table, self.outline(region), region)
        return table.assign(station_area=nearest_sea(table, region))
