"""What many tests share: small scenarios, views for policies, and the real command line."""

import dataclasses
import os
import signal
import subprocess
import sys
from pathlib import Path

import tomli_w
from msgspec.structs import replace

from central_planner.state import PlannerState
from shared.model.aircraft import AircraftType
from shared.model.demand import Request
from shared.model.disruptions import Disruptions
from shared.model.journeys import queued
from shared.model.network import Network
from shared.protocol.messages import QueueReport
from vertisync.inputs.files import Frame
from vertisync.results.audit import audit
from vertisync.results.record import complete_flights
from vertisync.scenario.scenario import build_scenario

ROOT = Path(__file__).parent.parent

AS_IN_A_TERMINAL = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
"""For `Popen`, on POSIX. Tests that run in a shell's background would hand down an ignored Ctrl-C."""


def triangle(**changes):
    """The document of a scenario that runs in a blink: A and B share a waypoint to C, and the pads bind."""
    return {
        "format": 1,
        "name": "triangle",
        "clock": {"start": "06:00", "end": "06:30", "step_minutes": 0.5},
        "operations": {"pad_separation_minutes": 2, "turnaround_minutes": 1},
        "vertiports": [
            {"id": "A", "lat": 34.0, "lon": -118.4, "pads": 2, "aircraft": 3},
            {"id": "B", "lat": 34.0, "lon": -118.2, "pads": 1, "aircraft": 1},
            {"id": "C", "lat": 34.15, "lon": -118.3, "pads": 2},
        ],
        "network": {
            "waypoints": [{"id": "W", "lat": 34.05, "lon": -118.3}],
            "links": [
                {"from": start, "to": end, "minutes": minutes}
                for start, end, minutes in [("A", "W", 1), ("B", "W", 1), ("W", "C", 2), ("C", "A", 3), ("C", "B", 3)]
            ],
        },
        "demand": {
            "process": "poisson",
            "pairs": [{"from": "A", "to": "C", "per_hour": 12}, {"from": "B", "to": "C", "per_hour": 8}],
        },
    } | changes


def triangle_scenario(settings=None, **changes):
    return build_scenario(triangle(**changes)).changed(settings)


def line(*trips, settings=None, **changes):
    """A to D in a line, five steps of a minute apart, with two aircraft at A and one at C. Only neighbours are linked.

    A trip is a row of time, origin, destination and then, if wanted, passengers, priority, booked and cancelled.
    """
    frame, header = Frame("trips"), "time,origin,destination,passengers,priority,booked,cancelled"
    rows = [trip + ",1" * (trip.count(",") == 2) for trip in trips]
    frame.csv = "\n".join([header, *(row + "," * (6 - row.count(",")) for row in rows)]).encode()
    links = [{"from": a, "to": b} for a, b in ("AB", "BA", "BC", "CB", "CD", "DC")]
    document = {
        "clock": {"start": "06:00", "end": "06:30", "step_minutes": 1},
        "operations": {"pad_separation_minutes": 2, "turnaround_minutes": 1, "seats": 4, "transfer_minutes": 3},
        "vertiports": [
            {"id": id, "lat": 34 + 0.085 * n, "lon": -118.0, "pads": 2, "aircraft": (2, 0, 1, 0)[n]}
            for n, id in enumerate("ABCD")
        ],
        "network": {"cruise_kmh": 120, "links": links},
        "demand": {"trips": frame},
    }
    return build_scenario(document | changes).changed(settings, strict=False)


def network_of(vertiports, routes, end_step, pad_separation, turnaround=0, battery=None, seats=None, patience=None):
    """A network with half-minute steps and one type of aircraft."""
    return Network(
        vertiports, (AircraftType(routes, turnaround, battery, seats),), 0.5, end_step, pad_separation, patience
    )


def with_type(network, **changes):
    """The network with these changes to its one type of aircraft."""
    return replace(network, aircraft_types=(replace(network.aircraft_types[0], **changes),))


def write_toml(path, document):
    path.write_text(tomli_w.dumps(document), encoding="utf-8")
    return path


def first_view(network, pairs):
    """What a policy sees at step 0, with one request waiting for each of these (origin, destination) pairs."""
    state = PlannerState(network)
    requests = [queued(network, Request(number, *pair, 0)) for number, pair in enumerate(pairs, 1)]
    for vertiport in network.vertiports:
        queue = tuple(request for request in requests if request.origin == vertiport.id)
        state.read_vertiport(vertiport.id, 0, QueueReport(0, True, queue, (), vertiport.pads))
    return state.view(0, 0, "")


def launch_command(*arguments):
    return [sys.executable, str(ROOT / "launch.py"), *map(str, arguments)]


def launch(*arguments, cwd=None, env=None):
    """Run the command line as a user would."""
    return subprocess.run(
        launch_command(*arguments), cwd=cwd, env=os.environ | (env or {}), capture_output=True, text=True, timeout=280
    )


def broken_rules(run, disruptions=Disruptions(), **changes):  # noqa: B008
    """The rule of each violation that the audit finds, once the run has these other tables, or another scenario."""
    return [violation.rule for violation in audit(dataclasses.replace(run, **changes), disruptions)]


def on_time(scenario, flights):
    """The passages of these flights, if they keep to their plans."""
    levels = {flight.flight: [flight.level_m] for flight in flights}
    return complete_flights(scenario.network, scenario.km, map(replace, flights), {}, levels)
