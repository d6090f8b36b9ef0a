"""Closed zones for tests, drawn in km east and north of one place."""

import json
import math

import shapely

from vertisync.scenario.scenario import build_scenario

HOME = 40.0, 10.0
KM = 111.19508


def lon_lat(x, y, home=HOME):
    return [math.remainder(home[1] + x / KM / math.cos(math.radians(home[0])), 360), home[0] + y / KM]


def polygon(*rings, home=HOME):
    return {"type": "Polygon", "coordinates": [[lon_lat(*at, home) for at in (*ring, ring[0])] for ring in rings]}


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def circle(x, y, km, points=64, rough=lambda: 1):
    turns = [(math.tau * n / points, km * rough()) for n in range(points)]
    return [(x + far * math.cos(turn), y + far * math.sin(turn)) for turn, far in turns]


def collection(*geometries):
    """The zones are called Z1, Z2 and so on."""
    features = [
        {"type": "Feature", "properties": {"name": f"Z{n}"}, "geometry": geometry}
        for n, geometry in enumerate(geometries, 1)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def node(id, x, y, home=HOME):
    return dict(zip(("id", "lon", "lat"), (id, *lon_lat(x, y, home)), strict=True))


def zoned(folder, zones, sites=((0, 0), (20, 0)), home=HOME, **tables):
    """Vertiports A, B and so on, with requests from A to B. `zones` is a file's contents, or a list of geometries."""
    text = collection(*zones) if isinstance(zones, list) else zones
    (folder / "zones.geojson").write_bytes(text if isinstance(text, bytes) else text.encode())
    vertiports = [node(chr(65 + n), *at, home) | {"pads": 2, "aircraft": 2} for n, at in enumerate(sites)]
    document = {
        "clock": {"start": "06:00", "end": "06:20", "step_minutes": 0.5},
        "operations": {"pad_separation_minutes": 1},
        "vertiports": vertiports,
        "network": {"cruise_kmh": 120} | tables.pop("network", {}),
        "airspace": {"avoid": folder / "zones.geojson"} | tables.pop("airspace", {}),
        "demand": {"pairs": [{"from": "A", "to": "B", "per_hour": 12}]},
    }
    return build_scenario(document | tables)


def drawn(line, digits=5):
    """As a reader of an export sees it."""
    return shapely.LineString([(round(lon, digits), round(lat, digits)) for lat, lon in line])
