"""The map and its replay: the data that `replay.js` plays.

A node is at its coordinates, or else where distance follows flight time. Under the network are the scenario's outlines
and closed zones, and online tiles if the user asks for them.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import cycle, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shared.errors import BadInput
from shared.model.route import Link
from shared.model.steps import FOREVER
from vertisync.inputs.files import quoted
from vertisync.inputs.geography import EARTH_RADIUS_KM
from vertisync.report.faults import FaultSpan, curfews_on_axis, faults_on_axis
from vertisync.report.pages import COLOURS, Section, Widget, asset
from vertisync.report.punctuality import holds
from vertisync.report.run import Counts, RunData
from vertisync.results.rows import grouped
from vertisync.scenario.scenario import Scenario

Points = NDArray[np.float64]
"""A row for each node: east, and north."""

ROUNDS = 150
_ADDRESS = re.compile(r"(https?://[a-z0-9.-]+(?::\d{1,5})?)/[!-~]*", re.IGNORECASE | re.ASCII)
MOST_IDLE_LINKS = 300
"""With more links than this, the map draws only those that flights used."""
MOST_JOURNEYS = 2000
"""The requests that a reader can follow. It keeps the page small."""
ZONE_DETAIL_DEGREES = 1e-4
"""About 10 m. It keeps the page small."""
COURSE = "nodes", "offsets", "levels", "type", "late", "planned", "emergency"
"""What flights that went alike share. A node comes twice for a hold. The plan is given only where it differs."""


@dataclass(frozen=True)
class Tiles:
    """A server of map tiles, and the credit that its terms ask for. The default is OpenStreetMap's."""

    url: str = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
    credit: str = "© OpenStreetMap contributors, openstreetmap.org/copyright"

    def __post_init__(self) -> None:
        if not (_ADDRESS.fullmatch(self.url) and all(f"{{{part}}}" in self.url for part in "zxy")):
            cure = "Write it as https://HOST/{z}/{x}/{y}.png, with no {s}"
            raise BadInput(f"{quoted(self.url)} is not the address of map tiles. {cure}.")
        if not self.credit.strip():
            raise BadInput("Map tiles need their credit. Give the text that the server's terms ask for.")

    @property
    def origin(self) -> str:
        """The one server from which the page may load pictures."""
        return "/".join(self.url.split("/")[:3])


class Projection(NamedTuple):
    """Flat kilometres from one point, the short way round the Earth."""

    lat: float
    lon: float

    def km(self, lat: Any, lon: Any) -> tuple[Any, Any]:
        """East and north, of numbers or of arrays."""
        north = math.radians(EARTH_RADIUS_KM)
        east = north * math.cos(math.radians(self.lat))
        return ((lon - self.lon + 180) % 360 - 180) * east, (lat - self.lat) * north


def lay_out(scenario: Scenario) -> tuple[Points, Projection | None]:
    """A point for each vertiport, and then for each waypoint. Without a projection, its unit is a step of flight."""
    nodes, vertiports = [*scenario.file.vertiports, *scenario.file.network.waypoints], len(scenario.file.vertiports)
    places = {n: (node.lat, node.lon) for n, node in enumerate(nodes) if node.lat is not None and node.lon is not None}
    index = {node.id: number for number, node in enumerate(nodes)}
    steps = np.full((len(nodes), len(nodes)), np.inf)
    for (start, end), length in scenario.links.items():
        steps[index[start], index[end]] = length
    steps = np.minimum(steps, steps.T)
    sites = {places.get(number) for number in range(vertiports)}
    if None in sites or len(sites) < 2:
        return _by_flight_time(steps), None
    projection = Projection(*places[0])
    return _between_neighbours({number: projection.km(*place) for number, place in places.items()}, steps), projection


def _between_neighbours(known: Mapping[int, tuple[float, float]], steps: NDArray[np.float64]) -> Points:
    """A waypoint without coordinates hangs between its neighbours, as if each link were a spring."""
    points = np.zeros((len(steps), 2))
    points[list(known)] = list(known.values())
    free = [number for number in range(len(steps)) if number not in known]
    pull = 1 / steps[free]
    balance = np.diag(pull.sum(axis=1) + 1e-9) - pull[:, free]
    points[free] = np.linalg.solve(balance, pull @ points)
    return points


