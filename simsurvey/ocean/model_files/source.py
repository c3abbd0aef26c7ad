"""The keys that every model file takes in a scenario."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, WrapValidator

from ...spec.base import Spec
from ...spec.datasets import HeldDataset, with_datasets_held
from ...spec.units import Depth, Distance
from ...spec.values import MANY, ONE, ONE_OR_MANY, AnyTime


def _or_dataset(given: Any, as_paths: Callable[[Any], Any]) -> Any:
    given = with_datasets_held(given)
    return given if isinstance(given, HeldDataset) else as_paths(given)


_Path = Annotated[Path, WrapValidator(_or_dataset)]
_Paths = Annotated[tuple[_Path, ...], Field(min_length=1)]


class GriddedFile(Spec):
    path: Annotated[Annotated[_Path, ONE] | Annotated[_Paths, MANY], ONE_OR_MANY]
    """A NetCDF file, a folder of them, a pattern such as "currents-*.nc", a Zarr store, or a list
    of these. In Python, also an xarray Dataset."""
    depth: (
        Annotated[Annotated[Depth, ONE] | Annotated[tuple[Depth, Depth], MANY], ONE_OR_MANY] | None
    ) = None
    """A depth, or two to average between; by default the top level."""
    units: str | None = None
    """The unit of the values, such as "cm/s", in place of the file's."""
    lon: str | None = None
    """The variable that holds the longitudes."""
    lat: str | None = None
    """The variable that holds the latitudes."""
    time: str | None = None
    """The variable that holds the times."""
    time_origin: AnyTime | None = None
    """The moment that the times count from, in place of the file's."""
    climatology: bool | None = None
    """Whether the file holds one typical year, to be used for any year."""
    top_level: Literal["first", "last"] | None = None
    """Which end of the levels is up, where the file gives no depths."""
    projection: str | None = None
    """What x and y are in, as "EPSG:32633" or a PROJ string, in place of the file's."""
    fill_within: Distance | None = None
    """How far a gap may look for a value; by default 10 km, but from 1.5 to 5 of the file's cells."""

    @property
    def places(self) -> tuple[Path | HeldDataset, ...]:
        return self.path if isinstance(self.path, tuple) else (self.path,)

    @property
    def label(self) -> str:
        """The paths in full, for errors."""
        return ", ".join(
            "the Dataset" if isinstance(place, HeldDataset) else str(place) for place in self.places
        )

    @property
    def short_label(self) -> str:
        return ", ".join(
            "the Dataset" if isinstance(place, HeldDataset) else place.name for place in self.places
        )
