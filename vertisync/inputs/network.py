"""From a scenario's nodes, links and routes to a `Network` in steps, filling in what the file leaves out."""

from collections.abc import Iterator
from itertools import accumulate, pairwise, permutations

from msgspec.structs import replace

from shared.errors import suggest
from shared.model.aircraft import AircraftType, Battery
from shared.model.network import Network, Vertiport
from shared.model.paths import shortest_paths
from shared.model.route import FlightProfile, Link, Pair
from vertisync.inputs import limits
from vertisync.inputs.clock import Clock
from vertisync.inputs.documents import Mistake, place
from vertisync.inputs.geography import distance_km
from vertisync.inputs.schema import ScenarioFile, WaypointTable


class NetworkBuilder:
    """Checks a file's nodes, links, routes and fleet. It raises `Mistake` at the first that is wrong."""

    def __init__(self, file: ScenarioFile, clock: Clock) -> None:
        self._file = file
        self._clock = clock
        self._vertiports = {vertiport.id for vertiport in file.vertiports}
        turnaround = self._steps(file.operations.turnaround_minutes, "operations.turnaround_minutes")
        self._type = AircraftType((), turnaround, self._read_battery(), file.operations.seats)
        self.nodes = self._read_nodes()
        self.links = self._read_links()
        """The steps of each link."""
        self.out_of_range: dict[Pair, str] = {}
        """Shortest paths that a full battery cannot fly, and why. They are no routes, and demand on one is refused."""
        self._routes = tuple(self._read_routes() if file.network.routes is not None else self._shortest_routes())
        self._check_fleet()

    def network(self) -> Network:
        """The network as the agents see it."""
        file, clock, operations = self._file, self._clock, self._file.operations
        patience = file.demand.patience_minutes
        # With one takeoff and one landing a step, no separation is the same rule as one step.
        separation = max(1, self._steps(operations.pad_separation_minutes, "operations.pad_separation_minutes"))
        return Network(
            vertiports=tuple(Vertiport(v.id, v.pads, v.aircraft, v.stands) for v in file.vertiports),
            aircraft_types=(replace(self._type, profiles=self._routes),),
            step_minutes=clock.step_minutes,
            end_step=clock.end_step,
            pad_separation=separation,
            patience=None if patience is None else clock.steps(patience),
        )

    def unused_keys(self) -> Iterator[Mistake]:
        """What is valid but changes nothing in this network."""
        network = self._file.network
        if network.cruise_kmh is not None and network.links and all(link.minutes for link in network.links):
            yield Mistake("network.cruise_kmh", "this has no effect, because every link has its minutes. Take it out.")
        linked = {node for link in self.links for node in link}
        if loose := [waypoint.id for waypoint in network.waypoints if waypoint.id not in linked]:
            yield Mistake("network.waypoints", f"{loose[0]} has no effect, because no link leads there. Add links.")

    def _steps(self, minutes: float, where: str, what: str = "this") -> int:
        if not minutes / self._clock.step_minutes <= limits.DURATION_STEPS:
            problem = f"{what} takes {minutes:.6g} minutes, and the limit is {limits.DURATION_STEPS:,} steps"
            raise Mistake(where, f"{problem}. Check the units, or use a longer clock.step_minutes.")
        return self._clock.steps(minutes)

    def _read_battery(self) -> Battery | None:
        table = self._file.battery
        if table is None:
            return None
        battery = Battery(table.capacity_kwh, table.reserve_kwh, table.charge_kw * self._clock.step_minutes / 60)
        if battery.usable_kwh <= 0:
            raise Mistake("battery.reserve_kwh", "this leaves nothing to fly on. Keep it below capacity_kwh.")
        self._steps(battery.usable_kwh / table.charge_kw * 60, "battery.charge_kw", "a full recharge")
        return battery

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

    def _read_links(self) -> dict[Link, int]:
        network = self._file.network
        if network.links is None:
            if network.routes is None:
                direct = list(permutations([vertiport.id for vertiport in self._file.vertiports], 2))
            else:
                direct = [link for route in network.routes for link in pairwise(route) if set(link) <= set(self.nodes)]
            return {(start, end): self._steps_between(start, end, "network") for start, end in direct}
        links: dict[Link, int] = {}
        for index, table in enumerate(network.links):
            where, link = place("network.links", index), (table.origin, table.destination)
            for node in link:
                self._require_node(node, where)
            if link in links or table.origin == table.destination:
                raise Mistake(where, f"the link from {link[0]} to {link[1]} is a repeat or a loop. Take it out.")
            links[link] = (
                max(1, self._steps(table.minutes, where)) if table.minutes else self._steps_between(*link, where)
            )
        return links

    def _steps_between(self, start: str, end: str, where: str) -> int:
        a, b, speed = self.nodes[start], self.nodes[end], self._file.network.cruise_kmh
        if a.lat is None or a.lon is None or b.lat is None or b.lon is None or speed is None:
            raise Mistake(
                where,
                f"the link from {start} to {end} has no flight time. "
                "Give it minutes in network.links, or give both ends lat and lon and set network.cruise_kmh.",
            )
        minutes = distance_km(a.lat, a.lon, b.lat, b.lon) / speed * 60
        return max(1, self._steps(minutes, where, f"the link from {start} to {end}"))

    def _read_routes(self) -> Iterator[FlightProfile]:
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
                if link not in self.links:
                    raise Mistake(where, f"there is no link from {link[0]} to {link[1]}. Add it to network.links.")
            route = self._route(tuple(nodes))
            if route.pair in pairs:
                raise Mistake(where, f"{route.origin} to {route.destination} has a route already. Keep only one.")
            if problem := self._too_far(route):
                raise Mistake(where, problem)
            pairs.add(route.pair)
            yield route

    def _shortest_routes(self) -> Iterator[FlightProfile]:
        graph: dict[str, dict[str, int]] = {}
        for (start, end), steps in self.links.items():
            graph.setdefault(start, {})[end] = steps
        waypoints = self.nodes.keys() - self._vertiports
        for origin in self._file.vertiports:
            paths = shortest_paths(graph, origin.id, waypoints)
            for destination in self._file.vertiports:
                if destination is not origin and destination.id in paths:
                    route = self._route(paths[destination.id].nodes)
                    if problem := self._too_far(route):
                        self.out_of_range[route.pair] = problem
                    else:
                        yield route

    def _route(self, nodes: tuple[str, ...]) -> FlightProfile:
        offsets = tuple(accumulate((self.links[link] for link in pairwise(nodes)), initial=0))
        self._steps(offsets[-1] * self._clock.step_minutes, "network", f"the route from {nodes[0]} to {nodes[-1]}")
        if (battery := self._file.battery) is None:
            return FlightProfile(nodes, offsets)
        hours = offsets[-1] * self._clock.step_minutes / 60
        return FlightProfile(nodes, offsets, battery.takeoff_kwh + battery.cruise_kw * hours + battery.landing_kwh)

    def _too_far(self, route: FlightProfile) -> str | None:
        battery = self._type.battery
        if battery is None or not battery.steps_to_reach(battery.capacity_kwh, self._type.kwh_needed(route)):
            return None
        return (
            f"the route from {route.origin} to {route.destination} takes {route.kwh:g} kWh, and a full battery has "
            f"{battery.usable_kwh:g} above its reserve. Raise battery.capacity_kwh, or shorten the route."
        )

    def _require_node(self, node: str, where: str) -> None:
        if node not in self.nodes:
            raise Mistake(where, f"{node!r} is neither a vertiport nor a waypoint. {suggest(node, self.nodes)}")

    def _check_fleet(self) -> None:
        vertiports = self._file.vertiports
        fleet = sum(vertiport.aircraft for vertiport in vertiports)
        if fleet == 0:
            raise Mistake("vertiports", "the fleet is empty. Give one or more vertiports some aircraft: aircraft = 4.")
        if fleet > limits.AIRCRAFT:
            raise Mistake("vertiports", f"{fleet:,} aircraft are over the limit of {limits.AIRCRAFT:,}. Use fewer.")
        if all(v.stands for v in vertiports) and fleet >= (stands := sum(v.stands or 0 for v in vertiports)):
            raise Mistake(
                "vertiports",
                f"{fleet} aircraft cannot be parked on {stands} stands: no landing can be booked unless one is spare. "
                f"Add stands, or use at most {stands - 1} aircraft.",
            )
        for index, vertiport in enumerate(vertiports):
            if vertiport.stands is not None and vertiport.aircraft > vertiport.stands:
                raise Mistake(
                    place("vertiports", index),
                    f"{vertiport.id} starts with {vertiport.aircraft} aircraft on {vertiport.stands} stands. "
                    "Add stands, or park some elsewhere.",
                )
