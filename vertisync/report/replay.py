"""The map and its replay: the data that `replay.js` plays."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from importlib.resources import files
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from shared.model.aircraft import AircraftType
from shared.model.steps import FOREVER
from vertisync.report.backdrop import backdrop
from vertisync.report.fault_spans import FaultSpan, curfews_on_axis, faults_on_axis
from vertisync.report.holds import holds
from vertisync.report.layout import lay_out
from vertisync.report.pages import Section, Widget
from vertisync.report.run import RunData, grouped
from vertisync.report.state_of_charge import battery_levels
from vertisync.report.timeline import Counts
from vertisync.results.tracks import Track

Spans = list[tuple[int, int]]

MOST_IDLE_LINKS = 300
"""With more links than this, the map draws only those that flights used."""


class _Course(NamedTuple):
    """What flights that went alike share. A node comes twice for a hold. The plan is given only where it differs."""

    nodes: tuple[int, ...]
    offsets: tuple[int, ...]
    type: int
    late: int
    planned: int | None
    emergency: int


def section(run: RunData) -> Section:
    return Section("Replay", [widget(run)])


def widget(run: RunData) -> Widget:
    """The map with its controls. The live page has it too."""

    def asset(name: str) -> str:
        return files("vertisync.report").joinpath(name).read_text(encoding="utf-8")

    script = "".join(map(asset, ("backdrop.js", "map.js", "follow.js", "replay.js")))
    return Widget("replay", asset("replay.html"), asset("replay.css"), script, _data(run))


def _data(run: RunData) -> dict[str, Any]:
    """Nodes, types and courses are named by their place in their lists. The vertiports are the first nodes."""
    file, time = run.scenario.file, run.time
    nodes = [*file.vertiports, *file.network.waypoints]
    index = {node.id: number for number, node in enumerate(nodes)}
    layout = lay_out(run.scenario, nodes)
    types = {id: number for number, id in enumerate(run.network.types_by_id)}
    courses: dict[_Course, int] = {}
    flights = []
    for track in run.tracks:
        flight, course = track.flight, courses.setdefault(_course(track, index, types), len(courses))
        flights.append([flight.takeoff_step, course, flight.passengers, flight.flight, flight.aircraft])
    loads = Counter(dict.fromkeys(run.scenario.links, 0) if len(run.scenario.links) <= MOST_IDLE_LINKS else {})
    loads.update(link for track in run.tracks for link in track.links)
    waiting, grounded = run.queue(run.result.trips), _grounded(run)
    airborne = time.in_progress((flight.takeoff_step, flight.landing_step) for flight in run.flights)
    held = grouped(holds(run), lambda hold: str(hold.track.flight.flight))
    return {
        "startSeconds": run.clock.start_seconds,
        "stepSeconds": run.clock.step_minutes * 60,
        "lastStep": time.last_step,
        "busiestStep": np.argmax(waiting + airborne),
        "inKilometres": bool(layout.projection),
        **backdrop(run.scenario, layout.projection, run.tiles),
        "points": layout.points.round(3),
        "ids": list(index),
        "vertiports": [_vertiport(run, vertiport.id, grounded[vertiport.id]) for vertiport in file.vertiports],
        "links": [[index[start], index[end], flights] for (start, end), flights in loads.items()],
        "types": [_type(type) for type in run.network.aircraft_types],
        "fleet": _fleet(run, index, types),
        "courses": [{key: value for key, value in course._asdict().items() if value is not None} for course in courses],
        "flights": flights,
        "waiting": _changes(waiting),
        "flown": _changes(time.so_far(trip.takeoff_step for trip in run.result.trips if trip.status == "flown")),
        "left": _changes(time.so_far(trip.abandoned_step for trip in run.result.trips)) if run.impatient else None,
        "faults": list(map(_span, faults_on_axis(run))),
        "curfews": list(map(_span, curfews_on_axis(run))),
        "holds": {flight: [[h.leg.entered, h.leg.link[0], h.why] for h in own] for flight, own in held.items()},
        "closedLinks": [[c.start, c.end, index[c.link[0]], index[c.link[1]]] for c in run.faults.disruptions.links],
        "closedPads": [[c.start, c.end, index[c.vertiport], c.pads] for c in run.faults.disruptions.pads],
        "powerCuts": [[cut.start, cut.end, index[cut.vertiport]] for cut in run.faults.disruptions.power_cuts],
    }


def _span(fault: FaultSpan) -> list[Any]:
    rank = round(fault.weight, 3), fault.cleared, fault.is_closure, fault.raises_queue
    return [fault.start, fault.end, fault.name + fault.details, *rank]


def _course(track: Track, index: Mapping[str, int], types: Mapping[str, int]) -> _Course:
    nodes, offsets = tuple(index[node] for node in track.nodes), tuple(step - track.steps[0] for step in track.steps)
    planned = index.get(track.flight.planned_destination or "") if track.is_diverted else None
    return _Course(nodes, offsets, types[track.type.id], track.late_steps, planned, track.flight.emergency)


def _type(type: AircraftType) -> dict[str, Any]:
    battery = type.battery
    return {"id": type.id} | (
        {"capacityKwh": battery.capacity_kwh, "reserveKwh": battery.reserve_kwh} if battery else {}
    )


def _fleet(run: RunData, index: Mapping[str, int], types: Mapping[str, int]) -> list[dict[str, Any]]:
    """Each aircraft, in the order of their numbers."""
    charges, fleet = grouped(run.result.charges, lambda charge: charge.aircraft), []
    for id in run.fleet:
        type = run.network.type_of(id)
        aircraft: dict[str, Any] = {"type": types[type.id], "home": index[run.network.fleet[id - 1].at]}
        if type.battery:
            levels = battery_levels(type.battery.capacity_kwh, run.flights_of[id], charges[id])
            aircraft["battery"] = {"steps": list(levels), "kwh": [round(kwh, 1) for kwh in levels.values()]}
        fleet.append(aircraft)
    return fleet


def _vertiport(run: RunData, id: str, grounded: Spans) -> dict[str, Any]:
    vertiport = run.network.vertiport(id)
    return {
        "name": run.names[id],
        "pads": vertiport.pads,
        "stands": vertiport.stands,
        "curfews": [[curfew.start, curfew.end] for curfew in vertiport.curfews],
        "queue": _changes(run.queue(run.trips_from[id])),
        "parked": _changes(run.parked[id]) if id in run.parked else None,
        "grounded": _changes(run.time.in_progress(grounded)),
    }


def _grounded(run: RunData) -> defaultdict[str, Spans]:
    """At each vertiport, when a grounded aircraft stands there. One that is in the air lands first."""
    disruptions, flights = run.faults.disruptions, run.flights_of
    spans: defaultdict[str, Spans] = defaultdict(list)
    for start, end in pairwise([*disruptions.changes, FOREVER]):
        for id in disruptions.grounded(start).intersection(run.fleet):
            last = next((flight for flight in reversed(flights[id]) if flight.takeoff_step < start), None)
            at, since = (last.destination, last.landing_step) if last else (run.network.fleet[id - 1].at, 0)
            spans[at].append((min(max(start, since), end), end))
    return spans


def _changes(counts: Counts) -> dict[str, Any]:
    """Step 0, and each step at which the count changes, with the count from then on."""
    steps = np.flatnonzero(np.diff(counts, prepend=counts[0] - 1))
    return {"steps": steps, "counts": counts[steps]}
