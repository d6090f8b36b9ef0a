"""The CPU seconds of one run in this process, with its audit, after a short run that loads the policy's solver."""

import time
from collections.abc import Iterator
from pathlib import Path

import vertisync
from benchmarks.measure import header, row
from vertisync.studies.networks import write_network

BUILT_IN, GENERATED = ("la", "metro", "commuter-day"), ("mesh", "one-pad")


def run(scratch: Path) -> Iterator[str]:
    names = [*BUILT_IN, *(write_network(kind, 1, scratch) for kind in GENERATED)]
    scenarios = [vertisync.load_scenario(name) for name in names]
    yield header("Policy", *(f"`{scenario.name}`" for scenario in scenarios), "Sum")
    for policy in ("fcfs", "vertisync", "rolling"):
        vertisync.run(vertisync.load_scenario("la", {"clock.end": "06:10"}), policy)
        seconds = []
        for scenario in scenarios:
            started = time.process_time()
            vertisync.run(scenario, policy)
            seconds.append(time.process_time() - started)
        yield row(f"`{policy}`", *seconds, sum(seconds))