def _by_flight_time(steps: NDArray[np.float64]) -> Points:
    """Classical scaling of the shortest flight times, refined by stress majorisation."""
    from scipy.sparse.csgraph import shortest_path

    apart = shortest_path(np.where(np.isfinite(steps), steps, 0))
    apart[np.isinf(apart)] = max(1, apart[np.isfinite(apart)].max())
    count, squares = len(apart), apart**2
    values, vectors = np.linalg.eigh(squares.mean(0) + squares.mean(1)[:, None] - squares.mean() - squares)
    points: Points = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]) / 2)
    turn = np.arange(count) * math.tau / count
    points += 0.05 * np.column_stack([np.cos(turn), np.sin(turn)])  # Separates nodes that fell on one spot.
    for _ in range(min(ROUNDS, 20_000_000 // count**2)):
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        stretch = apart / np.maximum(distances, 1e-9)
        points = (stretch.sum(axis=1)[:, None] * points - stretch @ points) / count
    return points


def _backdrop(scenario: Scenario, projection: Projection | None, tiles: Tiles | None) -> dict[str, Any]:
    """For `map.js`. An area is a list of rings. A ring or a line is east, north, east, north... in metres."""
    if tiles and not projection:
        raise BadInput("Map tiles need the position of each vertiport. Give them lat and lon, or drop the tiles.")
    data: dict[str, Any] = {"areas": [], "lines": [], "zones": [], "tiles": None}
    if tiles and projection:
        data["tiles"] = {"url": tiles.url, "credit": tiles.credit, **projection._asdict()}
        data["tiles"]["needsReferer"] = tiles.origin == Tiles().origin  # OpenStreetMap's tile policy asks for one.
    if (scenario.outline or scenario.zones) and projection:
        import shapely

        def steps(line: Any) -> list[int]:
            """Each point is given from the one before it, which takes fewer digits."""
            metres = np.round(1000 * np.column_stack(projection.km(*np.array(line.coords).T[1::-1]))).astype(int)
            return list(np.diff(metres, axis=0, prepend=0).ravel().tolist())

        for part in shapely.get_parts(shapely.get_parts(shapely.from_geojson(scenario.outline))):
            if part.geom_type == "Polygon":
                data["areas"].append([steps(ring) for ring in shapely.get_rings(part)])
            else:
                data["lines"].append(steps(part))
        for name, shape in scenario.zones:
            rings = shapely.get_rings(shapely.get_parts(shape.simplify(ZONE_DETAIL_DEGREES)))
            lon, lat = shape.point_on_surface().coords[0]
            data["zones"].append({"name": name, "rings": list(map(steps, rings)), "middle": projection.km(lat, lon)})
    return data


def ground(
    scenario: Scenario, loads: Mapping[Link, float], others: Iterable[Link] = (), tiles: Tiles | None = None
) -> dict[str, Any]:
    """What `map.js` draws once. A link is as wide as its load. It may come to draw the `others` too."""
    nodes, (points, projection) = [*scenario.file.vertiports, *scenario.file.network.waypoints], lay_out(scenario)
    index = {node.id: number for number, node in enumerate(nodes)}
    bends = {
        f"{index[a]} {index[b]}": [np.round(projection.km(*at), 3) for at in line]
        for a, b in (*loads, *others)
        if projection and (line := scenario.lines.get((a, b), ())[1:-1])
    }
    links = [[index[start], index[end], load] for (start, end), load in loads.items()]
    network = {"points": points.round(3), "ids": list(index), "links": links, "bends": bends}
    return {"inKilometres": bool(projection), **network, **_backdrop(scenario, projection, tiles)}


def section(run: RunData, tiles: Tiles | None = None) -> Section:
    return Section("Replay", [widget(run, tiles)])


def widget(run: RunData, tiles: Tiles | None = None) -> Widget:
    """The map with its controls. The live page has it too."""
    script = "".join(map(asset, ("backdrop.js", "map.js", "follow.js", "replay.js")))
    return Widget("replay", asset("replay.html"), asset("replay.css"), script, _data(run, tiles))


def _data(run: RunData, tiles: Tiles | None) -> dict[str, Any]:
    """Nodes, types and courses are named by their place in their lists. The vertiports are the first nodes."""
    file, time = run.scenario.file, run.time
    index = {node.id: number for number, node in enumerate([*file.vertiports, *file.network.waypoints])}
    types = {id: number for number, id in enumerate(run.network.types_by_id)}
    colours = dict(zip((one.id for one in run.network.operators), cycle(COLOURS)))
    courses: dict[tuple[object, ...], int] = {}
    flights = []
    for track in run.tracks:
        f, planned = track.flight, index.get(track.flight.planned_destination or "") if track.is_diverted else None
        nodes, offsets = tuple(index[node] for node in track.nodes), tuple(at - track.steps[0] for at in track.steps)
        levels = track.levels if f.level_m else None
        course = nodes, offsets, levels, types[track.type.id], track.late_steps, planned, f.emergency
        flights.append([f.takeoff_step, courses.setdefault(course, len(courses)), f.passengers, f.flight, f.aircraft])
    loads = Counter(dict.fromkeys(run.scenario.links, 0) if len(run.scenario.links) <= MOST_IDLE_LINKS else {})
    loads.update(link for track in run.tracks for link in track.links)
    waiting, grounded = run.queue(run.stays), _grounded(run)
    airborne = time.in_progress((flight.takeoff_step, flight.landing_step) for flight in run.flights)
    held = grouped(holds(run), lambda hold: str(hold.track.flight.flight))
    last = {stay.trip.request: stay for stay in run.stays}.values()
    ends = {status: time.so_far(s.end for s in last if s.trip.status == status) for status in ("flown", "abandoned")}
    closed = [closure.link for closure in run.faults.disruptions.links]
    others = closed if run.tracks else run.scenario.lines  # A live page has no flights yet.
    return {
        **ground(run.scenario, loads, others, tiles),
        "startSeconds": run.clock.start_seconds,
        "stepSeconds": run.clock.step_minutes * 60,
        "lastStep": time.last_step,
        "busiestStep": np.argmax(waiting + airborne),
        "vertiports": [_vertiport(run, vertiport.id, grounded[vertiport.id]) for vertiport in file.vertiports],
        "hasLevels": bool(run.network.levels_m),
        "types": [
            {"id": t.id}
            | ({"id": f"{t.id}, of {t.operator}", "colour": colours[t.operator]} if t.operator else {})
            | ({"capacityKwh": b.capacity_kwh, "reserveKwh": b.reserve_kwh} if (b := t.battery) else {})
            for t in run.network.aircraft_types
        ],
        "fleet": _fleet(run, index, types),
        "courses": [{k: v for k, v in zip(COURSE, course, strict=True) if v is not None} for course in courses],
        "flights": flights,
        "journeys": list(_journeys(run, index)),
        "requests": len(last),
        "waiting": _changes(waiting),
        "flown": _changes(ends["flown"]),
        "left": _changes(ends["abandoned"]) if run.impatient else None,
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


def _fleet(run: RunData, index: dict[str, int], types: dict[str, int]) -> list[dict[str, Any]]:
    """Each aircraft, in the order of their numbers, with its kWh at both ends of each flight, charge and recovery."""
    charges, fleet = grouped(run.result.charges, lambda charge: charge.aircraft), []
    for id in run.fleet:
        type = run.network.type_of(id)
        aircraft: dict[str, Any] = {"type": types[type.id], "home": index[run.network.fleet[id - 1].at]}
        if type.battery:
            changes = [(f.takeoff_step, f.landing_step, -(f.kwh or 0)) for f in run.flights_of[id]]
            changes += [(charge.start_step, charge.end_step, charge.kwh) for charge in charges[id]]
            recovered = ((f.landing_step + run.network.recovery_steps, f.recovery_kwh) for f in run.flights_of[id])
            changes += [(end - 1, end, brought) for end, brought in recovered if brought]
            levels = {0: (kwh := run.network.fleet[id - 1].kwh)}
            for start, end, change in sorted(changes):
                levels |= {start: kwh, end: kwh + change}
                kwh += change
            aircraft["battery"] = {"steps": sorted(levels), "kwh": [round(levels[at], 1) for at in sorted(levels)]}
        fleet.append(aircraft)
    return fleet


def _journeys(run: RunData, index: dict[str, int]) -> Iterator[list[Any]]:
    """Each request's number, pair, party, priority and phases. Of many, those that were longest in queues.

    A phase is its first step, what the request does, a vertiport, and for a flight its number.
    """
    journeys = grouped(run.stays, lambda stay: stay.trip.request)
    longest = sorted(journeys, key=lambda id: sum(stay.start - stay.end for stay in journeys[id]))
    for id in sorted(longest[:MOST_JOURNEYS]):
        trip, phases = journeys[id][0].trip, list[list[Any]]()
        for _, at, start, end, f in journeys[id]:
            phases += [[start, "waits", at]] * (start < end)
            if f:
                phases += [[end, "flies", f.destination, f.flight], [f.landing_step, "changes", f.destination]]
            elif trip.status != "unserved":
                phases.append([end, trip.status, at])
        if f:
            phases[-1][1] = trip.status
        if {trip.origin, trip.destination, *(phase[2] for phase in phases)} <= run.names.keys():  # Or it was changed.
            listed = [[step, what, index[at], *flight] for step, what, at, *flight in phases]
            yield [id, index[trip.origin], index[trip.destination], trip.passengers, trip.priority, listed]


def _vertiport(run: RunData, id: str, grounded: list[tuple[int, int]]) -> dict[str, Any]:
    vertiport = run.network.vertiport(id)
    return {
        "name": run.names[id],
        "pads": vertiport.pads,
        "stands": vertiport.stands,
        "curfews": [[curfew.start, curfew.end] for curfew in vertiport.curfews],
        "queue": _changes(run.queue(run.stays_at[id])),
        "parked": _changes(run.parked[id]) if id in run.parked else None,
        "grounded": _changes(run.time.in_progress(grounded)),
    }


def _grounded(run: RunData) -> defaultdict[str, list[tuple[int, int]]]:
    """At each vertiport, when a grounded aircraft stands there. One that is in the air lands first."""
    disruptions, flights = run.faults.disruptions, run.flights_of
    spans = defaultdict(list)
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
