"""The flights as a scenario for the BlueSky air-traffic simulator."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from pathlib import Path

from vertisync.inputs.clock import format_time
from vertisync.inputs.geography import bearing_degrees, distance_km
from vertisync.results.tracks import Point, Track, points
from vertisync.scenario.scenario import Scenario
from vertisync.writing import write_file

AIRCRAFT_TYPE = "EC35"
"""The only rotorcraft in BlueSky that carries people. It would fly a type that it does not know as a Boeing 747."""
FASTEST, ACCELERATION = 71.95, 3.5
"""In m/s and m/s². BlueSky holds the type to these, and no command lifts them: `PERF OFF` makes BlueSky fail."""
MOST_BEHIND_M = 100
"""A flight that needs more speed is moved to its place, before it is further behind than this."""
BANK_DEGREES = 89
"""A track has corners, and BlueSky has to turn almost on the spot to follow it."""
SLOWEST = 2.5
"""In m/s. BlueSky takes a speed under 2 for a Mach number."""


def write_bluesky(path: Path, scenario: Scenario, tracks: Sequence[Track]) -> list[str]:
    """BlueSky's time 0 is the start of the clock. Returns what its user should know.

    BlueSky reads spaces, commas, semicolons and `#` as syntax. So no command holds a user's text, but for the letters
    and digits of an id, after a prefix of ours.
    """
    nodes = [*scenario.file.vertiports, *scenario.file.network.waypoints]
    step_seconds = scenario.clock.step_minutes * 60
    # The prefix keeps a name apart from every other node, from real waypoints and from commands.
    names = {node.id: f"V{n}_{re.sub('[^A-Z0-9]', '', node.id.upper())[:12]}" for n, node in enumerate(nodes, 1)}
    places = [f"{node.lat:.6f},{node.lon:.6f}" for node in nodes]
    setup = [f"TIME {format_time(scenario.clock.start_seconds % 86400)}", f"PAN {places[0]}"]
    setup += [f"DEFWPT {name},{place},FIX" for name, place in zip(names.values(), places, strict=True)]
    commands = [(0.0, command) for command in setup]
    commands += [command for track in tracks for command in _commands(scenario, track, names)]
    lines = [f"# Flights of the VertiSync scenario {json.dumps(scenario.name)}"]
    lines += [f"# {name} is {json.dumps(id)}" for id, name in names.items()]
    for step, command in sorted(commands, key=lambda command: command[0]):
        whole, hundredths = divmod(round(step * step_seconds * 100), 100)
        lines.append(f"{format_time(whole)}.{hundredths:02}>{command}")
    write_file(path, "".join(f"{line}\n" for line in lines).encode("ascii"))
    legs = (pairwise(points(scenario, track)) for track in tracks)
    if fast := sum(any(_speed(*leg, step_seconds) > FASTEST for leg in own) for own in legs):
        return [
            f"BlueSky's {AIRCRAFT_TYPE} flies at most {FASTEST * 3.6:.0f} km/h. {fast:,} of {len(tracks):,} flights "
            f"need more on some link. There they are moved forward by up to {MOST_BEHIND_M} m at a time, to be on time."
        ]
    return []


def _commands(scenario: Scenario, track: Track, names: Mapping[str, str]) -> Iterator[tuple[float, str]]:
    """Each with its time in steps. A track is a route, and then holds and further routes in turn.

    A flight is created over its origin, and deleted when BlueSky's own autopilot brings it to its destination.
    """
    sign, step_seconds = f"VS{track.flight.flight}", scenario.clock.step_minutes * 60
    sign += f"_{re.sub('[^A-Z0-9]', '', track.type.operator.upper())}" * bool(track.type.operator)
    stages = groupby(pairwise(points(scenario, track)), lambda leg: bool(leg[0].node) and leg[0].node == leg[1].node)
    for number, (is_hold, group) in enumerate(stages):
        legs = list(group)
        (start, onward), end = legs[0], legs[-1][1]
        metres = end.height_m
        here, feet = _place(start), f"{metres / 0.3048:.1f}"
        heading = f"{bearing_degrees(*start[:2], *onward[:2]):.1f}"
        if is_hold:
            commands = [f"DELRTE {sign}", f"MOVE {sign},{here},{feet},{heading},0", f"SPD {sign},0"]
            yield from ((start.step, command) for command in commands)
            continue
        speeds = [(a.step, min(FASTEST, max(SLOWEST, _speed(a, b, step_seconds)))) for a, b in legs if a.step < b.step]
        knots = _knots(speeds[0][1], metres)
        if number:
            commands = [f"MOVE {sign},{here},{feet},{heading},{knots}", f"SPD {sign},{knots}"]
        else:
            commands = [f"CRE {sign},{AIRCRAFT_TYPE},{here},{heading},{feet},{knots}", f"BANK {sign},{BANK_DEGREES}"]
        commands.append(f"ADDWPTMODE {sign},FLYOVER")
        commands += [f"ADDWPT {sign},{names[to.node] if to.node else _place(to)},{feet}" for _, to in legs]
        if end.step == track.steps[-1]:
            commands.append(f"AT {sign},{names[track.nodes[-1]]},DO,DEL {sign}")
        yield from ((start.step, command) for command in commands)
        begun = start.step
        for (_, before), (step, speed) in pairwise(speeds):
            if _knots(speed, metres) != _knots(before, metres):
                # Half of the change comes before its point. What it gains in one half, it then loses in the other.
                begun = max(begun, step - abs(speed - before) / ACCELERATION / 2 / step_seconds)
                yield begun, f"SPD {sign},{_knots(speed, metres)}"
        yield from ((to.step, f"MOVE {sign},{_place(to)}") for leg in legs for to in _catch_up(*leg, step_seconds))
    if is_hold:
        yield track.steps[-1], f"DEL {sign}"


def _speed(start: Point, end: Point, step_seconds: float) -> float:
    """In m/s."""
    return 1000 * distance_km(*start[:2], *end[:2]) / ((end.step - start.step) * step_seconds or math.inf)


def _catch_up(start: Point, end: Point, step_seconds: float) -> Iterator[Point]:
    """The points to which a flight is moved, if this leg is too fast for the type. There is at most one a second."""
    steps, east = end.step - start.step, (end.lon - start.lon + 180) % 360 - 180
    count = math.ceil(min(1, (_speed(start, end, step_seconds) - FASTEST) / MOST_BEHIND_M) * steps * step_seconds)
    for share in ((number + 0.5) / count for number in range(count)):
        yield Point(start.lat + share * (end.lat - start.lat), start.lon + share * east, start.step + share * steps)


def _knots(speed: float, metres: float) -> str:
    """From true m/s to the calibrated knots that BlueSky reads, at this height in the standard atmosphere."""
    return f"{speed * 3600 / 1852 * (1 - min(metres, 11_000) / 44_331) ** 2.128:.2f}"


def _place(point: Point) -> str:
    return f"{point.lat:.6f},{point.lon:.6f}"
