"""The open routes as arrays, in which vertiports, routes and waypoints go by number."""

import numpy as np

from central_planner.solver import Indices, Numbers
from shared.model.airways import Airways
from shared.model.network import Network
from shared.model.route import FlightProfile


class RouteArrays:
    def __init__(self, network: Network, airways: Airways) -> None:
        self.airways = airways
        self.routes = routes = airways.routes
        self.vertiports = {vertiport.id: number for number, vertiport in enumerate(network.vertiports)}
        self.pairs = {route.pair: number for number, route in enumerate(routes)}
        names = sorted({waypoint for route in routes for waypoint, _ in route.waypoints})
        self.waypoints = {name: number for number, name in enumerate(names)}

        self.origin: Indices = np.array([self.vertiports[route.origin] for route in routes])
        self.destination: Indices = np.array([self.vertiports[route.destination] for route in routes])
        self.steps: Indices = np.array([route.steps for route in routes])
        self.recharge: Indices = np.array([network.recharge_steps(route) for route in routes])

        by_origin: dict[str, list[FlightProfile]] = {}
        for route in sorted(routes, key=lambda route: route.steps):
            by_origin.setdefault(route.origin, []).append(route)
        self.middling = {origin: its_routes[len(its_routes) // 2] for origin, its_routes in by_origin.items()}
        """The route of median length from each vertiport that has any."""

        passes = [(r, self.waypoints[name], at) for r, route in enumerate(routes) for name, at in route.waypoints]
        self.passes: Indices = np.array(passes, dtype=np.int64).reshape(-1, 3).T
        """Three rows: a route, a waypoint on it, and the steps from takeoff to that waypoint."""

        out = self.steps + network.turnaround
        paths = [airways.paths_from(route.destination).get(route.origin) for route in routes]
        back = np.array([path.steps if path else steps for path, steps in zip(paths, out, strict=True)])
        self.round_trip: Numbers = out + back + 2.0 * self.recharge
        """The steps until an aircraft that flies the route can fly it again. With no way back, twice the way out."""

        reach = Airways(network).paths_from  # A closure will end, so it strands nobody.
        self.circuits_left = {
            number: circuit
            for number, route in enumerate(routes)
            if route.origin not in reach(route.destination)
            and len(circuit := {place for place in reach(route.origin) if route.origin in reach(place)}) > 1
        }
        """By route with no way back, the vertiports among which its aircraft could have gone on flying."""

    def leaving(self, by_route: Numbers) -> Numbers:
        """The sum over the routes from each vertiport."""
        return totals(self.origin, by_route, len(self.vertiports))

    def arriving(self, by_route: Numbers) -> Numbers:
        """The sum over the routes to each vertiport."""
        return totals(self.destination, by_route, len(self.vertiports))


def totals(groups: Indices, values: Numbers, count: int) -> Numbers:
    return np.bincount(groups, values, count).astype(np.float64)
