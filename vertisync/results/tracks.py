"""Where a run's flights were, and when. The report, the exports and the audit of the airspace read it here alone."""

from collections.abc import Container, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from shared.model.aircraft import AircraftType
from shared.model.route import Link
from vertisync.inputs.geography import Position, distance_km
from vertisync.results.result import Result
from vertisync.results.rows import FlightRow, Passage, PassageRow, grouped
from vertisync.scenario.scenario import Scenario


class Leg(NamedTuple):
    """A flight's time in one link, which can be no steps. If both ends are the same vertiport, it holds there."""

    link: Link
    entered: int
    left: int

    @property
    def is_hold(self) -> bool:
        """Whether the aircraft waits over a vertiport. A diversion without a wait has a hold of no steps."""
        return self.link[0] == self.link[1]


class Track(NamedTuple):
    """A flight, and its step at each node from takeoff to landing. A node comes twice where it holds or diverts."""

    flight: FlightRow
    type: AircraftType
    nodes: tuple[str, ...]
    steps: tuple[int, ...]
    levels: tuple[float | None, ...]
    """At each node: the flight's own, or that of the diversion which it is on. None where rule 9 is off."""

    @property
    def legs(self) -> list[Leg]:
        """In order, with the holds."""
        return [Leg(link, *steps) for link, steps in zip(pairwise(self.nodes), pairwise(self.steps), strict=True)]

    @property
    def links(self) -> list[Link]:
        """Those that it flew."""
        return [(start, end) for start, end in pairwise(self.nodes) if start != end]

    @property
    def late_steps(self) -> int:
        """From its planned landing to its real one."""
        return self.flight.landing_step - (self.flight.planned_landing_step or self.flight.landing_step)

    @property
    def is_diverted(self) -> bool:
        """Whether it landed at another vertiport than planned."""
        return self.flight.planned_destination not in (None, self.flight.destination)

    @property
    def landing_kwh(self) -> float:
        """In its battery."""
        return (self.flight.takeoff_kwh or 0) - (self.flight.kwh or 0)

    @property
    def landing_share(self) -> float:
        """Its state of charge as it landed, from 0 to 1."""
        return self.landing_kwh / self.type.battery.capacity_kwh if self.type.battery else 1


class Point(NamedTuple):
    """Where a flight was, and when. It goes evenly to the next, straight in longitude and latitude, the short way."""

    lat: float
    lon: float
    step: float = 0
    level_m: float | None = None
    node: str | None = None
    """None for a bend."""

    @property
    def height_m(self) -> float:
        """Other tools need one, also where rule 9 is off. All flights are then at the first of the default levels."""
        return self.level_m or 300.0


def tracks(result: Result) -> list[Track]:
    """In order of takeoff. A flight whose passages do not fit it has those of its route, or no track without one."""
    network, found = result.scenario.network, []
    passages = grouped(sorted(result.passages, key=lambda row: row.step), lambda row: row.flight)
    for flight in sorted(result.flights, key=lambda flight: flight.takeoff_step):
        type = network.types_by_id.get(flight.aircraft_type or "") or network.type_of(flight.aircraft)
        rows, levels = passages[flight.flight], [flight.level_m]
        passed = [(row.node, row.step) for row in rows]
        if _fit(passed, flight, result.scenario.links):
            for before, row in pairwise(rows):
                levels.append(row.level_m if row.node == before.node else levels[-1])
            if passed[-1][1] < flight.landing_step:
                passed.append((flight.destination, flight.landing_step))
                levels.append(levels[-1])
            nodes, steps = zip(*passed, strict=True)
            found.append(Track(flight, type, nodes, steps, tuple(levels)))
        elif route := type.by_pair.get((flight.origin, flight.destination)):
            steps = tuple(flight.takeoff_step + offset for offset in route.offsets)
            found.append(Track(flight, type, route.nodes, steps, (flight.level_m,) * len(steps)))
    return found


def in_flown_order(scenario: Scenario, passages: Sequence[PassageRow]) -> list[PassageRow]:
    """However a spreadsheet has sorted them. Several can be in one step, and then only the routes tell their order."""
    network, ordered = scenario.network, []
    for rows in grouped(passages, lambda row: row.flight).values():
        rows.sort(key=lambda row: row.step)
        stops = pairwise(row.node for row in rows if row.node in scenario.fleet)
        way = [node for pair in stops if network.has_route(*pair) for node in network.route(*pair).nodes]
        at, fits = grouped(rows, lambda row: row.node), sorted(way) == sorted(row.node for row in rows)
        ordered += [at[node].pop(0) for node in way] if fits else rows
    return ordered


def points(scenario: Scenario, track: Track) -> list[Point]:
    """Each node and bend, from takeoff to landing. Every node must have a position. A hold has its vertiport twice.

    Of the nodes that a flight passes in one step, only the last is at that step exactly. Between two such nodes it
    keeps one speed, which gives the other nodes and the bends their times.
    """
    _, _, nodes, steps, levels = track
    found = [Point(*scenario.lines[nodes[0], nodes[1]][0], steps[0], levels[0], nodes[0])]
    untimed: list[tuple[Position, str | None]] = []
    for index, (start, end) in enumerate(pairwise(nodes), 1):
        last, step = found[-1], steps[index]
        *bends, place = scenario.lines[start, end][1:] if start != end else [last[:2]]
        untimed += [*((bend, None) for bend in bends), (place, end)]
        is_over_vertiport = index + 1 == len(nodes) or end in (start, nodes[index + 1])
        if is_over_vertiport or step < steps[index + 1]:
            line = [last[:2], *(place for place, _ in untimed)]
            kms = list(accumulate(distance_km(*a, *b) for a, b in pairwise(line)))
            for km, (place, node) in zip(kms, untimed, strict=True):
                share = km / kms[-1] if kms[-1] else 1
                found.append(Point(*place, last.step + share * (step - last.step), levels[index], node))
            untimed = []
    return found


def _fit(passed: Sequence[Passage], flight: FlightRow, links: Container[Link]) -> bool:
    """They do unless the run's files were changed, which the audit reports."""
    return (
        len(passed) > 1
        and passed[0] == (flight.origin, flight.takeoff_step)
        and passed[1][0] != flight.origin
        and passed[-1][0] == flight.destination
        and passed[1][1] > flight.takeoff_step
        and all(a == b or (a, b) in links for (a, _), (b, _) in pairwise(passed))
    )
