"""Telling gaps from land among a file's missing values, and filling them."""

import numpy as np
from scipy import ndimage


def fill_gaps(values: np.ndarray, land_value: float | None) -> tuple[np.ndarray, float]:
    """Fill `values[frame, row, column]` in place. Return the land, and the share filled.

    Land is missing in every frame. But where gaps come and go, as a radar's do, what is always
    missing at the grid's edge is merely out of range. Gaps take the nearest value of their frame;
    land takes `land_value`, or the nearest too.
    """
    missing = np.isnan(values)
    land = missing.all(axis=0)
    if (missing & ~land).any():
        patches = ndimage.label(land)[0]
        rim = np.concatenate([patches[0], patches[-1], patches[:, 0], patches[:, -1]])
        land &= ~np.isin(patches, rim)
    gaps = missing & ~land
    nearest, last_holes = None, None
    for frame, holes, has_gaps in zip(values, missing, gaps.any(axis=(1, 2)), strict=True):
        if has_gaps or (land_value is None and holes.any()):
            if last_holes is None or (holes != last_holes).any():
                nearest = ndimage.distance_transform_edt(
                    holes, return_distances=False, return_indices=True
                )
            frame[:], last_holes = frame[tuple(nearest)], holes  # type: ignore[arg-type]
    if land_value is not None:
        values[:, land] = land_value
    return land, float(gaps.sum() / max((~land).sum() * len(values), 1))
