"""Waits and cost when one, two and four equal operators split the same requests and the same fleet."""

from collections.abc import Iterator
from pathlib import Path

import vertisync
from benchmarks.measure import ROOT, header, row
from vertisync.results.figures import FIGURES
from vertisync.studies.estimates import estimate

POLICIES, SEEDS = ("fcfs", "rolling"), range(1, 11)
SHOWN = [
    FIGURES[key] for key in ("mean_wait_minutes", "p95_wait_minutes", "flights", "empty_flights", "cost_per_passenger")
]


def split(count: int) -> vertisync.Scenario:
    """Each vertiport starts with four aircraft."""
    ids = ["blue", "red", "green", "gold"][:count]
    settings = {
        "operators": [{"id": id} for id in ids],
        "aircraft_types": [{"id": f"{id}-air", "operator": id} for id in ids],
        "vertiports.*.aircraft": {f"{id}-air": 4 // count for id in ids},
    }
    return vertisync.load_scenario(ROOT / "examples" / "two-operators.toml", settings)


def run(scratch: Path) -> Iterator[str]:
    yield header("Policy", "Operators", *(figure.heading for figure in SHOWN))
    for policy in POLICIES:
        for count in (1, 2, 4):
            summaries = [vertisync.run(split(count), policy, seed=seed).summary for seed in SEEDS]
            if any(summary.violations or summary.unserved or summary.failures for summary in summaries):
                raise RuntimeError(f"A run under {policy} with {count} operators did not fly everybody safely.")
            yield row(f"`{policy}`", count, *(estimate([f.of(summary) or 0 for summary in summaries]) for f in SHOWN))
