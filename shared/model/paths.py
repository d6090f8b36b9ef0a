"""Shortest paths, with ties broken by name.

A scenario's routes and flights depend on which of two equal paths is taken, and SciPy's searches promise no order.
"""

import heapq
from collections.abc import Container, Mapping
from typing import NamedTuple

Graph = Mapping[str, Mapping[str, int]]
"""The steps from each node to each of its neighbours."""


class Path(NamedTuple):
    """A length, and the nodes from the start to the end."""

    steps: int
    nodes: tuple[str, ...]


def shortest_paths(graph: Graph, start: str, through: Container[str] | None = None) -> dict[str, Path]:
    """The path to each node that `start` reaches, nearest first. `through` limits the nodes on the way."""
    found: dict[str, Path] = {}
    frontier = [Path(0, (start,))]
    while frontier:
        path = heapq.heappop(frontier)
        node = path.nodes[-1]
        if node in found:
            continue
        found[node] = path
        if through is None or node == start or node in through:
            for neighbour, steps in graph.get(node, {}).items():
                if neighbour not in found:
                    heapq.heappush(frontier, Path(path.steps + steps, (*path.nodes, neighbour)))
    return found
