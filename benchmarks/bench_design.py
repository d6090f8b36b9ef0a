"""What `size --for` costs on `commuter-day`, under the default policy."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure, cost_of_vertisync

PRICES = "costs={aircraft_day=900, flight_hour=110, pad_day=300, stand_day=60, charger_day=80, kwh=0.25}"


def run(scratch: Path) -> Iterator[Figure]:
    scenario, out = ("--scenario", "commuter-day", "--set", PRICES), scratch / "design"
    target = "--for", "aircraft,pads,stands,chargers", "--max-p95-wait", "10"
    cost = cost_of_vertisync("size", *scenario, *target, "--workers", "2", "--out", out, "--json")
    yield Figure("`commuter-day`, designed with two workers", cost.seconds / 60, "min")
    yield Figure("Designs tried", json.loads(cost.output)["designs_tried"])
    yield Figure("Runs", len((out / "results.csv").read_bytes().splitlines()) - 1)
