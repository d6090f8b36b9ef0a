"""Whether the default policy keeps the service running: beside `fcfs`, with shared seats, and on a poor radio.

Every run is in this process, and a violation or an unserved request fails the benchmark. A wait is the mean over the
seeds of each run's mean. A share is that of the worst seed.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import mean

import vertisync
from benchmarks.measure import Figure

SEEDS, FEWER_SEEDS = range(1, 11), range(1, 6)


def run(scratch: Path) -> Iterator[Figure]:
    for name, most in (("la", 1), ("la-full", 1.1)):
        runs = {policy: _fly(name, policy, SEEDS) for policy in ("fcfs", "vertisync")}
        waits = {policy: mean(run.summary["mean_wait_minutes"] for run in runs[policy]) for policy in runs}
        for policy, wait in waits.items():
            yield Figure(f"`{name}`, `{policy}`: mean wait", wait, "min")
        yield Figure(f"`{name}`, `vertisync` against `fcfs`", waits["vertisync"] / waits["fcfs"], "×", at_most=most)
        if name == "la":
            yield Figure("`la`, `vertisync`: flown by 11:00", _by_end(runs["vertisync"]), "%", at_least=97)

    shared = vertisync.load_scenario("la", {"operations.seats": 4}, demand_scale=3)
    for policy in ("vertisync", "rolling", "fcfs"):
        share = _by_end(_fly(shared, policy, FEWER_SEEDS))
        yield Figure(f"Four seats and 3 × the demand, `{policy}`: flown by 11:00", share, "%", at_least=97)
        clean, poor = (_fly("la", policy, FEWER_SEEDS, faults) for faults in (None, "radio"))
        share = 100 * min(_departures(bad) / _departures(good) for good, bad in zip(clean, poor, strict=True))
        yield Figure(f"`radio`, `{policy}`: departures from 07:00 to 08:00", share, "% of a clean run's", at_least=70)


def _fly(
    scenario: vertisync.Scenario | str, policy: str, seeds: Iterable[int], faults: str | None = None
) -> list[vertisync.Result]:
    runs = [vertisync.run(scenario, policy, seed=seed, faults=faults) for seed in seeds]
    if any(run.violations or run.summary["unserved"] for run in runs):
        raise RuntimeError(f"{policy} broke a rule, or left a request unserved")
    return runs


def _by_end(runs: Iterable[vertisync.Result]) -> float:
    return 100 * min(run.summary["served_by_end"] / run.summary["requested"] for run in runs)


def _departures(run: vertisync.Result) -> int:
    return sum(row["passengers"] for row in run.table("flights") if row["takeoff_time"].startswith("07:"))
