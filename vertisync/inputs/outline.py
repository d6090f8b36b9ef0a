"""A user's GeoJSON file of coasts or districts, cut down to what a map of the network shows."""

import json
import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from shared.errors import BadInput
from vertisync.inputs import limits
from vertisync.inputs.files import encoding_of, quoted, read_bytes
from vertisync.inputs.schema import WaypointTable

MOST_POINTS = 12_000
"""About 150 kB in a report."""
_MARGIN = 1.5
"""What is kept on each side of the network, as a multiple of its size. A wide map of a tall network shows that much."""
_FINEST = 1 / 4000
"""The smallest detail that is kept, as a share of the network's size."""

Box = tuple[float, float, float, float]


def read_outline(path: Path, vertiports: Sequence[WaypointTable]) -> str:
    """The file's areas and lines around these vertiports, simplified, as GeoJSON with no properties."""
    places = [(v.lon, v.lat) for v in vertiports if v.lat is not None and v.lon is not None]
    if len(places) < len(vertiports) or len(set(places)) < 2:
        raise BadInput(f"{path}: a map needs the position of each vertiport. Give them lat and lon, or drop the map.")
    lons, lats = zip(*places, strict=True)
    data = read_bytes(path, limits.MAP_BYTES)
    return _outline(data, str(path), (min(lons), min(lats), max(lons), max(lats)))


@lru_cache(1)  # A sweep builds its scenario again for each case.
def _outline(data: bytes, name: str, network: Box) -> str:
    import shapely

    west, south, east, north = network
    narrowing = max(0.01, math.cos(math.radians(south)))
    size = max((east - west) * narrowing, north - south)
    up, across = _MARGIN * size, _MARGIN * size / narrowing
    box = shapely.box(west - across, south - up, east + across, north + up)
    shapes = _shapes(data, name)
    near = shapely.get_parts(shapely.intersection(shapely.make_valid(shapes[shapely.intersects(shapes, box)]), box))
    near = near[shapely.length(near) > 0]
    if not len(near):
        raise BadInput(f"{name}: it has no area or line near the vertiports. Check that longitude comes first.")
    tolerance, points = size * _FINEST, math.inf
    while points > MOST_POINTS:  # Shapes that are smaller than the tolerance go altogether.
        near = shapely.simplify(near[shapely.length(near) > 4 * tolerance], tolerance, preserve_topology=False)
        tolerance, points = 1.5 * tolerance, shapely.get_num_coordinates(near).sum()
    kept = near[~shapely.is_empty(near)]
    rounded = shapely.transform(shapely.geometrycollections(kept), lambda points: points.round(5))
    return json.dumps(shapely.geometry.mapping(rounded), separators=(",", ":"))


def _shapes(data: bytes, name: str) -> Any:
    """An array of each geometry that the file has."""
    import shapely

    cure = "Save it as GeoJSON, in degrees of longitude and latitude (EPSG:4326)"
    try:
        document = json.loads(data.decode(encoding_of(data, name)))
        geometries = (part.get("geometry", part) for part in document.get("features", [document]))
        shapes = shapely.get_parts([shapely.geometry.shape(geometry) for geometry in geometries if geometry] or [None])
    except Exception as error:  # A wrong shape shows in any way at all.
        raise BadInput(f"{name}: this is not GeoJSON ({quoted(str(error))}). {cure}.") from error
    if not (abs(shapely.get_coordinates(shapes)) <= 360).all():
        raise BadInput(f"{name}: its coordinates are not degrees. {cure}.")
    return shapes
