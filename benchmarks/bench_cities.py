"""Both policies on cities of 30, 60 and 100 vertiports with corridors: their waits, and their slowest plans.

Each size pools the requests of three networks, on which no policy was tuned. There is one run on each core at a time.
"""

from collections.abc import Iterator
from contextlib import closing
from itertools import product
from pathlib import Path

from benchmarks.measure import digests, header, row
from vertisync import Result, load_scenario
from vertisync.scenario.setup import Setup
from vertisync.studies.networks import write_network
from vertisync.studies.workers import LocalWorkers

SIZES = (30, 60, 100)
SEEDS = (1, 2, 3)


def run(scratch: Path) -> Iterator[str]:
    yield header("Vertiports", "Policy", "Mean wait (min)", "Against `fcfs`", "Slowest plan (s)")
    with closing(LocalWorkers()) as workers:
        means = {}
        for size, policy in product(SIZES, ("fcfs", "vertisync", "rolling")):
            cities = [load_scenario(write_network(f"corridors-{size}", seed, scratch)) for seed in SEEDS]
            setups = [Setup(city, policy) for city in cities]
            minutes, requests, seconds = zip(*digests(workers, setups, _digest), strict=True)
            means[policy] = sum(minutes) / sum(requests)
            yield row(size, f"`{policy}`", means[policy], means[policy] / means["fcfs"], max(seconds))


def _digest(result: Result) -> tuple[float, int, float]:
    """The minutes waited in all, the requests, and the seconds of the slowest plan."""
    summary = result.summary
    if result.violations or summary["unserved"]:
        raise RuntimeError("it broke a rule, or left a request unserved")
    slowest = max(cycle.solve_seconds for cycle in result.cycles)
    return summary["mean_wait_minutes"] * summary["served"], summary["served"], slowest
