"""Loading a scenario whose demand is a file of a million trips.

Each file is made here, from a fixed seed, with its rows out of order. A fresh process loads a scenario of twenty
vertiports with it, so the time includes starting Python, finding the nearest vertiports and sorting the trips. The
yardstick is a fresh process that only walks the same file with `csv.reader`. A workbook is slow to write, so
that one has a tenth of the rows.
"""

import csv
import random
import sys
from collections.abc import Iterator
from datetime import time
from pathlib import Path

import openpyxl
import tomli_w

from benchmarks.measure import Figure, cost_of
from vertisync.inputs.clock import format_time

ROWS = 1_000_000
SITES = [
    {"id": f"V{n}", "lat": 34 + n // 5 / 10, "lon": -118 - n % 5 / 10, "pads": 4, "aircraft": 5} for n in range(20)
]
LOAD = "import sys, vertisync; print(vertisync.load_scenario(sys.argv[1], trips=sys.argv[2]).source_rows.read)"
WALK = "import csv, sys; print(sum(1 for row in csv.reader(open(sys.argv[1], newline=''))) - 1)"


def run(scratch: Path) -> Iterator[Figure]:
    scenario, rng = scratch / "city.toml", random.Random(1)
    document = {
        "format": 1,
        "clock": {"start": "00:00", "end": "24:00", "step_minutes": 0.5},
        "operations": {"pad_separation_minutes": 2},
        "vertiports": SITES,
        "network": {"cruise_kmh": 200},
    }
    for name, rows in (("ids", _by_id(rng)), ("coordinates, over four weeks", _by_position(rng))):
        scenario.write_text(tomli_w.dumps(document | {"demand": {} if name == "ids" else {"date": "2025-03-04"}}))
        with (path := scratch / "trips.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
        walk, load = cost_of([sys.executable, "-c", WALK, path]), cost_of([sys.executable, "-c", LOAD, scenario, path])
        if not int(walk.output) == int(load.output) == ROWS:
            raise RuntimeError(f"of {ROWS} rows, {load.output.strip()} were accounted for")
        yield Figure(f"A million rows with {name}", load.seconds, "s")
        yield Figure("  its memory", load.megabytes, "MB")
        yield Figure("  against a bare csv.reader pass", load.seconds / walk.seconds, "×")
    scenario.write_text(tomli_w.dumps(document))
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for number, (when, *others) in zip(range(ROWS // 10 + 1), _by_id(rng), strict=False):
        sheet.append([time.fromisoformat(str(when)) if number else when, *others])
    book.save(path := scratch / "trips.xlsx")
    yield Figure(
        "100,000 rows with ids in a workbook", cost_of([sys.executable, "-c", LOAD, scenario, path]).seconds, "s"
    )


def _by_id(rng: random.Random) -> Iterator[list[object]]:
    yield ["time", "origin", "destination", "passengers"]
    for _ in range(ROWS):
        yield [format_time(rng.randrange(86400)), *(site["id"] for site in rng.sample(SITES, 2)), rng.randint(1, 4)]


def _by_position(rng: random.Random) -> Iterator[list[object]]:
    yield ["trip", "pickup_datetime", "pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon", "passenger_count"]
    for number in range(ROWS):
        ends = (f"{low + 0.4 * rng.random():.6f}" for low in (33.95, -118.4, 33.95, -118.4))
        yield [number, f"2025-03-{rng.randint(1, 28):02} {format_time(rng.randrange(86400))}", *ends, rng.randint(1, 4)]
