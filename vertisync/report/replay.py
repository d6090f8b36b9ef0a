"""The map and its replay: the data that `replay.js` plays."""

from collections import Counter, defaultdict
from importlib.resources import files
from itertools import pairwise
from typing import Any

import numpy as np

from shared.model.steps import FOREVER
from vertisync.report.backdrop import backdrop
from vertisync.report.fault_spans import faults_on_axis
from vertisync.report.layout import lay_out
from vertisync.report.pages import Section, Widget
from vertisync.report.run import RunData, grouped
from vertisync.report.timeline import Counts

Spans = list[tuple[int, int]]

MOST_IDLE_LINKS = 300
"""With more links than this, the map draws only those that flights used."""


def section(run: RunData) -> Section:
    def asset(name: str) -> str:
        return files("vertisync.report").joinpath(name).read_text(encoding="utf-8")

    script = asset("backdrop.js") + asset("map.js") + asset("replay.js")
    return Section("Replay", [Widget("replay", asset("replay.html"), asset("replay.css"), script, _data(run))])


def _data(run: RunData) -> dict[str, Any]:
    """Nodes and routes are named by their place in their lists. The vertiports are the first nodes."""
    file, time = run.scenario.file, run.time
    nodes = [*file.vertiports, *file.network.waypoints]
    index = {node.id: number for number, node in enumerate(nodes)}
    layout = lay_out(run.scenario, nodes)
    routes = {route: number for number, route in enumerate(dict.fromkeys(track.route for track in run.tracks))}
    loads = Counter(dict.fromkeys(run.scenario.links, 0) if len(run.scenario.links) <= MOST_IDLE_LINKS else {})
    loads.update(link for track in run.tracks for link in track.route.links)
    waiting, grounded = run.queue(run.result.trips), _grounded(run)
    airborne = time.in_progress((flight.takeoff_step, flight.landing_step) for flight in run.flights)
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
        "routes": [{"nodes": [index[node] for node in route.nodes], "offsets": route.offsets} for route in routes],
        "flights": [[f.takeoff_step, routes[route], f.passengers, f.flight, f.aircraft] for f, route, _ in run.tracks],
        "waiting": _changes(waiting),
        "flown": _changes(time.so_far(trip.takeoff_step for trip in run.result.trips)),
        "left": _changes(time.so_far(trip.abandoned_step for trip in run.result.trips)) if run.impatient else None,
        "faults": [[start, end, name + details] for start, end, name, details in faults_on_axis(run)],
        "closedLinks": [[c.start, c.end, index[c.link[0]], index[c.link[1]]] for c in run.faults.disruptions.links],
        "closedPads": [[c.start, c.end, index[c.vertiport], c.pads] for c in run.faults.disruptions.pads],
    }


def _vertiport(run: RunData, id: str, grounded: Spans) -> dict[str, Any]:
    vertiport = run.network.vertiport(id)
    return {
        "name": run.names[id],
        "pads": vertiport.pads,
        "stands": vertiport.stands,
        "queue": _changes(run.queue(run.trips_from[id])),
        "parked": _changes(run.parked[id]) if id in run.parked else None,
        "grounded": _changes(run.time.in_progress(grounded)),
    }


def _grounded(run: RunData) -> defaultdict[str, Spans]:
    """At each vertiport, when a grounded aircraft stands there. One that is in the air lands first."""
    disruptions, flights = run.faults.disruptions, grouped(run.flights, lambda flight: flight.aircraft)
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
