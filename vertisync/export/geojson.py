"""The network and the flights as GeoJSON (RFC 7946)."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from vertisync.export.located import LocatedRun
from vertisync.inputs.schema import VertiportTable

Feature = dict[str, Any]

MIDNIGHT = datetime(1970, 1, 1)
"""A run has no date, and the time sliders of map tools need one."""


def write(path: Path, features: Iterable[Feature]) -> None:
    """A feature a line. With `<` escaped, the text is safe to paste into a web page's script."""
    lines = ",\n".join(json.dumps(feature).replace("<", "\\u003c") for feature in features)
    path.write_text(f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n', encoding="ascii")


def network(run: LocatedRun) -> Iterator[Feature]:
    for node in run.nodes:
        properties: dict[str, Any] = {"kind": "waypoint", "id": node.id, "name": node.name or node.id}
        if isinstance(node, VertiportTable):
            properties |= {"kind": "vertiport", "pads": node.pads, "stands": node.stands, "aircraft": node.aircraft}
        yield _feature("Point", _coordinates(run, [node.id])[0], properties)
    loads = Counter(link for track in run.tracks for link in track.route.links)
    for link, steps in run.scenario.links.items():
        properties = {"kind": "link", "from": link[0], "to": link[1]}
        properties |= {"minutes": run.clock.minutes(steps), "flights": loads[link]}
        yield _feature("LineString", _coordinates(run, link), properties)


def flights(run: LocatedRun) -> Iterator[Feature]:
    clock = run.clock
    for flight, route, steps in run.tracks:
        seconds = [round(clock.seconds_at(step), 3) for step in steps]
        properties = {
            "kind": "flight",
            "flight": flight.flight,
            "aircraft": flight.aircraft,
            "origin": flight.origin,
            "destination": flight.destination,
            "passengers": flight.passengers,
            "takeoff_time": clock.time_at(flight.takeoff_step),
            "landing_time": clock.time_at(steps[-1]),
            "start": (MIDNIGHT + timedelta(seconds=round(seconds[0]))).isoformat(),
            "end": (MIDNIGHT + timedelta(seconds=round(seconds[-1]))).isoformat(),
            "seconds": seconds,
        }
        yield _feature("LineString", _coordinates(run, route.nodes), properties)


def _coordinates(run: LocatedRun, nodes: Iterable[str]) -> list[list[float]]:
    return [[run.positions[node].lon, run.positions[node].lat] for node in nodes]


def _feature(shape: str, coordinates: object, properties: dict[str, Any]) -> Feature:
    return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}
