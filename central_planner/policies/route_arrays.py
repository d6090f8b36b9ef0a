"""The open routes as arrays, in which vertiports and routes go by number.

The same bytes must come out on any processor. So code on these arrays uses only +, -, *, / and square roots, stable
sorts, and sums in a fixed order: no `exp`, no power and no matrix product.
"""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from central_planner.view import View
from shared.model.airways import Airways
from shared.model.network import Network

Numbers = NDArray[np.float64]
Indices = NDArray[np.int64]

TINY = 1e-9
"""Added to a divisor that may be zero."""


class RouteArrays:
    """Get one from `route_arrays`. A matrix has a row for each start and a column for each end of a chain of routes."""

    def __init__(self, network: Network, airways: Airways) -> None:
        routes = airways.routes
        self.vertiports = {vertiport.id: number for number, vertiport in enumerate(network.vertiports)}
        self.pairs = {route.pair: number for number, route in enumerate(routes)}
        self.origin: Indices = np.array([self.vertiports[route.origin] for route in routes], dtype=np.int64)
        self.destination: Indices = np.array([self.vertiports[route.destination] for route in routes], dtype=np.int64)
        self.busy: Numbers = np.array([route.steps + network.turnaround for route in routes], dtype=np.float64)
        """By route, the steps from a takeoff to the end of the turnaround after it."""
        self.recharge: Numbers = np.array([network.recharge_steps(route) for route in routes], dtype=np.float64)
        self.usual_recharge = self.leaving(self.recharge) / (self.leaving(np.ones(len(routes))) + TINY)
        """By vertiport, the mean over its routes."""

        count = len(self.vertiports)
        self.chain_busy: Numbers = np.full((count, count), np.inf)
        self.chain_flying: Numbers = np.zeros((count, count))
        self.chain_recharge: Numbers = np.zeros((count, count))
        for start, row in self.vertiports.items():
            for end, path in airways.paths_from(start).items():
                column = self.vertiports[end]
                self.chain_busy[row, column] = path.steps
                if end != start:  # Paths come nearest first, so all but the last route of this one is known.
                    before, last = self.vertiports[path.nodes[-2]], self.pairs[path.nodes[-2], end]
                    self.chain_flying[row, column] = self.chain_flying[row, before] + routes[last].steps
                    self.chain_recharge[row, column] = self.chain_recharge[row, before] + self.recharge[last]

        back = self.chain_busy[self.destination, self.origin]
        self.round_trip: Numbers = self.busy + np.where(np.isfinite(back), back, self.busy) + 2 * self.recharge
        """The steps until an aircraft that flies the route can fly it again. With no way back, twice the way out."""

    def leaving(self, by_route: ArrayLike) -> Numbers:
        """The sum over the routes from each vertiport."""
        return totals(self.origin, by_route, len(self.vertiports))

    def arriving(self, by_route: ArrayLike) -> Numbers:
        """The sum over the routes to each vertiport."""
        return totals(self.destination, by_route, len(self.vertiports))


_made: WeakKeyDictionary[Airways, RouteArrays] = WeakKeyDictionary()


def route_arrays(view: View) -> RouteArrays:
    """The view's open routes. They are worked out again only when a closure starts or ends."""
    if view.airways not in _made:
        _made[view.airways] = RouteArrays(view.network, view.airways)
    return _made[view.airways]


def totals(groups: ArrayLike, amounts: ArrayLike, count: int) -> Numbers:
    """The sum of the amounts in each of `count` groups."""
    return np.bincount(np.asarray(groups, dtype=np.int64), amounts, count).astype(np.float64, copy=False)
