"""Gridded files, as the CF conventions and ROMS describe them, read into fields."""

from .fields import read_scalar, read_temperature, read_velocity
from .series import GriddedFile

__all__ = ["GriddedFile", "read_scalar", "read_temperature", "read_velocity"]
