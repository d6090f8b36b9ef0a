"""`rolling` on 100 vertiports, 1,200 routes, 900 aircraft and 750 requests an hour, as 103 agent processes.

The network is `regions.large_region`, from 06:00 to 08:00 with seed 1. One run gives the time of every plan, the
waits and the memory. `fcfs` flies the same requests in one process.

PuLP: each tenth flow of `metro`'s first hour is built again in PuLP, from its finished matrix, and handed to HiGHS
without being solved. That CPU time is set against the flow's own, for building and solving it.
"""

import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import pulp

from benchmarks.measure import Figure, cost_of_vertisync
from central_planner.policies.rolling.flow import Flow
from central_planner.solver import Program
from vertisync.engine.simulation import simulate
from vertisync.inputs.scenario import build_scenario, load_scenario
from vertisync.inputs.setup import Setup
from vertisync.results.folder import load_run
from vertisync.studies.benchmark.cities import city

MINUTES = 120


def run(scratch: Path) -> Iterator[Figure]:
    scenario = build_scenario(city(100, 1, requests_an_hour=750, aircraft=900, minutes=MINUTES))
    scenario.save(path := scratch / "large.toml")
    cost = cost_of_vertisync("--scenario", path, "--policy", "rolling", "--seed", "1", "--out", scratch / "run")
    rolling, fcfs = load_run(scratch / "run"), simulate(Setup(scenario, "fcfs", 1))
    seconds = [cycle.solve_seconds for cycle in rolling.cycles]
    wait, baseline = (result.summary["mean_wait_minutes"] for result in (rolling, fcfs))
    yield Figure(f"100 vertiports: the slowest of {len(seconds)} plans", max(seconds), "s", at_most=30)
    yield Figure("The mean plan", sum(seconds) / len(seconds), "s")
    yield Figure(f"Mean wait of {rolling.summary['requested']:,} requests under `fcfs`", baseline, "min")
    yield Figure("Under `rolling`", wait, "min")
    yield Figure("`rolling` against `fcfs`", wait / baseline, "×", at_most=1)
    yield Figure("Violations, and requests unserved", len(rolling.violations) + rolling.summary["unserved"], at_most=0)
    yield Figure(f"Memory of {cost.processes} processes, the coordinator included", cost.megabytes, "MB", at_most=6000)
    yield Figure("The whole run", cost.seconds, "s")
    yield from _pulp_figures()


def _pulp_figures() -> Iterator[Figure]:
    samples: list[tuple[float, float, float]] = []

    def timed_flow(view, *arguments):
        started = time.process_time()
        flow = Flow(view, *arguments)
        if view.step % 10 == 0:
            built = time.process_time()
            flow.solve()
            samples.append((built - started, time.process_time() - built, _pulp_seconds(flow.program)))
        return flow

    with mock.patch("central_planner.policies.rolling.policy.Flow", timed_flow):
        simulate(Setup(load_scenario("metro", {"clock.end": "07:00"}), "rolling", 1))
    names = ("A flow of `metro`: building it from arrays", "Solving it", "Building it in PuLP")
    for name, seconds in zip(names, zip(*samples, strict=True), strict=True):
        yield Figure(name, 1000 * sum(seconds) / len(seconds), "ms")


def _pulp_seconds(program: Program) -> float:
    started = time.process_time()
    problem = program.to_pulp()
    solver = pulp.HiGHS(mip=False, msg=False, threads=1)
    solver.createAndConfigureSolver(problem)
    solver.buildSolverModel(problem)
    return time.process_time() - started
