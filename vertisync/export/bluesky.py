"""A scenario for the BlueSky air-traffic simulator.

Each flight is created over its origin at its takeoff time, flies each link at the speed that takes the link's time,
and is deleted when BlueSky's own autopilot brings it to its destination.

BlueSky reads spaces, commas, semicolons and `#` as syntax. So no command holds a user's text, but for the letters and
digits of an id, after a prefix of ours.
"""

import json
import math
import re
from collections.abc import Iterator
from itertools import pairwise

from shared.model.route import FlightProfile, Link
from vertisync.export.located import LocatedRun, Position
from vertisync.inputs.clock import format_time
from vertisync.inputs.geography import distance_km
from vertisync.results.rows import FlightRow

AIRCRAFT_TYPE = "EC35"
"""The only rotorcraft in BlueSky that carries people. It would fly a type that it does not know as a Boeing 747."""
FASTEST = 71.95
"""In m/s. BlueSky holds the type to this, and says nothing."""
SLOWEST = 2.5
"""In m/s. BlueSky takes a speed under 2 for a Mach number."""
ALTITUDE_FEET = 1000
KNOTS = 3600 / 1852 * 0.9855
"""From true m/s to the calibrated knots that BlueSky reads, at that altitude in the standard atmosphere."""


def scenario(run: LocatedRun) -> Iterator[str]:
    """The file's lines. BlueSky's time 0 is the start of the clock."""
    names = {node.id: _name(number, node.id) for number, node in enumerate(run.nodes, 1)}
    start = _stamp(0)
    yield f"# Flights of the VertiSync scenario {json.dumps(run.scenario.name)}"
    yield from (f"# {name} is {json.dumps(id)}" for id, name in names.items())
    yield f"{start}TIME {format_time(run.clock.start_seconds % 86400)}"
    yield f"{start}PAN {_place(run.positions[run.nodes[0].id])}"
    yield from (f"{start}DEFWPT {name},{_place(run.positions[id])},FIX" for id, name in names.items())
    for flight, route, _ in run.tracks:
        stamp = _stamp(flight.takeoff_step * run.clock.step_minutes * 60)
        yield from (stamp + command for command in _commands(run, names, flight, route))


def warnings(run: LocatedRun) -> list[str]:
    """Which flights BlueSky cannot fly in their time."""
    delays = [delay for delay in (_delay(run, track.route) for track in run.tracks) if delay >= 1]
    if not delays:
        return []
    return [
        f"BlueSky's {AIRCRAFT_TYPE} flies at most {FASTEST * 3.6:.0f} km/h. {len(delays):,} of {len(run.tracks):,} "
        f"flights need more on some link, and will land up to about {max(delays):,.0f} s late there."
    ]


def _commands(run: LocatedRun, names: dict[str, str], flight: FlightRow, route: FlightProfile) -> Iterator[str]:
    sign = f"VS{flight.flight}"
    knots = [f"{KNOTS * min(FASTEST, max(SLOWEST, _speed(run, link))):.2f}" for link in route.links]
    origin, second = (run.positions[node] for node in route.links[0])
    yield f"CRE {sign},{AIRCRAFT_TYPE},{_place(origin)},{_bearing(origin, second):.1f},{ALTITUDE_FEET},{knots[0]}"
    for node, onward in zip(route.nodes[1:], [*knots[1:], knots[-1]], strict=True):
        yield f"ADDWPT {sign},{names[node]},{ALTITUDE_FEET},{onward}"  # A waypoint's speed is for the link after it.
    yield f"AT {sign},{names[route.destination]},DO,DEL {sign}"
    yield f"VNAV {sign},ON"


def _speed(run: LocatedRun, link: Link) -> float:
    metres = 1000 * distance_km(*run.positions[link[0]], *run.positions[link[1]])
    return metres / (run.scenario.links[link] * run.clock.step_minutes * 60)


def _delay(run: LocatedRun, route: FlightProfile) -> float:
    """The seconds lost to the speed limit."""
    return sum(
        max(0, _speed(run, link) / FASTEST - 1) * (end - start) * run.clock.step_minutes * 60
        for link, (start, end) in zip(route.links, pairwise(route.offsets), strict=True)
    )


def _name(number: int, id: str) -> str:
    """The prefix keeps it apart from every other node, from real waypoints and from commands."""
    return f"V{number}_{re.sub('[^A-Z0-9]', '', id.upper())[:12]}"


def _stamp(seconds: float) -> str:
    whole, hundredths = divmod(round(seconds * 100), 100)
    return f"{format_time(whole)}.{hundredths:02}>"


def _place(position: Position) -> str:
    return f"{position.lat:.6f},{position.lon:.6f}"


def _bearing(start: Position, end: Position) -> float:
    lat1, lat2, east = math.radians(start.lat), math.radians(end.lat), math.radians(end.lon - start.lon)
    north = math.cos(lat1) * math.sin(lat2) - math.sin(lat1) * math.cos(lat2) * math.cos(east)
    return math.degrees(math.atan2(math.sin(east) * math.cos(lat2), north)) % 360
