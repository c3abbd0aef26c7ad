"""HF radar: surface currents that were measured, with gaps that come and go.

A place that never has a value is out of reach, or on the line between two stations, and is not land.
The European and Australian networks flag values that failed their checks as 3 or 4.
"""

import re
from typing import ClassVar

import xarray as xr

from ..description import Formula
from ..quantities import CURRENT
from ..values import text_of
from .cf import CF
from .cf.masks import marked
from .cf.names import Names


class Radar(CF):
    name = "HF radar"
    own_names: ClassVar[Names] = {CURRENT: ["EWCT NSCT", "UCUR VCUR"]}
    missing_is_land = False

    @staticmethod
    def recognizes(dataset: xr.Dataset) -> bool:
        # A model's summary may say that it was fitted to a radar, so that is not searched.
        said = text_of(dataset, "title", "source", "instrument", "platform")
        is_said = re.search(
            r"\bhf.?r(adar)?\b|frequency.radar|coastal.radar|codar|seasonde|wera\b", said
        )
        names = {str(name).lower() for name in dataset.variables}
        has_geometry = names & {"dopx", "hdop", "gdop", "number_of_radials"}
        return bool(has_geometry or (is_said and not re.search("model|assimilat", said)))

    def rejected(self, variable: xr.DataArray) -> dict[str, Formula]:
        names = ("QCflag", f"{variable.name}_QC", f"{variable.name}_quality_control")
        return {name: marked(self.dataset[name], 3, 4) for name in names if name in self.dataset}
