"""The files of ocean models and radars, read into fields.

A producer says what a file means, as a Description. Everything after that is the same for all:
the columns of water, the one layer taken from them, its gaps, and a regular grid.
"""

from .fields import read_scalar, read_temperature, read_velocity
from .source import GriddedFile

__all__ = ["GriddedFile", "read_scalar", "read_temperature", "read_velocity"]
