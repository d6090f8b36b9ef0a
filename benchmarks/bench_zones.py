"""How long it takes to make the routes of 100 vertiports round 50 closed zones, and how near the shortest they are.

All lie at random in a square of 60 km, so zones overlap and some hold vertiports. A zone has 64 to 360 points, and a
radius of 1 to 5 km. In a ragged one, each point is up to 10% nearer. The shortest ways are those along the zones' own
points, with nothing simplified. `tests/test_detours.py` checks the search itself by brute force.
"""

import json
import time
from collections.abc import Iterable
from pathlib import Path
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

from benchmarks.measure import header, row
from vertisync import build_scenario
from vertisync.scenario import detours
from vertisync.scenario.scenario import Scenario

CORNER, DEGREES_PER_KM = np.array([10, 40]), np.array([1 / 85, 1 / 111])


def region(path: Path, seed: int, roughness: float) -> Scenario:
    rng, zones = np.random.default_rng(seed), []
    for middle in rng.uniform(0, 60, (50, 2)):
        turns = np.linspace(0, 2 * np.pi, rng.integers(64, 361), endpoint=False)
        km = rng.uniform(1, 5) * rng.uniform(1 - roughness, 1, (len(turns), 1))
        ring = (CORNER + (middle + km * np.c_[np.cos(turns), np.sin(turns)]) * DEGREES_PER_KM).round(6).tolist()
        zones.append({"type": "Polygon", "coordinates": [[*ring, ring[0]]]})
    path.write_text(json.dumps({"type": "GeometryCollection", "geometries": zones}), encoding="utf-8")
    places = enumerate(CORNER + rng.uniform(0, 60, (100, 2)) * DEGREES_PER_KM)
    return build_scenario(
        {
            "clock": {"start": "06:00", "end": "07:00", "step_minutes": 0.5},
            "operations": {"pad_separation_minutes": 2},
            "vertiports": [{"id": n, "lat": lat, "lon": lon, "pads": 2, "aircraft": 1} for n, (lon, lat) in places],
            "network": {"cruise_kmh": 200},
            "airspace": {"avoid": path},
            "demand": {"pairs": [{"from": 0, "to": 0, "per_hour": 0}]},
        }
    )


def over_shortest(scenario: Scenario, clearance_m: float) -> NDArray[np.float64]:
    """For each route, as a share of the shortest way that keeps this far from the zones."""
    detours.closed_zones.cache_clear()
    with patch.multiple(detours, CLEARANCE_M=clearance_m, _DETAIL_M=0, _MARGIN_M=clearance_m + 0.01):
        shortest = scenario.changed().km
    return np.array([scenario.km.get(link, np.inf) / km - 1 for link, km in shortest.items()])


def run(scratch: Path) -> Iterable[str]:
    lengths = "Over the shortest: mean", "Most", "Most, if that keeps 4 m clear too"
    yield header("Zones", "Routes with bends", "Loading (CPU s)", "`changed` (CPU s)", *lengths)
    for name, roughness in (("Circles", 0), ("Ragged", 0.1)):
        started = time.process_time()
        scenario = region(scratch / "zones.geojson", 1, roughness)
        loaded = time.process_time()
        scenario.changed(aircraft=50)
        seconds = loaded - started, time.process_time() - loaded
        bent = f"{sum(len(line) > 2 for line in scenario.lines.values()):,} of {len(scenario.lines):,}"
        over, over_clear = over_shortest(scenario, 0.001), over_shortest(scenario, detours.CLEARANCE_M)
        yield row(name, bent, *seconds, *(f"{share:.2%}" for share in (over.mean(), over.max(), over_clear.max())))
