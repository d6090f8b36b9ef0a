"""The flights as a scenario for the BlueSky air-traffic simulator."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path

from vertisync.inputs.clock import format_time
from vertisync.inputs.geography import bearing_degrees, distance_km
from vertisync.results.tracks import Leg, Track
from vertisync.scenario.scenario import Scenario
from vertisync.writing import write_file

Places = Mapping[str, tuple[float, float]]
"""The latitude and longitude of each node."""

AIRCRAFT_TYPE = "EC35"
"""The only rotorcraft in BlueSky that carries people. It would fly a type that it does not know as a Boeing 747."""
FASTEST = 71.95
"""In m/s. BlueSky holds the type to this, and says nothing."""
SLOWEST = 2.5
"""In m/s. BlueSky takes a speed under 2 for a Mach number."""
ALTITUDE_FEET = 1000
KNOTS = 3600 / 1852 * 0.9855
"""From true m/s to the calibrated knots that BlueSky reads, at that altitude in the standard atmosphere."""


def write_bluesky(path: Path, scenario: Scenario, places: Places, tracks: Sequence[Track]) -> list[str]:
    """BlueSky's time 0 is the start of the clock. Returns a warning if it cannot fly every flight in its time.

    Each flight is created over its origin at its takeoff time, flies each link at the speed that takes the time it
    really took, and is deleted when BlueSky's own autopilot brings it to its destination. Where it holds, it hovers.

    BlueSky reads spaces, commas, semicolons and `#` as syntax. So no command holds a user's text, but for the letters
    and digits of an id, after a prefix of ours.
    """
    # The prefix keeps a name apart from every other node, from real waypoints and from commands.
    names = {id: f"V{number}_{re.sub('[^A-Z0-9]', '', id.upper())[:12]}" for number, id in enumerate(places, 1)}
    step_seconds = scenario.clock.step_minutes * 60

    def speed(leg: Leg) -> float:
        start, end = leg.link
        return 1000 * distance_km(*places[start], *places[end]) / ((leg.left - leg.entered) * step_seconds)

    commands = [(0, f"TIME {format_time(scenario.clock.start_seconds % 86400)}")]
    commands.append((0, f"PAN {_place(places[scenario.file.vertiports[0].id])}"))
    commands += [(0, f"DEFWPT {name},{_place(places[id])},FIX") for id, name in names.items()]
    commands += [command for track in tracks for command in _commands(track, places, names, speed)]
    lines = [f"# Flights of the VertiSync scenario {json.dumps(scenario.name)}"]
    lines += [f"# {name} is {json.dumps(id)}" for id, name in names.items()]
    for step, command in sorted(commands, key=lambda command: command[0]):
        whole, hundredths = divmod(round(step * step_seconds * 100), 100)
        lines.append(f"{format_time(whole)}.{hundredths:02}>{command}")
    write_file(path, "".join(f"{line}\n" for line in lines).encode("ascii"))

    flown = ([leg for leg in track.legs if not leg.is_hold] for track in tracks)
    lost = (sum(max(0, speed(leg) / FASTEST - 1) * (leg.left - leg.entered) for leg in legs) for legs in flown)
    delays = [steps * step_seconds for steps in lost if steps * step_seconds >= 1]
    if not delays:
        return []
    return [
        f"BlueSky's {AIRCRAFT_TYPE} flies at most {FASTEST * 3.6:.0f} km/h. {len(delays):,} of {len(tracks):,} "
        f"flights need more on some link, and will land up to about {max(delays):,.0f} s late there."
    ]


def _commands(
    track: Track, places: Places, names: dict[str, str], speed: Callable[[Leg], float]
) -> Iterator[tuple[int, str]]:
    """Each with its step. A track is a route, and then holds and further routes in turn."""
    sign, heading = f"VS{track.flight.flight}", 0.0
    stages = [list(legs) for _, legs in groupby(track.legs, lambda leg: leg.is_hold)]
    for legs in stages:
        start, onward = (places[node] for node in legs[0].link)
        if legs[0].is_hold:
            hover = f"MOVE {sign},{_place(start)},{ALTITUDE_FEET},{heading:.1f},0"
            commands = [f"DELRTE {sign}", hover, f"SPD {sign},0"]
        else:
            heading = bearing_degrees(*start, *onward)
            knots = [f"{KNOTS * min(FASTEST, max(SLOWEST, speed(leg))):.2f}" for leg in legs]
            if legs is stages[0]:
                commands = [f"CRE {sign},{AIRCRAFT_TYPE},{_place(start)},{heading:.1f},{ALTITUDE_FEET},{knots[0]}"]
            else:
                commands = [f"MOVE {sign},{_place(start)},{ALTITUDE_FEET},{heading:.1f},{knots[0]}"]
                commands.append(f"SPD {sign},{knots[0]}")
            for leg, after in zip(legs, [*knots[1:], knots[-1]], strict=True):  # A waypoint has the next link's speed.
                commands.append(f"ADDWPT {sign},{names[leg.link[1]]},{ALTITUDE_FEET},{after}")
            if legs is stages[-1]:
                commands.append(f"AT {sign},{names[track.nodes[-1]]},DO,DEL {sign}")
            commands.append(f"VNAV {sign},ON")
        yield from ((legs[0].entered, command) for command in commands)
    if stages[-1][0].is_hold:
        yield track.steps[-1], f"DEL {sign}"


def _place(position: tuple[float, float]) -> str:
    return ",".join(f"{degrees:.6f}" for degrees in position)
