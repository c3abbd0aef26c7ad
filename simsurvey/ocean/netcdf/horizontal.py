"""Where a variable's values lie, and where our grid's nodes fall among them."""

import re
from dataclasses import dataclass, replace
from typing import Self

import cf_xarray  # noqa: F401 (adds the .cf accessor)
import numpy as np
import pyproj
import xarray as xr
from scipy.ndimage import map_coordinates

from ...earth.surface import GLOBE, Bounds
from ...spec.errors import InputError, listing
from ...spec.units import conversion
from ..field import Grid
from ..region import Region
from .variables import named, unpacked

_ROMS_STAGGER = {"xi_u": (0.0, 0.5), "eta_v": (0.5, 0.0)}  # in cells, from the rho points


@dataclass(frozen=True)
class Mesh:
    """The part of a file's grid that is needed. Positions are 1-D on a lon/lat grid, else 2-D."""

    dims: tuple[str, str]
    """The variable's y and x dimensions."""
    rows: np.ndarray
    columns: np.ndarray
    lon: np.ndarray
    lat: np.ndarray
    extent: Bounds
    """Of the whole file."""
    stagger: tuple[float, float] = (0.0, 0.0)
    x_rises: bool = True

    @property
    def curvilinear(self) -> bool:
        return self.lon.ndim == 2

    def cut(self, region: Region) -> Self:
        west, south, east, north = region.surroundings
        if self.curvilinear:
            lon = region.local(self.lon)
            near = (lon >= west) & (lon <= east) & (self.lat >= south) & (self.lat <= north)
            gap = np.hypot(*GLOBE.offsets(lon, self.lat, region.middle))
            near.flat[np.nanargmin(gap)] = True
            rows, columns = (_span(np.asarray(near.any(axis=axis)), 2) for axis in (1, 0))
            window = np.ix_(rows, columns)
            return replace(self, rows=rows, columns=columns, lon=lon[window], lat=self.lat[window])
        lon = region.local(self.lon)
        if self.extent[2] - self.extent[0] < 300:  # keep a regional file in one piece
            lon = np.unwrap(self.lon, period=360)
            lon = lon + (region.local(lon.mean()) - lon.mean())
        rows, columns = _bracket(self.lat, south, north), _bracket(lon, west, east)
        return replace(self, rows=rows, columns=columns, lon=lon[columns], lat=self.lat[rows])

    def own_grid(self, region: Region, staggered: bool) -> Grid:
        """The file's own nodes where they are regular; else a grid fine enough to lose little."""
        bounds = np.array([self.lon.min(), self.lat.min(), self.lon.max(), self.lat.max()])
        if self.curvilinear:
            east, north = self._tangent()
            step = np.median(np.hypot(east, north)) / region.scale
        else:
            steps = [np.diff(self.lon), np.diff(self.lat)]
            if not staggered and all(np.ptp(s) < 0.01 * s.mean() for s in steps):
                return Grid(tuple(bounds.tolist()), len(self.lon), len(self.lat))
            step = np.array([np.quantile(s, 0.1) for s in steps])
        bounds[:2] = np.maximum(bounds[:2], region.surroundings[:2])
        bounds[2:] = np.minimum(bounds[2:], region.surroundings[2:])
        if (bounds[2:] <= bounds[:2]).any():
            bounds[:] = region.bounds  # no overlap, which the caller reports
        return Grid.covering(tuple(bounds.tolist()), step / 2, most=2049)

    def locate(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Fractional [row, column] of points. NaN is more than half a cell outside."""
        if not self.curvilinear:
            return np.array([_fraction(y, self.lat), _fraction(x, self.lon)])
        from scipy.interpolate import LinearNDInterpolator  # slow to load

        # The grid is extended by a cell, so that points just outside it are found too.
        lon, lat = (np.pad(p, 1, "reflect", reflect_type="odd") for p in (self.lon, self.lat))
        squeeze = np.cos(np.radians(lat.mean()))
        index = np.indices(lon.shape).reshape(2, -1).T
        found = LinearNDInterpolator((lon.ravel() * squeeze, lat.ravel()), index)(x * squeeze, y)
        found = np.moveaxis(found, -1, 0) - 1
        last = np.reshape(self.lon.shape, (2,) + (1,) * x.ndim) - 1
        return np.where(((found >= -0.5) & (found <= last + 0.5)).all(axis=0), found, np.nan)

    def bearing(self, index: np.ndarray) -> np.ndarray:
        """The direction of the grid's x axis at located points, as a unit complex number."""
        if not self.curvilinear:
            return np.ones(index.shape[1:], dtype=complex)
        east, north = (
            map_coordinates(part, index, order=1, mode="nearest") for part in self._tangent()
        )
        return (east + 1j * north) / np.hypot(east, north) * (1 if self.x_rises else -1)

    def _tangent(self) -> tuple[np.ndarray, np.ndarray]:
        kx, ky = GLOBE.km_per_unit(self.lat)
        return np.gradient(self.lon, axis=1) * kx, np.gradient(self.lat, axis=1) * ky


def _span(inside: np.ndarray, margin: int) -> np.ndarray:
    found = np.flatnonzero(inside)
    return np.arange(max(found[0] - margin, 0), min(found[-1] + margin + 1, len(inside)))


def _bracket(axis: np.ndarray, low: float, high: float) -> np.ndarray:
    """Indices, in rising order of the axis, that just enclose a range."""
    values, order = np.unique(axis.round(7), return_index=True)
    first = np.clip(np.searchsorted(values, low, "right") - 1, 0, max(len(values) - 2, 0))
    return order[first : max(np.searchsorted(values, high) + 1, first + 2)]


def _fraction(points: np.ndarray, axis: np.ndarray) -> np.ndarray:
    edges = np.r_[1.5 * axis[0] - axis[1] / 2, axis, 1.5 * axis[-1] - axis[-2] / 2]
    index = np.r_[-0.5, np.arange(len(axis)), len(axis) - 0.5]
    return np.interp(points, edges, index, left=np.nan, right=np.nan)


def is_roms(dataset: xr.Dataset) -> bool:
    return "lon_rho" in dataset.variables and "xi_rho" in dataset.dims


def mesh_of(
    dataset: xr.Dataset, variable: xr.DataArray, lon_name: str | None, lat_name: str | None
) -> Mesh:
    """The variable's whole grid."""
    dims = [str(dim) for dim in variable.dims]
    if is_roms(dataset) and any(dim.startswith("xi_") for dim in dims):
        y, x = (next(dim for dim in dims if dim.startswith(start)) for start in ("eta_", "xi_"))
        lon, lat = (
            unpacked(dataset[n].transpose("eta_rho", "xi_rho")) for n in ("lon_rho", "lat_rho")
        )
        stagger = next((_ROMS_STAGGER[dim] for dim in dims if dim in _ROMS_STAGGER), (0.0, 0.0))
        return replace(_mesh((y, x), lon, lat), stagger=stagger)
    east = _coordinate(dataset, variable, "longitude", lon_name)
    north = _coordinate(dataset, variable, "latitude", lat_name)
    if east is None or north is None:
        return _projected(dataset, variable)
    if east.ndim == 1 and north.ndim == 1 and east.dims != north.dims:
        return _mesh((str(north.dims[0]), str(east.dims[0])), unpacked(east), unpacked(north))
    if east.ndim != 2 or north.ndim != 2:
        raise InputError(f"'{variable.name}' lies on an unstructured mesh. Regrid it first")
    y, x = sorted(map(str, east.dims), key=lambda dim: _is_x(dataset, dim))
    mesh = _mesh((y, x), unpacked(east.transpose(y, x)), unpacked(north.transpose(y, x)))
    return replace(mesh, x_rises=bool(np.diff(unpacked(dataset[x])).sum() > 0))


def _mesh(dims: tuple[str, str], lon: np.ndarray, lat: np.ndarray) -> Mesh:
    if min(lon.shape + lat.shape) < 2 or not (np.abs(lat).max() <= 90 and np.abs(lon).max() <= 720):
        raise InputError("its longitudes and latitudes do not make a grid in degrees")
    along = (
        np.unwrap(lon, period=360) if lon.ndim == 1 else GLOBE.near(lon, lon.flat[lon.size // 2])
    )
    extent = float(along.min()), float(lat.min()), float(along.max()), float(lat.max())
    return Mesh(dims, np.arange(len(lat)), np.arange(lon.shape[-1]), lon, lat, extent)


def _coordinate(
    dataset: xr.Dataset, variable: xr.DataArray, kind: str, name: str | None
) -> xr.DataArray | None:
    if name:
        return named(dataset, name)
    listed = str(variable.attrs.get("coordinates", "")).split()
    everything = dataset.set_coords([key for key in dataset.data_vars if key != variable.name])
    names = everything.cf.coordinates.get(kind, [])
    names += [
        n for n in map(str, dataset.variables) if n.lower() in (kind, kind[:3], f"nav_{kind[:3]}")
    ]
    fitting = [
        n
        for n in sorted(names, key=lambda n: n not in listed)
        if dataset[n].ndim
        and set(dataset[n].dims) <= set(variable.dims)
        and not str(dataset[n].attrs.get("standard_name")).startswith("grid_")
    ]
    return dataset[fitting[0]] if fitting else None


def _is_x(dataset: xr.Dataset, dim: str) -> bool:
    attrs = dataset[dim].attrs
    described = f"{attrs.get('axis')} {attrs.get('standard_name')}"
    described_as_x = re.search(r"^X |_x_|grid_longitude", described)
    named_as_x = re.match(r"(?i)n?[xi](?![a-z]{2})|r?lon", dim)
    return bool(described_as_x or named_as_x)


def _projected(dataset: xr.Dataset, variable: xr.DataArray) -> Mesh:
    mapping = str(variable.attrs.get("grid_mapping", "")).split(":")[0]
    axes = {str(dataset[dim].attrs.get("standard_name")): str(dim) for dim in variable.dims}
    x = axes.get("projection_x_coordinate") or axes.get("grid_longitude")
    y = axes.get("projection_y_coordinate") or axes.get("grid_latitude")
    if mapping not in dataset.variables or not x or not y:
        raise InputError(
            f"nothing says where '{variable.name}' lies. Name its coordinates, as lon = \"...\" "
            f'and lat = "...". The variables are {listing(dataset.variables, 30)}'
        )
    attrs = dataset[mapping].attrs
    text = attrs.get("proj4") or attrs.get("proj4_string")
    try:
        crs = pyproj.CRS(text) if text else pyproj.CRS.from_cf(attrs)
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise InputError(f"the projection in '{mapping}' cannot be read ({error})") from None
    scale = 1.0 if crs.is_geographic else conversion(str(dataset[x].attrs.get("units")), "m")[0]
    along, up = unpacked(dataset[x]) * scale, unpacked(dataset[y]) * scale
    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(along, up))
    return replace(_mesh((y, x), lon, lat), x_rises=bool(along[-1] > along[0]))
