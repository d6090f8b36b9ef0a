"""What changes when BlueSky moves the aircraft.

Each case is flown with seed 1 in one process, with the built-in dynamics and then with BlueSky. A flight is late by the
time from its planned landing to its real one, holding included. The first run with BlueSky also pays for loading it.
"""

import time
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean

import vertisync
from benchmarks.measure import header, row
from shared.model.disruptions import DYNAMICS

CASES = ("la", "fcfs", None), ("la", "vertisync", None), ("commuter-day", "vertisync", None), ("la", "fcfs", "storm")


def run(scratch: Path) -> Iterable[str]:
    waits, late = ("Mean wait", "95th percentile"), ("Late flights", "Mean and most late")
    yield header("Case", "Dynamics", "Flown", *waits, *late, "Violations", "CPU seconds")
    for scenario, policy, faults in CASES:
        for dynamics in DYNAMICS:
            started = time.process_time()
            result = vertisync.run(scenario, policy, faults=faults, dynamics=dynamics)
            summary, clock = result.summary, result.scenario.clock
            lost = [clock.minutes(flight.landing_step - flight.planned_landing_step) for flight in result.flights]
            yield row(
                ", ".join(f"`{name}`" for name in (scenario, policy, faults) if name),
                dynamics,
                f"{summary.served} of {summary.requested}",
                f"{summary.mean_wait_minutes:.1f}",
                f"{summary.p95_wait_minutes:.1f}",
                f"{summary.late_flights} of {summary.flights}",
                f"{fmean([minutes for minutes in lost if minutes] or [0]):.1f}, {max(lost):.1f}",
                str(len(result.violations)),
                f"{time.process_time() - started:.0f}",
            )
