"""Reading the polygons of a GeoJSON file."""

import json
from functools import lru_cache
from pathlib import Path

import numpy as np
import shapely

from ..spec.errors import InputError
from ..spec.files_read import note_read
from ..spec.paths import file_versions
from ..tables.files import read_file_text

_LARGEST_COORDINATE = 1e5  # degrees or km
_NOT_GEOJSON = ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError


def read_polygons(path: Path) -> shapely.Geometry:
    """The union of all its polygons, which may overlap."""
    return _read(path, file_versions(path))


@lru_cache(maxsize=16)
def _read(path: Path, versions: object) -> shapely.Geometry:
    """`versions` is there for the cache, to which a changed file must be another one."""
    text = read_file_text(path)
    try:
        content = json.loads(text, parse_constant=_refuse)
        shapes = [
            shapely.geometry.shape(feature.get("geometry") or feature)
            for feature in content.get("features", [content])
            if feature.get("geometry", True)
        ]
    except (*_NOT_GEOJSON, shapely.errors.ShapelyError) as error:
        raise InputError(f"{path}: this is not GeoJSON ({error})") from None
    if not (np.abs(shapely.get_coordinates(shapes)) < _LARGEST_COORDINATE).all():
        raise InputError(
            f"{path}: a coordinate is too large to be in degrees or km. If the file is in meters, "
            "export it again in WGS 84 (EPSG:4326)"
        )
    # The default method of repair would make a hole wherever two parts overlap.
    valid = shapely.make_valid(shapely.force_2d(shapes), method="structure", keep_collapsed=False)
    parts = shapely.get_parts(shapely.get_parts(valid))
    if not (polygons := parts[shapely.area(parts) > 0]).size:
        raise InputError(f"{path}: it holds no polygon")
    note_read(path)
    return shapely.union_all(polygons)


def _refuse(constant: str) -> None:
    raise ValueError(f"{constant} is not a coordinate")
