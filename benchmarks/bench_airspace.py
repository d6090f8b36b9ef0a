"""What rule 9 costs, and that it holds: on the built-in scenarios and one network of each kind, under every policy.

Each run is made without faults and with `storm`, and a violation raises. Those without faults are made again with the
rule off. A ratio of waits is the geometric mean over the networks. The CPU times are of runs in this process.
"""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import geometric_mean

from benchmarks.measure import digests, header, row
from central_planner.policies import BUILT_IN
from vertisync import Result, load_scenario
from vertisync.engine.simulation import simulate
from vertisync.scenario.faults import NO_FAULTS, load_faults
from vertisync.scenario.setup import Setup
from vertisync.studies.networks import write_network
from vertisync.studies.networks.kinds import ALL_KINDS
from vertisync.studies.workers import LocalWorkers

OFF = {"airspace.separation_m": 0}


def run(scratch: Path) -> Iterator[str]:
    names = ["la", "la-full", "metro", "commuter-day", *(write_network(kind, 1, scratch) for kind in ALL_KINDS)]
    scenarios = [scenario for scenario in map(load_scenario, names) if scenario.network.levels_m]
    cases = [(s, NO_FAULTS) for s in scenarios], [(s, load_faults("storm")) for s in scenarios]
    cases += ([(scenario.changed(OFF), NO_FAULTS) for scenario in scenarios],)
    yield header("Policy", "Networks", "Closest (m)", "In a storm", "Waits against the rule off", "Worst network")
    with closing(LocalWorkers()) as workers:
        for policy in BUILT_IN:
            on, storm, off = (digests(workers, [Setup(s, policy, 1, f) for s, f in c], _digest) for c in cases)
            ratios = [(wait + 0.01) / (without + 0.01) for (wait, _), (without, _) in zip(on, off, strict=True)]
            closest = (min(metres for _, metres in runs if metres is not None) for runs in (on, storm))
            yield row(f"`{policy}`", len(scenarios), *closest, geometric_mean(ratios), max(ratios))

    city = load_scenario(write_network("direct-100", 1, scratch))
    yield header("100 vertiports, all pairs joined", "CPU (s)", "With the rule off", "Ratio")
    for policy in ("fcfs", "vertisync", "rolling"):
        seconds = []
        for scenario in (city.changed(), city.changed(OFF)):
            started = time.process_time()
            _digest(simulate(Setup(scenario, policy)))
            seconds.append(time.process_time() - started)
        yield row(f"`{policy}`", *seconds, seconds[0] / seconds[1])


def _digest(result: Result) -> tuple[float, float | None]:
    """The mean wait, and the closest approach."""
    if result.violations or result.summary["unserved"]:
        raise RuntimeError("it broke a rule, or left a request unserved")
    return result.summary["mean_wait_minutes"], result.summary["closest_m"]
