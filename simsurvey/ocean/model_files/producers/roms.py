"""ROMS and CROCO: a curvilinear C-grid, with levels that follow the terrain.

u lies between two rho points along xi, and v along eta. They follow those axes, which make a
right-handed pair, and `angle` is that of xi from east. The levels are those of CF's s-coordinates,
with Vtransform for the form. CROCO shares xi_rho and eta_rho among its points, calls Cs_r Cs_rho,
may keep its constants as global attributes, and counts time from a start that it does not name.
"""

import re
from typing import ClassVar

import numpy as np
import xarray as xr

from ....earth.surface import GLOBE
from ....spec.errors import InputError
from ..description import Formula, Levels
from ..meshes.curved import CurvedMesh, handedness, known_positions, sample_of_steps
from ..meshes.patch import Mesh
from ..quantities import CURRENT, MIXING, SALINITY, TEMPERATURE, UPWARD
from ..values import text_of, unpacked
from .cf import CF
from .cf.floor import as_floor
from .cf.levels import heights_by_index
from .cf.masks import not_all_water
from .cf.names import Names
from .cf.positions import sign_of
from .cf.terrain import by_formula


class ROMS(CF):
    name = "ROMS or CROCO"
    own_names: ClassVar[Names] = {
        CURRENT: [
            *("u_eastward v_northward", "u v", "u_sur_eastward v_sur_northward", "u_sur v_sur"),
            *("ubar_eastward vbar_northward", "ubar vbar"),
        ],
        TEMPERATURE: ["temp", "temp_sur"],
        SALINITY: ["salt", "salt_sur"],
        MIXING: ["AKs", "AKt"],
        UPWARD: ["w"],  # omega crosses the s-levels, which slope
    }

    @staticmethod
    def recognizes(dataset: xr.Dataset) -> bool:
        return bool({"xi_rho", "xi_u", "eta_v"} & set(dataset.dims))

    def mesh(self, variable: xr.DataArray) -> Mesh:
        if not (dims := _eta_and_xi(variable)):
            return super().mesh(variable)
        own = self._positions(_point_of(variable), variable)
        if own is None and "lon_rho" not in self.dataset.variables:
            return super().mesh(variable)
        rho = self._positions("rho", self.dataset.get("lon_rho"))
        if not (either := rho or own):
            raise InputError("lon_rho and lat_rho do not make a grid in degrees")
        signs, doubt = self._signs(*either, dims, has_angle=rho is not None)
        lon, lat = own or self._beside_rho(either, variable, dims, signs)
        return CurvedMesh(dims, lon, lat, signs, doubt)

    def along_grid(self, variable: xr.DataArray) -> bool | None:
        if _point_of(variable) != "rho":  # whatever it is labeled
            return True
        return super().along_grid(variable)

    def levels(self, variable: xr.DataArray, dim: str | None, floor: Formula | None) -> Levels:
        if re.search("_sur|bar", str(variable.name)):  # the surface, or the mean over depth
            return Levels()
        at = "s_w" if "s_w" in variable.dims else "s_rho"
        if dim not in (None, at):  # it was put on other levels afterward
            return super().levels(variable, dim, floor)
        if at not in (*variable.dims, *variable.coords):
            other = super().levels(variable, dim, floor)
            return other if other.depths else Levels(top="at a depth that it does not give")
        stretching = ("Cs_r", "Cs_rho") if at == "s_rho" else ("Cs_w",)
        s = self._constant(at, "sc_r" if at == "s_rho" else "sc_w", along=at)
        if s is None or np.abs(unpacked(s)).max() > 1:
            heights = heights_by_index(self.dataset.sizes.get(at, 1), self.source.top_level)
            return Levels("s-level", dim, heights=heights, lack=f"it lacks the values of {at}")
        terms = {
            "h": self.dataset.get("h"),
            stretching[0]: self._constant(*stretching, along=at),
            "hc": self._constant("hc"),
        }
        return by_formula(f"ocean_s_coordinate_g{self._transform(s)}", s, terms, dim)

    def floor(self, variable: xr.DataArray) -> Formula | None:
        return as_floor(self.dataset["h"]) if "h" in self.dataset else None

    def land(
        self, variable: xr.DataArray, mesh: Mesh, alike: list[xr.DataArray]
    ) -> dict[str, Formula]:
        return self._mask("mask", variable) or super().land(variable, mesh, alike)

    def dry(self, variable: xr.DataArray) -> dict[str, Formula]:
        return self._mask("wetdry_mask", variable)

    def _mask(self, kind: str, variable: xr.DataArray) -> dict[str, Formula]:
        for name in (f"{kind}_{_point_of(variable)}", f"{kind}_rho"):
            if name in self.dataset:
                return {name: not_all_water(self.dataset[name])}
        return {}

    def _positions(
        self, point: str, variable: xr.DataArray | None
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The file's own for this kind of point, if they fit the variable and were not packed to nothing."""
        lon, lat = (self.dataset.get(f"{axis}_{point}") for axis in ("lon", "lat"))
        if lon is None or lat is None or variable is None or _shape(lon) != _shape(variable):
            return None
        if not _eta_and_xi(lon):
            return None
        east, north = (unpacked(_in_order(own)) for own in (lon, lat))
        right, up, _ = sample_of_steps(east, north)
        return known_positions(east, north) if np.nanmedian(np.abs(right * up)) > 0 else None

    def _beside_rho(
        self,
        rho: tuple[np.ndarray, np.ndarray],
        variable: xr.DataArray,
        dims: tuple[str, str],
        signs: tuple[int, int],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Positions from those of the rho points, by the sizes of the dimensions."""
        lon, lat = GLOBE.near(rho[0], np.nanmax(rho[0])), rho[1]
        for axis, dim in enumerate(dims):
            count, more = lon.shape[axis], variable.sizes[dim] - lon.shape[axis]
            if dim in ("xi_u", "eta_v"):  # between them, around them, or cut with the same indices
                first = {-1: 0.5, 1: -0.5, 0: 0.5 * signs[axis]}.get(more)
            else:
                first = {0: 0.0}.get(more)
            if first is None:
                raise InputError(
                    f"'{variable.name}' has {variable.sizes[dim]} points along {dim}, against {count} rho "
                    "points, and no positions of its own. Cut every dimension alike, or keep lon_u, "
                    "lat_u, lon_v and lat_v"
                )
            from scipy.interpolate import make_interp_spline  # slow to load

            lon, lat = (
                make_interp_spline(np.arange(count), own, k=1, axis=axis, check_finite=False)(
                    first + np.arange(count + more)
                )
                for own in (lon, lat)
            )
        return lon, lat

    def _signs(
        self, lon: np.ndarray, lat: np.ndarray, dims: tuple[str, str], has_angle: bool
    ) -> tuple[tuple[int, int], str]:
        """A file may have been flipped along an axis, which leaves its components as they were."""
        hand = handedness(lon, lat)
        if has_angle and "angle" in self.dataset:
            right, _, sample = sample_of_steps(lon, lat)
            angle = unpacked(_in_order(self.dataset["angle"]))[sample]
            agreement = np.nanmedian(np.cos(np.angle(right) - angle))
            if abs(agreement) > 0.95:
                return (hand * round(agreement), round(agreement)), ""
        eta, xi = (sign_of(self.dataset, dim) or 1 for dim in dims)
        mirrored = "its grid is mirrored, and it has no angle to tell which axis was flipped. Flip that back"
        return (eta, xi), mirrored if hand * eta * xi < 0 else ""

    def _constant(self, *names: str, along: str | None = None) -> xr.DataArray | None:
        """A variable, or a global attribute that still fits the levels."""
        for name in names:
            if name in self.dataset.variables:
                return self.dataset[name]
        for name in self.dataset.attrs.keys() & names:
            values = np.ravel(self.dataset.attrs[name]).astype(float)
            if along is None:
                return xr.DataArray(values[0], name=name)
            if len(values) == self.dataset.sizes.get(along):
                return xr.DataArray(values, dims=along, name=name)
        return None

    def _transform(self, s: xr.DataArray) -> int:
        if (stated := self._constant("Vtransform")) is not None:
            return 2 if round(unpacked(stated).flat[0]) == 2 else 1
        is_new = self.dataset.attrs.get("VertCoordType") == "NEW"
        return 2 if is_new or "_g2" in text_of(s, "standard_name") else 1


def _eta_and_xi(variable: xr.DataArray) -> tuple[str, str] | None:
    eta, xi = (
        [str(d) for d in variable.dims if str(d).startswith(axis)] for axis in ("eta_", "xi_")
    )
    return (eta[0], xi[0]) if eta and xi else None


def _point_of(variable: xr.DataArray) -> str:
    return "u" if "xi_u" in variable.dims else "v" if "eta_v" in variable.dims else "rho"


def _shape(variable: xr.DataArray) -> list[int]:
    return [variable.sizes[dim] for dim in _eta_and_xi(variable) or ()]


def _in_order(variable: xr.DataArray) -> xr.DataArray:
    """As [eta, xi]. Files that were joined along their times may repeat the grid for each."""
    dims = _eta_and_xi(variable) or ()
    return variable.isel({dim: 0 for dim in variable.dims if dim not in dims}).transpose(*dims)
