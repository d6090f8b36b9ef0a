"""The areas that flights keep out of, from `airspace.avoid`. It needs shapely, so it is imported late."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from shared.errors import BadInput
from vertisync.inputs.files import printable
from vertisync.inputs.geography import Position
from vertisync.inputs.outline import read_shapes

_NEAR_DEGREES = 0.5
"""A zone is near a network if it is within this much, or within the network's own size."""


class Zone(NamedTuple):
    """One polygon of the file. It is closed at every level."""

    name: str
    shape: Any
    """A valid shapely Polygon, or a MultiPolygon if it crossed itself. Its x and y are as from `lon_lat`."""


def read_zones(data: bytes, name: str, nodes: tuple[Position, ...]) -> tuple[tuple[Zone, ...], int]:
    """The zones of a file, for a network with these nodes. And how many of its shapes have no area."""
    names, shapes = read_shapes(data, name)
    parts, whole = shapely.get_parts(shapes, return_index=True)
    # By structure, all that a ring goes round is closed, also where it crosses itself.
    areas = shapely.make_valid([_placed(part, nodes[0][1]) for part in parts], method="structure", keep_collapsed=False)
    kept = shapely.area(areas) > 0
    if not kept.any():
        raise BadInput(f"{name}: it has no polygon, and a point or a line closes nothing. Draw each zone as an area.")
    box, swapped = surroundings(nodes), shapely.transform(parts[kept], np.fliplr)
    far = ~shapely.intersects(box, areas[kept])
    are_swapped = far & shapely.intersects(box, [_placed(part, nodes[0][1]) for part in swapped])
    beyond_poles = (abs(shapely.get_coordinates(parts)[:, 1]) > 90).any()
    # A file of the whole world may have some by chance. Then there are both near zones and other far ones.
    if (are_swapped.any() and far.sum() in (len(far), are_swapped.sum())) or beyond_poles:
        raise BadInput(f"{name}: a zone has its latitude first. Swap the numbers: GeoJSON has the longitude first.")
    labels = (printable(names[number][:100]) or f"Zone {number + 1}" for number in whole[kept])
    return tuple(map(Zone, labels, areas[kept])), len(shapes) - len(set(whole[kept]))


def lon_lat(points: Sequence[Position]) -> Any:
    """Rows of x and y, in degrees. The first point is the first vertiport, and x goes past 180 to stay near it."""
    lats, lons = np.array(points).T
    return np.column_stack([lons + 360 * np.round((lons[0] - lons) / 360), lats])


def surroundings(points: Sequence[Position]) -> Any:
    """The box that holds all that is near these points."""
    xy = lon_lat(points)
    margin = max(_NEAR_DEGREES, np.ptp(xy, axis=0).max())
    return shapely.box(*xy.min(axis=0) - margin, *xy.max(axis=0) + margin)


def _placed(shape: Any, lon: float) -> Any:
    """Moved by whole turns to be near this longitude. One that is drawn across longitude 180 goes the short way."""

    def moved(x: Any, y: Any) -> Any:
        x = x + 360 * np.round((x[0] - x) / 360) if np.ptp(x) < 360 else x  # The whole world stays whole.
        return x + 360 * round((lon - (x.min() + x.max()) / 2) / 360), y

    return shapely.transform(shape, moved, interleaved=False) if shape else None
