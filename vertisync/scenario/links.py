"""A scenario's nodes, links and routes, and how long each type of aircraft takes for them in the wind."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import accumulate, pairwise, permutations
from typing import TYPE_CHECKING

from shared.errors import suggest
from shared.model.paths import Graph, shortest_paths
from shared.model.route import Link, Pair
from vertisync.inputs.clock import Clock
from vertisync.inputs.documents import Mistake, duration_steps, place, used_twice
from vertisync.inputs.geography import Position, bearing_degrees, distance_km
from vertisync.inputs.schema import ScenarioFile, WaypointTable
from vertisync.scenario.aircraft import TypeFigures

if TYPE_CHECKING:
    from vertisync.scenario.detours import ClosedZones


class Links:
    """Checks them. `speed` is for links without minutes, if the network has no speed of its own."""

    def __init__(self, file: ScenarioFile, clock: Clock, speed: float | None, zone_file: bytes | None) -> None:
        self._file = file
        self._clock = clock
        self._speed = file.network.cruise_kmh or speed
        self._given: dict[Link, float] = {}
        self._indexes: dict[Link, int] = {}
        self.nodes = self._read_nodes()
        self.closed = None if zone_file is None else self._read_zones(zone_file)
        self.no_way: dict[Pair, str] = {}
        """The pairs that the zones leave without a route, each with the cause and the cure."""
        self.km: dict[Link, float] = {}
        """The length of each link that has one."""
        self.lines: dict[Link, tuple[Position, ...]] = {}
        """The points of each link whose ends have positions."""
        self.steps: dict[Link, int] = {}
        """The steps of each link in still air, at the network's speed."""
        self._milliseconds: dict[Link, int] = {}  # The same, to choose routes by. Whole numbers add up exactly.
        self._read_links()
        self._vertiports = {vertiport.id for vertiport in file.vertiports}
        self.routes = list(self._shortest_routes() if file.network.routes is None else self._read_routes())
        """The nodes of each route, whether or not an aircraft has the range for it."""

    def _require_node(self, node: str, where: str) -> None:
        if node not in self.nodes:
            raise Mistake(where, f"{node!r} is neither a vertiport nor a waypoint. {suggest(node, self.nodes)}")

    def offsets(self, nodes: tuple[str, ...], type: TypeFigures) -> tuple[int, ...]:
        """The type's steps from takeoff to each node of a route. Only the time from takeoff is rounded up.

        So waypoints do not make a route longer, and a flight may pass several in one step.
        """
        minutes = [self._minutes(link, type) for link in pairwise(nodes)]
        minutes[0] += type.departure_minutes
        minutes[-1] += type.approach_minutes
        what = f"the route from {nodes[0]} to {nodes[-1]}"
        return 0, *(max(1, duration_steps(self._clock, total, "network", what)) for total in accumulate(minutes))

    def check_wind(self, type: TypeFigures) -> None:
        """Refuse a wind in which `offsets` cannot be worked out."""
        wind = self._file.weather.wind_kmh
        if wind and self._file.weather.wind_from_degrees is None:
            raise Mistake("weather.wind_from_degrees", "this key is missing. Add it: 270 is a wind from the west.")
        if wind and type.cruise_kmh is None:
            raise Mistake("weather.wind_kmh", "wind needs an airspeed. Set network.cruise_kmh.")
        if type.cruise_kmh is not None and wind >= type.cruise_kmh:
            problem = f"a wind of {wind:g} km/h is not below the airspeed of {type.label}, {type.cruise_kmh:g} km/h"
            raise Mistake("weather.wind_kmh", f"{problem}. Lower the wind, or raise cruise_kmh.")

    def _minutes(self, link: Link, type: TypeFigures) -> float:
        speed, weather = type.cruise_kmh, self._file.weather
        if link in self._given and speed == self._file.network.cruise_kmh and not weather.wind_kmh:
            return self._given[link]
        if speed is None:
            raise self._lacks(link, f"flight time for {type.label}", "Give the type or the network a cruise_kmh.")
        if link not in self.km:
            cure = "Set network.cruise_kmh to the speed that its minutes are for, or give both ends lat and lon."
            raise self._lacks(link, f"length, which the speed of {type.label} needs", cure)
        if not (weather.wind_kmh and self.km[link]):
            return self.km[link] / speed * 60
        pieces = [(distance_km(*a, *b), bearing_degrees(*a, *b)) for a, b in pairwise(self.lines.get(link, ()))]
        if not (length := sum(km for km, _ in pieces)):
            raise self._lacks(link, "bearing, which wind needs", "Give its ends lat and lon, at different places.")
        hours = 0.0
        for km, bearing in pieces:
            angle = math.radians(bearing - (weather.wind_from_degrees or 0))
            across, against = weather.wind_kmh * math.sin(angle), weather.wind_kmh * math.cos(angle)
            hours += km / length * self.km[link] / max(1e-9, math.sqrt(speed**2 - across**2) - against)
        return hours * 60

    def _lacks(self, link: Link, what: str, cure: str) -> Mistake:
        where = place("network.links", self._indexes[link]) if link in self._indexes else "network"
        return Mistake(where, f"the link from {link[0]} to {link[1]} has no {what}. {cure}")

    def _read_nodes(self) -> dict[str, WaypointTable]:
        if len(self._file.vertiports) < 2:
            raise Mistake("vertiports", "a network needs two or more. Add a [[vertiports]] table for each.")
        nodes: dict[str, WaypointTable] = {}
        for key, tables in (("vertiports", self._file.vertiports), ("network.waypoints", self._file.network.waypoints)):
            for index, node in enumerate(tables):
                if node.id in nodes:
                    raise used_twice(key, index, node.id)
                if (node.lat is None) != (node.lon is None):
                    raise Mistake(place(key, index), f"{node.id!r} has half a position. Give both lat and lon.")
                nodes[node.id] = node
        return nodes

    def _read_zones(self, data: bytes) -> "ClosedZones":
        from vertisync.scenario.detours import closed_zones

        for id in (id for id, node in self.nodes.items() if not node.position):
            raise Mistake("airspace.avoid", f"zones need the position of every node. Give {id!r} its lat and lon.")
        positions = tuple(node.position for node in self.nodes.values())
        return closed_zones(data, self._file.airspace.avoid, tuple(self.nodes), positions, len(self._file.vertiports))

    def _has_no_way(self, pair: Pair, crossed: str, cure: str) -> None:
        problem = f"there is no way from {pair[0]} to {pair[1]} round the closed zones"
        self.no_way[pair] = f"{problem}{crossed and f' ({crossed})'}. {cure}, or take a zone out of airspace.avoid."

    def _read_links(self) -> None:
        network, closed = self._file.network, self.closed
        if network.links is None and network.routes is None:
            for pair in permutations([vertiport.id for vertiport in self._file.vertiports], 2):
                if closed and pair not in closed.bends:
                    self._has_no_way(pair, closed.in_way(pair), "Move a vertiport")
                else:
                    self._add(pair, None, "network", closed.bends[pair] if closed else ())
        elif network.links is None:
            for link in (link for nodes in network.routes or () for link in pairwise(nodes)):
                if {*link} <= self.nodes.keys():
                    self._add(link, None, "network")
        for index, table in enumerate(network.links or ()):
            where, link = place("network.links", index), (table.origin, table.destination)
            for node in link:
                self._require_node(node, where)
            if link in self.steps or table.origin == table.destination:
                raise Mistake(where, f"the link from {link[0]} to {link[1]} is a repeat or a loop. Take it out.")
            self._indexes[link] = index
            self._add(link, table.minutes, where)

    def _add(self, link: Link, minutes: float | None, where: str, bends: tuple[Position, ...] = ()) -> None:
        start, end, what = self.nodes[link[0]].position, self.nodes[link[1]].position, "this"
        if start and end:
            self.lines[link] = start, *bends, end
        if minutes and self._file.network.cruise_kmh:
            self.km[link] = minutes * self._file.network.cruise_kmh / 60
        elif link in self.lines:
            self.km[link] = sum(distance_km(*a, *b) for a, b in pairwise(self.lines[link]))
        if minutes:
            self._given[link] = minutes
        elif link in self.lines and self._speed:
            minutes, what = self.km[link] / self._speed * 60, f"the link from {link[0]} to {link[1]}"
        else:
            cure = "Give it minutes in network.links, or give both ends lat and lon and set network.cruise_kmh."
            raise self._lacks(link, "flight time", cure)
        self.steps[link] = max(1, duration_steps(self._clock, minutes, where, what))
        self._milliseconds[link] = round(minutes * 60_000)

    def _read_routes(self) -> Iterator[tuple[str, ...]]:
        pairs: set[Pair] = set()
        for index, nodes in enumerate(self._file.network.routes or ()):
            where = place("network.routes", index)
            for node in nodes:
                self._require_node(node, where)
            if [n for n, node in enumerate(nodes) if node in self._vertiports] != [0, len(nodes) - 1]:
                raise Mistake(where, f"{nodes} is no route. List a vertiport, any waypoints, and another vertiport.")
            if len(set(nodes)) < len(nodes):
                raise Mistake(where, f"{nodes} passes a node twice. Take out the loop.")
            for link in pairwise(nodes):
                if link not in self.steps:
                    raise Mistake(where, f"there is no link from {link[0]} to {link[1]}. Add it to network.links.")
            if (nodes[0], nodes[-1]) in pairs:
                raise Mistake(where, f"{nodes[0]} to {nodes[-1]} has a route already. Keep only one.")
            if self.closed and (crossed := self.closed.in_way(nodes)):
                cure = "Add waypoints that go round, or take out network.routes and network.links to have routes made"
                raise Mistake(
                    where, f"the route from {nodes[0]} to {nodes[-1]} crosses a closed zone: {crossed}. {cure}."
                )
            pairs.add((nodes[0], nodes[-1]))
            yield tuple(nodes)

    def _shortest_routes(self) -> Iterator[tuple[str, ...]]:
        closed = self.closed if self._file.network.links else None  # Our own links go round already.
        waypoints = self.nodes.keys() - self._vertiports

        @cache
        def graph(open_zones: frozenset[int] | None) -> Graph:
            times: dict[str, dict[str, int]] = {}
            for link, time in self._milliseconds.items():
                if closed is None or open_zones is None or closed.crossed(link) <= open_zones:
                    times.setdefault(link[0], {})[link[1]] = time
            return times

        paths = cache(lambda origin, open_zones: shortest_paths(graph(open_zones), origin, waypoints))
        for origin, destination in permutations([vertiport.id for vertiport in self._file.vertiports], 2):
            path = paths(origin, None).get(destination)
            if path and closed and (crossed := closed.in_way(path.nodes)):
                path = paths(origin, closed.holding[origin] | closed.holding[destination]).get(destination)
                if not path:
                    self._has_no_way((origin, destination), crossed, "Add waypoints and links that go round")
            if path:
                yield path.nodes
