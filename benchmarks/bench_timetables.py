"""How well each policy keeps a timetable, on the benchmark's own busy networks with services added.

Each network gets two lines, on its two busiest pairs of vertiports. A line leaves each end every 20 minutes. The fleet
stays as it is, so the services compete with the requests for aircraft, pads, stands and chargers.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import vertisync
from benchmarks.measure import header, row
from central_planner.policies import BUILT_IN
from vertisync.inputs.clock import format_time
from vertisync.scenario.demand import expected_by_leg
from vertisync.studies.networks import write_network

KINDS = "one-pad", "few-stands", "slow-charge", "few-chargers", "mixed-fleet", "overload"
POLICIES = *BUILT_IN, f"{Path(__file__).parent.parent}/examples/shuttle.py:Shuttle"
FIRST_MINUTES = 30, 40, 35, 45
"""Of each direction of each line, from the clock's start. Aircraft need time to get to their first service."""


def with_services(scenario: vertisync.Scenario) -> vertisync.Scenario:
    network, expected = scenario.network, expected_by_leg(scenario.demand, scenario.network)
    busiest = (pair for pair in sorted(expected, key=lambda pair: -expected[pair]) if network.has_route(*pair[::-1]))
    pairs = dict.fromkeys(way for pair in busiest for way in (pair, pair[::-1]))
    starts = (format_time(scenario.clock.start_seconds + 60 * minutes) for minutes in FIRST_MINUTES)
    lines = zip(pairs, starts, strict=False)
    return scenario.changed(
        {"services": [{"from": a, "to": b, "start": at, "every_minutes": 20} for (a, b), at in lines]}
    )


def run(scratch: Path) -> Iterator[str]:
    yield header("Network", "Policy", "Services", "Within 2 min", "Latest (min)", "Mean wait (min)", "CPU (s)")
    for kind in KINDS:
        scenario = with_services(vertisync.load_scenario(write_network(kind, 1, scratch)))
        for policy in POLICIES:
            started, result = time.process_time(), vertisync.run(scenario, policy)
            flown = (flight for flight in result.flights if flight.service_step is not None)
            delays = [scenario.clock.minutes(flight.takeoff_step - flight.service_step) for flight in flown]
            figures = len(scenario.network.services), sum(delay <= 2 for delay in delays), max(delays)
            wait, seconds = result.summary.mean_wait_minutes, time.process_time() - started
            yield row(f"`{kind}`", f"`{policy.rpartition(':')[2]}`", *figures, wait, seconds)
