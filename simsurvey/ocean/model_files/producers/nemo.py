"""NEMO: a curvilinear C-grid on flat levels, with a file for each kind of point.

The U and V files each have their own nav_lon and nav_lat, which are 0 or −1 over land that was never
computed. The components follow the grid's i and j, a right-handed pair. Values on land are
missing or 0. mesh_mask.nc has the masks and positions of all the points.
"""

import re
from dataclasses import replace
from typing import ClassVar

import numpy as np
import xarray as xr

from ..description import Formula
from ..meshes.curved import CurvedMesh, handedness
from ..meshes.patch import Mesh
from ..quantities import CURRENT, MIXING, SALINITY, TEMPERATURE, UPWARD, Quantity
from ..values import text_of
from .cf import CF
from .cf.masks import not_all_water
from .cf.names import Names
from .cf.positions import mesh_of

_CURRENTS = ["uo vo", "vozocrtx vomecrty", "uoce voce", "uos vos", "ssu ssv", "sozocrtx somecrty"]


class NEMO(CF):
    name = "NEMO"
    own_names: ClassVar[Names] = {
        CURRENT: _CURRENTS,
        TEMPERATURE: ["thetao", "votemper", "toce", "tos", "sosstsst"],
        SALINITY: ["so", "vosaline", "soce", "sos", "sosaline"],
        MIXING: ["avt", "votkeavt", "difvho"],
        UPWARD: ["wo", "vovecrtz", "woce"],
    }

    @staticmethod
    def recognizes(dataset: xr.Dataset) -> bool:
        return "time_counter" in dataset.dims or bool({"depthu", "depthv"} & set(dataset.variables))

    def mesh(self, variable: xr.DataArray) -> Mesh:
        point = self._point_of(variable)
        lon, lat = f"glam{point}", f"gphi{point}"  # a mesh_mask's nav_lon is that of the T points
        if self._has(lon, variable) and self._has(lat, variable) and not self.source.lon:
            grid = {name: self._on_dims_of(variable, name) for name in (lon, lat)}
            mesh = mesh_of(
                self.dataset.assign(grid), variable, self.source.replace(lon=lon, lat=lat)
            )
        else:
            mesh = super().mesh(variable)
        if isinstance(mesh, CurvedMesh) and handedness(mesh.lon, mesh.lat) != np.prod(mesh.signs):
            doubt = "its grid is mirrored, and nothing tells which axis was flipped. Flip that back"
            return replace(mesh, doubt=doubt)
        return mesh

    def along_grid(self, variable: xr.DataArray) -> bool | None:
        if {"depthu", "depthv"} & set(variable.dims):  # whatever it is labeled
            return True
        said = super().along_grid(variable)
        return True if said is None and self._point_of(variable) != "t" else said

    def land(
        self, variable: xr.DataArray, mesh: Mesh, alike: list[xr.DataArray]
    ) -> dict[str, Formula]:
        name = f"{self._point_of(variable)}mask"
        if self._has(name, variable):
            return {name: not_all_water(self._on_dims_of(variable, name))}
        return super().land(variable, mesh, alike)

    def zero_is_land(self, variable: xr.DataArray, quantity: Quantity) -> bool:
        is_packed = "scale_factor" in variable.attrs | variable.encoding  # so 0 is met by chance
        return quantity is TEMPERATURE or (quantity in (CURRENT, SALINITY) and not is_packed)

    def _point_of(self, variable: xr.DataArray) -> str:
        for point, names in zip("uv", zip(*map(str.split, _CURRENTS), strict=True), strict=True):
            said = f"{variable.dims} {text_of(variable, 'coordinates')}".lower()
            if variable.name in names or re.search(f"depth{point}|grid_{point}", said):
                return point
        return "t"

    def _has(self, name: str, variable: xr.DataArray) -> bool:
        """Whether there is such a variable, on a grid of the same size."""
        return name in self.dataset and self.dataset[name].shape[-2:] == variable.shape[-2:]

    def _on_dims_of(self, variable: xr.DataArray, name: str) -> xr.DataArray:
        """A variable of mesh_mask.nc, which has its own names for the dimensions."""
        static = self.dataset[name].variable.squeeze()
        if static.ndim == 3 and static.shape != variable.shape[-3:]:
            static = static[0]  # the levels were cut, and only the surface is sure to fit
        static = static.copy(deep=False)
        static.dims = variable.dims[-static.ndim :]
        return xr.DataArray(static, name=name)
