"""Correcting Voronoi cells for land, so that water goes to the station that is nearest by sea."""

from typing import Any

import numpy as np
import shapely

from .sea_distances import SeaDistances

_PIECES_ACROSS = 16  # a cell: the resolution of its boundary behind land
_NEGLIGIBLE = 0.002  # of a cell
_PRECISION = 1e-10  # degrees. Without one, GEOS can lose polygons whose edges nearly coincide


def reassign_behind_land(cells: np.ndarray, stations: np.ndarray, distances: SeaDistances) -> None:
    """Cut up what land hides from each cell's station, and give each piece to the nearest by sea.

    The rest of a cell is in a straight line from its station, so no other station can be nearer.
    """
    of_cells = {
        own: _pieces(hidden, cells[own])
        for own, hidden in distances.behind_land(stations, cells).items()
        if hidden.area > _NEGLIGIBLE * cells[own].area
    }
    if not of_cells:
        return
    pieces = np.concatenate(list(of_cells.values()))
    old = np.repeat(list(of_cells), [len(own) for own in of_cells.values()])
    middles = shapely.get_coordinates(shapely.point_on_surface(pieces))
    new = distances.nearest(stations, middles, old)
    for giver, taker in np.unique(np.column_stack([old, new])[new != old], axis=0):
        moved = _joined(pieces[(old == giver) & (new == taker)])
        cells[giver] = _joined(cells[giver]).difference(moved, grid_size=_PRECISION)
        cells[taker] = _joined([cells[taker], moved])


def _pieces(part: shapely.Geometry, cell: shapely.Geometry) -> np.ndarray:
    """Part of a cell, cut by a grid into polygons that each lie on one side of any land."""
    x, y = np.linspace(cell.bounds[:2], cell.bounds[2:], _PIECES_ACROSS + 1).T
    boxes = shapely.box(x[:-1], y[:-1, np.newaxis], x[1:], y[1:, np.newaxis]).ravel()
    polygons = _polygons(part)
    polygon, box = shapely.STRtree(boxes).query(polygons, "intersects")
    return _polygons(shapely.intersection(polygons[polygon], boxes[box]))


def _polygons(shapes: Any) -> np.ndarray:
    parts = shapely.get_parts(shapes)
    return parts[shapely.area(parts) > 0]


def _joined(shapes: Any) -> shapely.Geometry:
    return shapely.multipolygons(
        _polygons(shapely.union_all(_polygons(shapes), grid_size=_PRECISION))
    )
