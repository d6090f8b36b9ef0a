"""Which routes are open, and how an empty aircraft best gets from one vertiport to another."""

from collections.abc import Collection, Mapping
from types import MappingProxyType

from shared.model.network import Network
from shared.model.paths import Path, shortest_paths
from shared.model.route import Link, Route


class Airways:
    """The routes that no closure blocks."""

    def __init__(self, network: Network, closed_links: Collection[Link] = (), closed: Collection[str] = ()) -> None:
        self.routes = tuple(
            route
            for route in network.routes
            if route.origin not in closed
            and route.destination not in closed
            and not any(link in closed_links for link in route.links)
        )
        self._graph: dict[str, dict[str, int]] = {vertiport.id: {} for vertiport in network.vertiports}
        for route in self.routes:
            self._graph[route.origin][route.destination] = route.steps + network.turnaround
        self._paths: dict[str, dict[str, Path]] = {}

    def is_open(self, route: Route) -> bool:
        """Whether a flight may leave on the route."""
        return route.destination in self._graph[route.origin]

    def paths_from(self, vertiport: str) -> Mapping[str, Path]:
        """The quickest chain of flights to each vertiport in reach, nearest first. Steps include turnarounds."""
        if vertiport not in self._paths:
            self._paths[vertiport] = shortest_paths(self._graph, vertiport)
        return MappingProxyType(self._paths[vertiport])
