"""The salinity of the sea, which decides whether an egg floats."""

from typing import Annotated, Literal

from ..spec.values import BY_KIND, KIND_IMPLIED, ONE, TABLE, VALUE_OR_TABLE, Salinity
from .field import Field, Setting
from .model_files import GriddedFile, read_salinity
from .profile import Profile, profile_field


class SalinityProfile(Profile):
    """At each of the depths, S = its value: linear between them, and level beyond.

    Units: depths in m. Salinity is practical salinity, a plain number.
    """

    kind: Literal["profile"] = "profile"
    values: tuple[Salinity, ...]
    """One for each depth."""

    def field(self, setting: Setting) -> Field:
        return profile_field(setting.grid(), self.depths, self.values)


class FileSalinity(GriddedFile):
    """Salinity from an ocean model's files.

    S = the file's, linear between its levels and its times, in the nearest column.

    Units: practical salinity, and depths in m.
    """

    kind: Literal["file"] = "file"
    variable: str | None = None
    """The variable that holds it, if it has no standard name."""

    def field(self, setting: Setting) -> Field:
        return read_salinity(self, self.variable, setting)


_Table = Annotated[SalinityProfile | FileSalinity, BY_KIND]
SeaSalinity = Annotated[
    Annotated[Salinity, ONE] | Annotated[_Table, TABLE], VALUE_OR_TABLE, KIND_IMPLIED
]
