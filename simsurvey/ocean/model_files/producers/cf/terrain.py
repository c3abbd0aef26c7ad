"""Levels that follow the terrain, by the formulas of CF's appendix D, with the surface at rest."""

import re
from collections.abc import Callable

import numpy as np
import xarray as xr

from ...description import Levels, Read
from ...values import text_of, unpacked
from .floor import as_floor


def _sigma(sigma: np.ndarray, depth: np.ndarray) -> np.ndarray:
    return -sigma * depth


def _s_form_1(s: np.ndarray, depth: np.ndarray, c: np.ndarray, depth_c: np.ndarray) -> np.ndarray:
    return -(depth_c * s + (depth - depth_c) * c)


def _s_form_2(s: np.ndarray, depth: np.ndarray, c: np.ndarray, depth_c: np.ndarray) -> np.ndarray:
    return -depth * (depth_c * s + depth * c) / (depth_c + depth)


def _song_haidvogel(
    s: np.ndarray, depth: np.ndarray, a: np.ndarray, b: np.ndarray, depth_c: np.ndarray
) -> np.ndarray:
    toward_surface = np.sinh(a * s) / np.sinh(a)
    toward_both = np.tanh(a * (s + 0.5)) / (2 * np.tanh(a / 2)) - 0.5
    return _s_form_1(s, depth, (1 - b) * toward_surface + b * toward_both, depth_c)


FORMULAS: dict[str, tuple[Callable[..., np.ndarray], list[str]]] = {
    "ocean_s_coordinate_g1": (_s_form_1, ["s", "depth", "c", "depth_c"]),
    "ocean_s_coordinate_g2": (_s_form_2, ["s", "depth", "c", "depth_c"]),
    "ocean_s_coordinate": (_song_haidvogel, ["s", "depth", "a", "b", "depth_c"]),
    "ocean_sigma_coordinate": (_sigma, ["sigma", "depth"]),
}


def terrain_following(
    dataset: xr.Dataset, coordinate: xr.DataArray, dim: str | None
) -> Levels | None:
    """The levels of a coordinate that has one of these formulas as its standard name."""
    if (formula := text_of(coordinate, "standard_name")) not in FORMULAS:
        return None
    cited = re.findall(r"(\w+):\s*(\S+)", str(coordinate.attrs.get("formula_terms", "")))
    names = {term.lower(): name for term, name in cited}
    terms = {
        names.get(term, term): dataset.get(names.get(term)) for term in FORMULAS[formula][1][1:]
    }
    return by_formula(formula, coordinate, terms, dim)


def by_formula(
    formula: str, coordinate: xr.DataArray, terms: dict[str, xr.DataArray | None], dim: str | None
) -> Levels:
    """`terms` are those after the coordinate, in the formula's order. One that is lacking is None."""
    kind = "sigma level" if "sigma" in formula else "s-level"
    s = np.ravel(unpacked(coordinate.isel({own: 0 for own in coordinate.dims if own != dim})))
    # CF has 0 at the surface and −1 at the floor. Some count from 0 to 1, down or up.
    from_floor = s.min() >= 0 < s.max() and text_of(coordinate, "positive") == "up"

    def as_in_cf(values: np.ndarray) -> np.ndarray:
        return values - 1 if from_floor else -np.abs(values)

    known = [term for term in terms.values() if term is not None]
    if absent := [name for name, term in terms.items() if term is None]:
        return Levels(
            kind,
            dim,
            heights=as_in_cf(s),
            top=f"{abs(as_in_cf(s).max()):.0%} of the way down its {kind}s",
            lack=f"a depth on {kind}s needs {', '.join(absent)}, which it lacks",
        )

    def depths(read: Read) -> np.ndarray:
        floor = np.maximum(as_floor(known[0])(read), 0.01)  # a tidal flat is above the sea at rest
        return FORMULAS[formula][0](as_in_cf(read(coordinate)), floor, *map(read, known[1:]))

    return Levels(kind, dim, depths)
