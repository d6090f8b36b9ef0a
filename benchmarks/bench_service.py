"""Whether each policy keeps the service on `la` running: as it is, with shared seats, and on a poor radio.

Each share is that of the worst seed. Departures are those from 07:00 to 08:00, against a run without faults.
A violation or an unserved request fails the benchmark.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import vertisync
from benchmarks.measure import header, row

SEEDS = range(1, 6)


def run(scratch: Path) -> Iterator[str]:
    shared = vertisync.load_scenario("la", {"operations.seats": 4}, demand_scale=3)
    yield header(
        "Policy", "Flown by 11:00", "The same, with four seats and 3 × the demand", "Departures with `radio` faults"
    )
    for policy in ("fcfs", "vertisync", "rolling"):
        clean, poor = (_fly("la", policy, faults) for faults in (None, "radio"))
        departures = min(_departures(bad) / _departures(good) for good, bad in zip(clean, poor, strict=True))
        yield row(f"`{policy}`", f"{_by_end(clean):.1%}", f"{_by_end(_fly(shared, policy)):.1%}", f"{departures:.0%}")


def _fly(scenario: vertisync.Scenario | str, policy: str, faults: str | None = None) -> list[vertisync.Result]:
    runs = [vertisync.run(scenario, policy, seed=seed, faults=faults) for seed in SEEDS]
    if any(run.violations or run.summary["unserved"] for run in runs):
        raise RuntimeError(f"{policy} broke a rule, or left a request unserved")
    return runs


def _by_end(runs: Iterable[vertisync.Result]) -> float:
    return min(run.summary["served_by_end"] / run.summary["requested"] for run in runs)


def _departures(run: vertisync.Result) -> int:
    return sum(row["passengers"] for row in run.table("flights") if row["takeoff_time"].startswith("07:"))
