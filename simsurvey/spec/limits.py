"""Sizes past which input is taken for a slip and refused, before any memory is spent on it."""

from .errors import InputError

LIMITS = {
    "stations": 10_000,
    "stations to reorder": 1_500,
    "hauls of one cohort's patches": 5_000,
    "hauls to krige": 3_000,
    "classes": 200,
    "particles": 20_000_000,
    "depths of particles": 500_000_000,
    "time steps": 200_000,
    "map cells": 250_000,
    "map values": 200_000_000,
    "eggs or larvae spawned": 10**20,
    "values of a gridded file": 300_000_000,
    "replicates": 1_000_000,
    "oceans": 100_000,
    "sweep cells": 10_000,
    "table rows": 2_000_000,
    "table bytes": 500_000_000,
    "hauls × classes": 10_000_000,
    "density look-ups": 200_000_000,
}


def check_limit(what: str, number: float, mend: str) -> None:
    """Refuse `number` of `what` if it is past the limit."""
    if number > LIMITS[what]:
        raise InputError(f"{number:,.0f} {what} are past the limit of {LIMITS[what]:,}. {mend}")
