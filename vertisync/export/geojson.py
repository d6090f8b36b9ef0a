"""The network and the flights as GeoJSON, for maps."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from vertisync.inputs.clock import Clock
from vertisync.inputs.schema import VertiportTable
from vertisync.results.tracks import Track
from vertisync.scenario.scenario import Scenario
from vertisync.writing import write_file

Feature = dict[str, Any]
Places = Mapping[str, tuple[float, float]]
"""The latitude and longitude of each node."""

MIDNIGHT = datetime(1970, 1, 1)
"""A run has no date, and the time sliders of map tools need one."""


class Point(NamedTuple):
    """A point of a line, and when a flight is there."""

    lat: float
    lon: float
    seconds: float = 0


def write_network(path: Path, scenario: Scenario, places: Places, tracks: Sequence[Track]) -> None:
    _write_geojson(path, _network(scenario, places, tracks))


def write_flights(path: Path, clock: Clock, places: Places, tracks: Sequence[Track]) -> None:
    _write_geojson(path, _flights(clock, places, tracks))


def _write_geojson(path: Path, features: Iterable[Feature]) -> None:
    """RFC 7946, a feature a line. With `<` escaped, the text is safe to paste into a web page's script."""
    lines = ",\n".join(json.dumps(feature).replace("<", "\\u003c") for feature in features)
    write_file(path, f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n')


def _network(scenario: Scenario, places: Places, tracks: Sequence[Track]) -> Iterator[Feature]:
    for node in (*scenario.file.vertiports, *scenario.file.network.waypoints):
        properties: dict[str, Any] = {"kind": "waypoint", "id": node.id, "name": node.name or node.id}
        if isinstance(node, VertiportTable):
            properties |= {"kind": "vertiport", "pads": node.pads, "stands": node.stands}
            properties |= {"aircraft": node.total_aircraft, "chargers": node.chargers, "grid_kw": node.grid_kw}
        yield _feature("Point", [node.lon, node.lat], properties)
    loads = Counter(link for track in tracks for link in track.links)
    for link, steps in scenario.links.items():
        properties = {"kind": "link", "from": link[0], "to": link[1]}
        properties |= {"minutes": scenario.clock.minutes(steps), "flights": loads[link]}
        yield _line(_cut([Point(*places[node]) for node in link]), properties)


def _flights(clock: Clock, places: Places, tracks: Sequence[Track]) -> Iterator[Feature]:
    for track in tracks:
        flight, type, nodes, steps = track
        seconds = [round(clock.seconds_at(step), 3) for step in steps]
        lines = _cut([Point(*places[node], at) for node, at in zip(nodes, seconds, strict=True)])
        properties = {
            "kind": "flight",
            **{name: getattr(flight, name) for name in ("flight", "aircraft", "origin", "destination", "passengers")},
            "takeoff_time": clock.time_at(flight.takeoff_step),
            "landing_time": clock.time_at(steps[-1]),
            "start": (MIDNIGHT + timedelta(seconds=round(seconds[0]))).isoformat(),
            "end": (MIDNIGHT + timedelta(seconds=round(seconds[-1]))).isoformat(),
            "seconds": [point.seconds for line in lines for point in line],
            "aircraft_type": type.id,
            "planned_destination": flight.planned_destination or flight.destination,
            "late_minutes": clock.minutes(track.late_steps),
            "hold_minutes": clock.minutes(flight.hold_steps),
            "emergency": bool(flight.emergency),
        }
        yield _line(lines, properties)


def _cut(points: list[Point]) -> list[list[Point]]:
    """The line in parts that do not cross longitude 180, as section 3.1.9 asks. A flight takes the short way."""
    lines = [points[:1]]
    for start, end in pairwise(points):
        if abs(end.lon - start.lon) > 180:
            edge = math.copysign(180, start.lon)
            east = end.lon + 2 * edge - start.lon
            share = (edge - start.lon) / east if east else 0
            lat = round(start.lat + share * (end.lat - start.lat), 7)
            seconds = round(start.seconds + share * (end.seconds - start.seconds), 3)
            if share > 0:
                lines[-1].append(Point(lat, edge, seconds))
            lines.append([Point(lat, -edge, seconds)] if share < 1 else [])
        lines[-1].append(end)
    return [line for line in lines if len(line) > 1]


def _line(lines: list[list[Point]], properties: dict[str, Any]) -> Feature:
    parts = [[[point.lon, point.lat] for point in line] for line in lines]
    if len(parts) == 1:
        return _feature("LineString", parts[0], properties)
    return _feature("MultiLineString", parts, properties)


def _feature(shape: str, coordinates: object, properties: dict[str, Any]) -> Feature:
    return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}
