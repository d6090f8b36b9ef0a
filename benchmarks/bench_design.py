"""What `size --for` costs: a day of 400 requests on 7 vertiports, with batteries, under the default policy."""

import json
import random
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path
from typing import Any

import tomli_w

from benchmarks.measure import Figure, cost_of_vertisync

REQUESTS, HOURS = 400, 16


def run(scratch: Path) -> Iterator[Figure]:
    scenario, out = scratch / "town.toml", scratch / "design"
    scenario.write_text(tomli_w.dumps(town()))
    target = "--for", "aircraft,pads,stands,chargers", "--max-p95-wait", "10"
    cost = cost_of_vertisync("size", "--scenario", scenario, *target, "--workers", "2", "--out", out, "--json")
    yield Figure("A day of 400 requests on 7 vertiports, designed with two workers", cost.seconds / 60, "min")
    yield Figure("Designs tried", json.loads(cost.output)["designs_tried"])
    yield Figure("Runs", len((out / "results.csv").read_bytes().splitlines()) - 1)


def town() -> dict[str, Any]:
    """Seven vertiports within 40 km, with demand by their sizes, and a peak in the morning and in the evening."""
    draw = random.Random(7)
    sites = [{"id": id, "lat": 34 + 0.3 * draw.random(), "lon": -118 - 0.35 * draw.random()} for id in "ABCDEFG"]
    sizes = dict(zip("ABCDEFG", (5, 3, 2, 2, 1, 1, 1), strict=True))
    weights = {(a, b): sizes[a] * sizes[b] for a, b in permutations(sizes, 2)}
    each = REQUESTS / HOURS / sum(weights.values())
    factors = {"06:00": 0.7, "07:00": 1.7, "09:00": 0.8, "16:00": 1.5, "19:00": 0.6}
    prices = {"aircraft_day": 900, "flight_hour": 110, "landing": 20, "pad_day": 300, "stand_day": 60}
    return {
        "format": 1,
        "name": "town",
        "clock": {"start": "06:00", "end": "22:00", "step_minutes": 0.5},
        "operations": {"pad_separation_minutes": 2, "turnaround_minutes": 5},
        "aircraft_types": [{"id": "tilt", "like": "tiltrotor"}],
        "vertiports": [site | {"pads": 2, "aircraft": 2} for site in sites],
        "costs": {"currency": "USD", **prices, "charger_day": 80, "peak_kw_day": 0.5, "kwh": 0.25},
        "demand": {
            "profile": [{"at": at, "factor": factor} for at, factor in factors.items()],
            "pairs": [{"from": a, "to": b, "per_hour": each * weight} for (a, b), weight in weights.items()],
        },
    }
