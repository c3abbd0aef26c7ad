"""Cutting a column into layers that each have one diffusivity."""

from itertools import pairwise

import numpy as np

LAYER_RATIO = 1.5  # by which the diffusivity may change within a layer
LAYER_THICKNESS = 2.5  # m, or a twentieth of the depth if that is more
_NEXT_TO_EVEN = 1.02  # a layer may be of any thickness if the ratio is no more than this
_LEAST_SHARE = 1e-3  # of a layer's larger diffusivity: less is next to nothing


def layers_of_profile(depths: np.ndarray, diffusivity: np.ndarray) -> np.ndarray:
    """The top of each. They are thin where the profile is steep, and thick where it is even."""
    tops = [0.0, *depths]
    for (top, upper), (bottom, lower) in pairwise(zip(depths, diffusivity, strict=True)):
        if upper == lower:
            continue
        most = max(upper, lower)
        least = max(min(upper, lower), _LEAST_SHARE * most)
        by_ratio, at_most = (
            int(np.ceil(np.log(most / least) / np.log(ratio) - 1e-9))
            for ratio in (LAYER_RATIO, _NEXT_TO_EVEN)
        )
        within = np.geomspace(least, most, by_ratio + 1)[1:-1]
        cuts = np.r_[top, top + (within - upper) / (lower - upper) * (bottom - top), bottom]
        tops += _thin_layers(np.sort(cuts), at_most).tolist()
    return np.unique(tops)


def layers_of_levels(depths: np.ndarray) -> np.ndarray:
    """The tops for a file's levels. Those that crowd at the surface would only slow the walk."""
    tops = [0.0]
    for depth in depths:
        if depth - tops[-1] >= LAYER_THICKNESS / 2:
            tops.append(depth)
    return _thin_layers(np.array(tops))


def _thin_layers(depths: np.ndarray, most_parts: float = np.inf) -> np.ndarray:
    """The depths, with more between those that are far apart."""
    tops = []
    for top, bottom in pairwise(depths):
        parts = np.ceil((bottom - top) / max(LAYER_THICKNESS, top / 20, bottom / 50) - 1e-9)
        tops += np.linspace(top, bottom, int(np.clip(parts, 1, most_parts)) + 1)[:-1].tolist()
    return np.r_[tops, depths[-1]]


def layer_means(diffusivity: np.ndarray) -> np.ndarray:
    """From values at the layers' tops, along the last axis. The last holds from there down.

    The harmonic mean of a straight line lets as much through a layer as the line itself does. But
    models write 0 at the surface, which would seal their top layer, so such a layer has the plain mean.
    """
    ends = diffusivity, np.concatenate([diffusivity[..., 1:], diffusivity[..., -1:]], axis=-1)
    most = np.maximum(np.maximum(*ends), 0)
    ratio = np.maximum(np.minimum(*ends), 0) / np.where(most > 0, most, 1)
    is_plain = (ratio > 0.999) | (ratio < _LEAST_SHARE)
    sloping = np.where(is_plain, 0.5, ratio)
    return most * np.where(is_plain, (1 + ratio) / 2, (sloping - 1) / np.log(sloping))
