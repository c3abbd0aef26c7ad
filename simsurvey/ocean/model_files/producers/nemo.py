"""NEMO: a curvilinear C-grid on flat levels, with a file for each kind of point.

The U and V files each have their own nav_lon and nav_lat, which are 0 or −1 over land that was never
computed. The components follow the grid's i and j, a right-handed pair. Values on land are
missing or 0. mesh_mask.nc has the masks and positions of all the points.
"""

import re
from dataclasses import replace
from typing import ClassVar

import xarray as xr

from ..description import Formula
from ..meshes.curved import CurvedMesh, handedness
from ..meshes.patch import Mesh
from ..quantities import CURRENT, MIXING, SALINITY, TEMPERATURE, Quantity
from ..values import text_of
from .cf import CF
from .cf.masks import not_all_water
from .cf.names import Names

_CURRENTS = ["uo vo", "vozocrtx vomecrty", "uoce voce", "uos vos", "ssu ssv", "sozocrtx somecrty"]


class NEMO(CF):
    name = "NEMO"
    own_names: ClassVar[Names] = {
        CURRENT: _CURRENTS,
        TEMPERATURE: ["thetao", "votemper", "toce", "tos", "sosstsst"],
        SALINITY: ["so", "vosaline", "soce", "sos", "sosaline"],
        MIXING: ["avt", "votkeavt", "difvho"],
    }

    @staticmethod
    def recognizes(dataset: xr.Dataset) -> bool:
        return "time_counter" in dataset.dims or bool({"depthu", "depthv"} & set(dataset.variables))

    def mesh(self, variable: xr.DataArray) -> Mesh:
        point, names = self._point_of(variable), set(self.dataset.variables)
        own = {"lon": f"glam{point}", "lat": f"gphi{point}"}
        # A mesh_mask's nav_lon is that of the T points.
        if (
            set(own.values()) <= names
            and self._fits(self.dataset[own["lon"]], variable)
            and not self.source.lon
        ):
            grid = {key: self._on_dims_of(variable, name) for key, name in own.items()}
            mesh = CF(self.dataset.assign(grid), self.source.replace(lon="lon", lat="lat")).mesh(
                variable
            )
        else:
            mesh = super().mesh(variable)
        if (
            isinstance(mesh, CurvedMesh)
            and handedness(mesh.lon, mesh.lat) * mesh.signs[0] * mesh.signs[1] < 0
        ):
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
        if name in self.dataset and self._fits(self.dataset[name], variable):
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

    @staticmethod
    def _fits(static: xr.DataArray, variable: xr.DataArray) -> bool:
        return static.shape[-2:] == variable.shape[-2:]

    def _on_dims_of(self, variable: xr.DataArray, name: str) -> xr.DataArray:
        """A variable of mesh_mask.nc, which has its own names for the dimensions."""
        static = self.dataset[name].variable.squeeze()
        if static.ndim == 3 and static.shape != variable.shape[-3:]:
            static = static[0]  # the levels were cut, and only the surface is sure to fit
        static = static.copy(deep=False)
        static.dims = variable.dims[-static.ndim :]
        return xr.DataArray(static, name=name)
