"""Currents. A new kind is one file, and one more name in `Current`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator
from pydantic import Field as Constrained

from ...spec.values import BY_KIND
from ..field import Field, Setting
from .base import BaseCurrent
from .by_depth import CurrentProfile, TwoLayerFlow
from .eddy import Eddy
from .file import FileCurrent
from .jet import CoastalJet
from .linear import Shear, UniformCurrent
from .tide import Tide

Single = (
    UniformCurrent | Shear | Eddy | CoastalJet | Tide | CurrentProfile | TwoLayerFlow | FileCurrent
)


class CurrentSum(BaseCurrent):
    """Several currents added together. A plain list of currents means the same."""

    kind: Literal["sum"] = "sum"
    parts: Annotated[tuple[Annotated[Single, BY_KIND], ...], Constrained(min_length=1)]
    """The currents to add."""

    def fields(self, setting: Setting) -> list[Field]:
        return [field for part in self.parts for field in part.fields(setting)]


def _list_is_sum(given: Any) -> Any:
    return {"kind": "sum", "parts": given} if isinstance(given, list | tuple) else given


_One = Annotated[Single | CurrentSum, BY_KIND]
Current = Annotated[
    _One,
    BeforeValidator(_list_is_sum, json_schema_input_type=_One | list[Annotated[Single, BY_KIND]]),
]
