"""A scenario's nodes, links and routes, and how long each type of aircraft takes for them in the wind."""

import math
from collections.abc import Iterator
from itertools import accumulate, pairwise, permutations

from shared.errors import suggest
from shared.model.paths import shortest_paths
from shared.model.route import Link, Pair
from vertisync.inputs.clock import Clock
from vertisync.inputs.documents import Mistake, duration_steps, place
from vertisync.inputs.geography import Position, bearing_degrees, distance_km
from vertisync.inputs.schema import ScenarioFile, WaypointTable
from vertisync.scenario.aircraft import TypeFigures


class Links:
    """Checks them. `speed` is for links without minutes, if the network has no speed of its own."""

    def __init__(self, file: ScenarioFile, clock: Clock, speed: float | None) -> None:
        self._file = file
        self._clock = clock
        self._speed = file.network.cruise_kmh or speed
        self._given: dict[Link, float] = {}
        self._indexes: dict[Link, int] = {}
        self.nodes = self._read_nodes()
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
        if weather.wind_kmh and self.km[link]:
            ends = self._positions(link)
            if ends is None or not distance_km(*ends):
                raise self._lacks(link, "bearing, which wind needs", "Give its ends lat and lon, at different places.")
            angle = math.radians(bearing_degrees(*ends) - (weather.wind_from_degrees or 0))
            across, against = weather.wind_kmh * math.sin(angle), weather.wind_kmh * math.cos(angle)
            speed = max(1e-9, math.sqrt(speed**2 - across**2) - against)
        return self.km[link] / speed * 60

    def _lacks(self, link: Link, what: str, cure: str) -> Mistake:
        where = place("network.links", self._indexes[link]) if link in self._indexes else "network"
        return Mistake(where, f"the link from {link[0]} to {link[1]} has no {what}. {cure}")

    def _positions(self, link: Link) -> tuple[float, float, float, float] | None:
        a, b = self.nodes[link[0]].position, self.nodes[link[1]].position
        return (*a, *b) if a and b else None

    def _read_nodes(self) -> dict[str, WaypointTable]:
        if len(self._file.vertiports) < 2:
            raise Mistake("vertiports", "a network needs two or more. Add a [[vertiports]] table for each.")
        nodes: dict[str, WaypointTable] = {}
        for key, tables in (("vertiports", self._file.vertiports), ("network.waypoints", self._file.network.waypoints)):
            for index, node in enumerate(tables):
                if node.id in nodes:
                    raise Mistake(place(key, index, "id"), f"{node.id!r} is used twice. Give each its own id.")
                if (node.lat is None) != (node.lon is None):
                    raise Mistake(place(key, index), f"{node.id!r} has half a position. Give both lat and lon.")
                nodes[node.id] = node
        return nodes

    def _read_links(self) -> None:
        network = self._file.network
        if network.links is None:
            if network.routes is None:
                direct = list(permutations([vertiport.id for vertiport in self._file.vertiports], 2))
            else:
                direct = [link for nodes in network.routes for link in pairwise(nodes) if {*link} <= self.nodes.keys()]
            for link in direct:
                self._add(link, None, "network")
        for index, table in enumerate(network.links or ()):
            where, link = place("network.links", index), (table.origin, table.destination)
            for node in link:
                self._require_node(node, where)
            if link in self.steps or table.origin == table.destination:
                raise Mistake(where, f"the link from {link[0]} to {link[1]} is a repeat or a loop. Take it out.")
            self._indexes[link] = index
            self._add(link, table.minutes, where)

    def _add(self, link: Link, minutes: float | None, where: str) -> None:
        ends, what = self._positions(link), "this"
        if ends:
            self.lines[link] = ends[:2], ends[2:]
        if minutes and self._file.network.cruise_kmh:
            self.km[link] = minutes * self._file.network.cruise_kmh / 60
        elif ends:
            self.km[link] = distance_km(*ends)
        if minutes:
            self._given[link] = minutes
        elif ends and self._speed:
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
            pairs.add((nodes[0], nodes[-1]))
            yield tuple(nodes)

    def _shortest_routes(self) -> Iterator[tuple[str, ...]]:
        graph: dict[str, dict[str, int]] = {}
        for (start, end), time in self._milliseconds.items():
            graph.setdefault(start, {})[end] = time
        waypoints = self.nodes.keys() - self._vertiports
        for origin in self._file.vertiports:
            paths = shortest_paths(graph, origin.id, waypoints)
            for destination in self._file.vertiports:
                if destination is not origin and destination.id in paths:
                    yield paths[destination.id].nodes
