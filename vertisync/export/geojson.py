"""The network and the flights as GeoJSON, for maps."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import shapely
from shapely.affinity import translate

from vertisync.inputs.schema import VertiportTable
from vertisync.results.tracks import Point, Track, points
from vertisync.scenario.scenario import Scenario
from vertisync.writing import write_file

Feature = dict[str, Any]

MIDNIGHT = datetime(1970, 1, 1)
"""A run has no date, and the time sliders of map tools need one."""


def write_geojson(path: Path, features: Iterable[Feature]) -> None:
    """RFC 7946, a feature a line. With `<` escaped, the text is safe to paste into a web page's script."""
    lines = ",\n".join(json.dumps(feature).replace("<", "\\u003c") for feature in features)
    write_file(path, f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n')


def network_features(scenario: Scenario, tracks: Sequence[Track]) -> Iterator[Feature]:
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
        lines = _cut([Point(*place) for place in scenario.lines[link]])
        yield _line([[(point.lon, point.lat) for point in line] for line in lines], properties)
    yield from _zones(scenario)


def _zones(scenario: Scenario) -> Iterator[Feature]:
    """Cut at longitude 180 like the lines, and with outer rings anticlockwise, as section 3.1.6 asks."""
    for name, shape in scenario.zones:
        sides = {turn: shape & shapely.box(turn - 180, -90, turn + 180, 90) for turn in (-360, 0, 360)}
        parts = shapely.get_parts([translate(side, -turn) for turn, side in sides.items()])
        whole = shapely.orient_polygons(shapely.union_all(parts[shapely.area(parts) > 0]))
        yield _feature(whole.geom_type, shapely.geometry.mapping(whole)["coordinates"], {"kind": "zone", "name": name})


def flight_features(scenario: Scenario, tracks: Sequence[Track]) -> Iterator[Feature]:
    clock = scenario.clock
    for track in tracks:
        flight, lines = track.flight, _cut(points(scenario, track))
        seconds = [round(clock.seconds_at(point.step), 3) for line in lines for point in line]
        properties = {
            "kind": "flight",
            **{name: getattr(flight, name) for name in ("flight", "aircraft", "origin", "destination", "passengers")},
            "takeoff_time": clock.time_at(flight.takeoff_step),
            "landing_time": clock.time_at(track.steps[-1]),
            "start": (MIDNIGHT + timedelta(seconds=round(seconds[0]))).isoformat(),
            "end": (MIDNIGHT + timedelta(seconds=round(seconds[-1]))).isoformat(),
            "seconds": seconds,
            "aircraft_type": track.type.id,
            "planned_destination": flight.planned_destination or flight.destination,
            "late_minutes": clock.minutes(track.late_steps),
            "hold_minutes": clock.minutes(flight.hold_steps),
            "emergency": bool(flight.emergency),
            "level_m": flight.level_m,
            "operator": flight.operator,
        }
        yield _line([[(point.lon, point.lat, point.height_m) for point in line] for line in lines], properties)


def _cut(whole: list[Point]) -> list[list[Point]]:
    """The line in parts that do not cross longitude 180, as section 3.1.9 asks. A flight takes the short way."""
    lines = [whole[:1]]
    for start, end in pairwise(whole):
        if abs(end.lon - start.lon) > 180:
            edge = math.copysign(180, start.lon)
            east = end.lon + 2 * edge - start.lon
            share = (edge - start.lon) / east if east else 0
            lat = round(start.lat + share * (end.lat - start.lat), 7)
            step = start.step + share * (end.step - start.step)
            if share > 0:
                lines[-1].append(Point(lat, edge, step, end.level_m))
            lines.append([Point(lat, -edge, step, end.level_m)] if share < 1 else [])
        lines[-1].append(end)
    return [line for line in lines if len(line) > 1]


def _line(parts: Sequence[object], properties: dict[str, Any]) -> Feature:
    if len(parts) == 1:
        return _feature("LineString", parts[0], properties)
    return _feature("MultiLineString", parts, properties)


def _feature(shape: str, coordinates: object, properties: dict[str, Any]) -> Feature:
    return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}
