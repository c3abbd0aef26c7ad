"""Coordinates whose straight distances are close to the distances by sea.

A covariance function of these coordinates is positive definite, which one of the distances by sea
themselves need not be. Landmarks are placed by multidimensional scaling, and any other point by
its distances from the landmarks.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from .sea_distances import SeaDistances

_LANDMARKS = 100  # among the stations, and as many in the water between them
_DIMENSIONS = 8
_UNCONNECTED = 3.0  # the distance between waters with no path, in widths of the survey

Embedding = Callable[[np.ndarray], np.ndarray]


def sea_coordinates(
    distances: SeaDistances, stations: np.ndarray, sea: np.ndarray
) -> Embedding | None:
    """A function from points to coordinates in km, or None if land lengthens no path.

    `sea` has points all over the water. The landmarks are chosen from them and from the stations.
    """
    landmarks = np.vstack([own[_far_apart(own * distances.scale)] for own in (stations, sea)])
    places, to_landmarks = distances.afloat(landmarks), distances.to(landmarks)
    width = float(np.linalg.norm(np.ptp(places, axis=0)))

    def by_sea(points: np.ndarray) -> np.ndarray:
        straight = cdist(distances.afloat(points), places)
        return np.minimum(to_landmarks(points), np.hypot(straight, _UNCONNECTED * width))

    among, spacing = by_sea(landmarks), width / np.sqrt(len(landmarks))
    if np.allclose(among, cdist(places, places)):
        return None
    anchors = _scaled((among + among.T) / 2, spacing)

    def embedded(points: np.ndarray) -> np.ndarray:
        km = by_sea(points)
        return _with_less_stress(anchors[km.argmin(axis=1)], anchors, km, spacing, 20)

    return embedded


def _far_apart(km: np.ndarray) -> list[int]:
    """The indices of some points, of which each is the farthest from those before it."""
    chosen, gap = list[int](), np.full(len(km), np.inf)
    while len(chosen) < _LANDMARKS and gap.any():
        chosen.append(int(gap.argmax()))
        gap = np.minimum(gap, np.linalg.norm(km - km[chosen[-1]], axis=1))
    return chosen


def _scaled(km: np.ndarray, spacing: float) -> np.ndarray:
    """Coordinates with about these distances: classical scaling, refined by stress majorization."""
    centering = np.eye(len(km)) - 1 / len(km)
    variances, axes = np.linalg.eigh(-centering @ km**2 @ centering / 2)
    places = (axes * np.sqrt(variances.clip(0)))[:, -_DIMENSIONS:]
    for _ in range(200):
        places = _with_less_stress(places, places, km, spacing, 1)
    return places


def _with_less_stress(
    places: np.ndarray, anchors: np.ndarray, km: np.ndarray, spacing: float, steps: int
) -> np.ndarray:
    """Move places toward the distances `km[place, anchor]`. Short ones matter most to a covariance."""
    weight = 1 / (km**2 + spacing**2)
    weight /= weight.sum(axis=1, keepdims=True)
    center, wanted = weight @ anchors, weight * km
    for _ in range(steps):
        push = wanted / (cdist(places, anchors) + 1e-6)
        places = center + places * push.sum(axis=1, keepdims=True) - push @ anchors
    return places
