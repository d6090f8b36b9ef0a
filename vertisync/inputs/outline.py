"""A user's GeoJSON file: its shapes, and for a coast or districts what a map of the network shows of them."""

import json
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

from shared.errors import BadInput
from vertisync.inputs import limits
from vertisync.inputs.files import quoted, read_bytes, text_of
from vertisync.inputs.schema import WaypointTable

MOST_POINTS = 12_000
"""About 150 kB in a report."""
_MOST_SEARCHED = 200_000
"""Points among which the ones to keep are searched. Of more, every nth is, and the ends of the longest steps."""
_MARGIN = 1.5
"""What is kept on each side of the network, as a multiple of its size. A wide map of a tall network shows that much."""
_FINEST = 1 / 4000
"""The smallest detail that is kept, as a share of the network's size."""
_NAME_KEYS = "name$", ".*name", "nom", "title|label|designator", "ident$|id$"
"""Patterns for the property that names a feature, the best first."""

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
    import numpy as np
    import shapely

    west, south, east, north = network
    narrowing = max(0.01, math.cos(math.radians(south)))
    size = max((east - west) * narrowing, north - south)
    up, across = _MARGIN * size, _MARGIN * size / narrowing
    box = west - across, south - up, east + across, north + up
    near = _clipped(shapely.get_parts(read_shapes(data, name)[1]), box)
    if not len(near):
        raise BadInput(f"{name}: it has no area or line near the vertiports. Check that longitude comes first.")
    # An area is simplified as its rings, because shapely would repair it, which takes minutes if it crosses itself.
    rings, areas = shapely.get_rings(near, return_index=True)
    lines = np.concatenate([rings, near[shapely.get_dimensions(near) == 1]])
    xy, line = shapely.get_coordinates(lines, return_index=True)
    at_ends = (np.diff(line, prepend=-1) > 0) | (np.diff(line, append=len(lines)) > 0)
    steps = abs(np.diff(xy, axis=0, prepend=xy[:1])).sum(axis=1)
    far = steps > np.sort(steps)[-min(len(xy), _MOST_SEARCHED // 2)]
    searched = at_ends | far | np.roll(far, -1) | (np.arange(len(xy)) % (1 + len(xy) // _MOST_SEARCHED) == 0)
    lines = shapely.linestrings(xy[searched], indices=line[searched])
    tolerance, points = size * _FINEST, math.inf
    while points > MOST_POINTS:  # Shapes that are smaller than the tolerance go altogether.
        lines[shapely.length(lines) <= 4 * tolerance] = None
        lines = shapely.simplify(lines, tolerance, preserve_topology=False)
        tolerance, points = 1.5 * tolerance, shapely.get_num_coordinates(lines).sum()
    drawn: list[Any] = [shapely.get_coordinates(line).round(5).tolist() if line is not None else [] for line in lines]
    kept = [{"type": "LineString", "coordinates": line} for line in drawn[len(rings) :] if line]
    for _, own in groupby(range(len(rings)), areas.__getitem__):
        shell, *holes = (drawn[index] for index in own)
        if len(shell) > 3:
            kept.append({"type": "Polygon", "coordinates": [shell, *(hole for hole in holes if len(hole) > 3)]})
    return json.dumps({"type": "GeometryCollection", "geometries": kept}, separators=(",", ":"))


def _clipped(shapes: Any, box: Box) -> Any:
    """Their parts within the box. An area that is too tangled to cut is drawn as a line."""
    import numpy as np
    import shapely

    def clip(shape: Any) -> Any:
        try:
            return shapely.clip_by_rect(shape, *box)
        except shapely.GEOSException:
            return shapely.clip_by_rect(shape.boundary, *box)

    west, south, east, north = shapely.bounds(shapes).T
    inside = (west >= box[0]) & (south >= box[1]) & (east <= box[2]) & (north <= box[3])
    near = np.concatenate([shapes[inside], shapely.get_parts([*map(clip, shapes[~inside]), None])])
    return near[shapely.length(near) > 0]


def check_points(data: bytes, name: str) -> None:
    """Of each shape in a GeoJSON file, before it is parsed."""
    if any(max(part.count(b"["), part.count(b",") / 4) > limits.MAP_POINTS for part in data.split(b"coordinates")):
        raise BadInput(f"{name}: a shape has more than {limits.MAP_POINTS:,} points, the limit. Simplify it.")


def read_shapes(data: bytes, name: str) -> tuple[list[str], list[Any]]:
    """The names, which may be empty, and the areas and lines. A feature with neither has None."""
    import shapely

    cure = "Save it as GeoJSON, in degrees of longitude and latitude (EPSG:4326)"
    check_points(data, name)
    if data.startswith((b"\0\0\x27\x0a", b"SQLite", b"PK\3\4")):
        raise BadInput(f"{name}: this cannot be a shapefile, a GeoPackage or an archive. {cure}.")
    text, names, shapes = text_of(data, name), list[str](), list[Any]()

    def take(entry: dict[str, Any]) -> dict[str, Any]:  # At once, because lists of numbers take much memory.
        kind = str(entry.get("type")).lower().removeprefix("multi")
        if kind in ("linestring", "polygon") and "coordinates" in entry:
            shapes.append(shapely.geometry.shape(entry))
        elif kind == "feature" or {"geometry", "properties"} <= entry.keys():
            shapes.extend([None] * (len(shapes) == len(names)))
            names.extend([_name_of(entry)] * (len(shapes) - len(names)))
        return {key: value for key, value in entry.items() if isinstance(value, str)}

    try:
        if not json.loads(text, object_hook=take).get("type"):
            raise ValueError("it has no type")
    except Exception as error:  # A wrong shape shows in any way at all.
        raise BadInput(f"{name}: this is not GeoJSON ({quoted(str(error))}). {cure}.") from error
    if not (abs(shapely.get_coordinates(shapes)) <= 360).all():
        raise BadInput(f"{name}: its coordinates are not degrees. {cure}.")
    return names + [""] * (len(shapes) - len(names)), shapes or [None]


def _name_of(feature: dict[str, Any]) -> str:
    given = (feature.get("properties") or {}).items()
    found = (text for pattern in _NAME_KEYS for key, text in given if re.match(pattern, key.lower()) and text.strip())
    return " ".join(next(found, "").split())
