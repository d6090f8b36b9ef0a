"""The open routes as arrays, in which vertiports, routes and aircraft types go by number.

The same bytes must come out on any processor. So code on these arrays uses only +, -, *, / and square roots, stable
sorts, and sums in a fixed order: no `exp`, no power and no matrix product.
"""

from collections.abc import Iterable, Sequence
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from central_planner.view import View
from shared.model.airways import Airways
from shared.model.demand import Request
from shared.model.energy import busy_steps, recharge_steps
from shared.model.network import NO_LIMIT_KW, Network
from shared.model.route import FlightProfile

Numbers = NDArray[np.float64]
Indices = NDArray[np.int64]

TINY = 1e-9
"""Added to a divisor that may be zero."""


class Chains:
    """The quickest chain of flights between any two vertiports, as matrices with a row for each start."""

    def __init__(self, network: Network, routes: Iterable[FlightProfile]) -> None:
        numbers = {vertiport.id: number for number, vertiport in enumerate(network.vertiports)}
        sums = np.zeros((3, len(numbers), len(numbers)))
        sums[0] = np.where(np.eye(len(numbers)), 0, np.inf)
        for route in routes:
            steps = busy_steps(network, route), route.steps, recharge_steps(network, route)
            sums[:, numbers[route.origin], numbers[route.destination]] = steps
        self.first_stop: Indices = np.tile(np.arange(len(numbers)), (len(numbers), 1))
        for via in range(len(numbers)):  # Floyd and Warshall's method.
            through = sums[:, :, via, None] + sums[:, None, via]
            self.first_stop = np.where(through[0] < sums[0], self.first_stop[:, via, None], self.first_stop)
            sums = np.where(through[0] < sums[0], through, sums)
        self.sums: Numbers = sums
        """The steps that it is busy, that it flies, and that it must recharge."""
        self.busy: Numbers = sums[0]
        """The steps of its flights and turnarounds. They are infinite where there is no chain."""


class RouteArrays:
    """Get one from `route_arrays`."""

    def __init__(self, network: Network, airways: Airways) -> None:
        routes = airways.routes
        self.vertiports = {vertiport.id: number for number, vertiport in enumerate(network.vertiports)}
        self.pairs = {route.pair: number for number, route in enumerate(routes)}
        self.origin: Indices = np.array([self.vertiports[route.origin] for route in routes], dtype=np.int64)
        self.destination: Indices = np.array([self.vertiports[route.destination] for route in routes], dtype=np.int64)
        self.busy: Numbers = np.array([busy_steps(network, route) for route in routes], dtype=np.float64)
        """By route, the steps from a takeoff to the end of the turnaround after it."""
        self.recharge: Numbers = np.array([recharge_steps(network, route) for route in routes], dtype=np.float64)
        self.takeoff_interval = np.array([max(1, network.pad_steps / v.pads) for v in network.vertiports])
        """By vertiport, the mean steps from one takeoff to the next when its pads are in full use."""

        chains = Chains(network, filter(airways.empty_flights, routes))
        lengths = chains.busy[np.isfinite(chains.busy) & (chains.busy > 0)]
        self.mean_chain = float(lengths.sum() / max(1, len(lengths)))
        self.longest_chain = float(lengths.max(initial=0))
        back = chains.busy[self.destination, self.origin]
        self.back: Numbers = np.where(np.isfinite(back), back, self.busy)
        """By route, the steps of the way back, or of the way out if there is none."""
        self.round_trip: Numbers = self.busy + self.back + 2 * self.recharge
        """The steps until an aircraft that flies the route can fly it again."""

        types = network.aircraft_types
        self.types = {type.id: number for number, type in enumerate(types)}
        self.fleet_types = {aircraft.id: self.types[network.type_of(aircraft.id).id] for aircraft in network.fleet}
        self.flies = np.array([[route.pair in type.by_pair for route in routes] for type in types], dtype=np.float64)
        """By type and route, 1 if it is in range."""
        own = [[type.by_pair[route.pair] for route in routes if route.pair in type.by_pair] for type in types]
        by_type = [Chains(network, filter(airways.empty_flights, p)) for p in own] if len(types) > 1 else [chains]
        self.chain_busy, self.chain_flying, self.chain_recharge = np.stack([chains.sums for chains in by_type], axis=1)
        """By type, start and end, as are the next two."""
        self.first_stop: Indices = np.array([chains.first_stop for chains in by_type])
        self.may_rebalance = np.isfinite(self.chain_busy) & [
            _may_leave(network, filter(airways.empty_flights, type.profiles)) for type in types
        ]
        direct = np.array([[recharge_steps(network, t.by_pair.get(r.pair, r)) for r in routes] for t in types])
        self.usual_recharge = np.array(
            [self.leaving(steps * self.shares(flies)) for steps, flies in zip(direct, self.flies, strict=True)]
        )
        """By type and vertiport, the mean over its routes from there."""
        self.battery_kw = np.array([[t.battery.charge_kwh / network.step_hours if t.battery else 0] for t in types])
        self.charger_kw = np.minimum(self.battery_kw, [v.charger_kw or NO_LIMIT_KW for v in network.vertiports])
        """By type and vertiport, the most that one aircraft takes."""
        self.chargers, self.grid_kw = np.array([vertiport.power for vertiport in network.vertiports]).T
        self._last_recent: tuple[tuple[Request, ...], Indices] = (), self._columns(())

    def heard_of(self, view: View) -> Indices:
        """For the recent requests and then the bookings, three rows: the route (-1 if closed), the step and the legs.

        Most recent requests were in the last view too, so their columns are kept.
        """
        recent, (last, columns) = view.recent_requests, self._last_recent
        kept = next((last[first:] for first, request in enumerate(last) if recent and request is recent[0]), ())
        count = len(kept) if kept == recent[: len(kept)] else 0
        new = self._columns((*recent[count:], *view.bookings))
        columns = np.concatenate((columns[:, len(last) - count : len(last)], new), axis=1)
        self._last_recent = recent, columns
        return columns

    def _columns(self, requests: Sequence[Request]) -> Indices:
        routes = [self.pairs.get(request.pair, -1) for request in requests]
        return np.array([routes, [r.step for r in requests], [r.legs for r in requests]], dtype=np.int64)

    def shares(self, by_route: Numbers) -> Numbers:
        """Each route's share of the sum at its origin."""
        shares: Numbers = by_route / (self.leaving(by_route)[self.origin] + TINY)
        return shares

    def leaving(self, by_route: ArrayLike) -> Numbers:
        """The sum over the routes from each vertiport."""
        return totals(self.origin, by_route, len(self.vertiports))

    def arriving(self, by_route: ArrayLike) -> Numbers:
        """The sum over the routes to each vertiport."""
        return totals(self.destination, by_route, len(self.vertiports))


def _may_leave(network: Network, routes: Iterable[FlightProfile]) -> NDArray[np.bool_]:
    """By start and end. No spare aircraft leaves a circuit to which it cannot return. Closures end, so none counts."""
    reach = np.isfinite(Chains(network, routes).busy)
    in_circuit = (reach & reach.T).sum(1) > 1
    allowed: NDArray[np.bool_] = reach.T | ~in_circuit[:, None]
    return allowed


_made: WeakKeyDictionary[Airways, RouteArrays] = WeakKeyDictionary()


def route_arrays(view: View) -> RouteArrays:
    """The view's open routes. They are worked out again only when a closure starts or ends."""
    return _made.get(view.airways) or _made.setdefault(view.airways, RouteArrays(view.network, view.airways))


def totals(groups: Indices, amounts: ArrayLike, count: int) -> Numbers:
    """The sum of the amounts in each of `count` groups."""
    return np.bincount(groups, amounts, count).astype(np.float64, copy=False)


def ranks(sizes: Indices) -> Indices:
    """0, 1, 2 and so on within each of groups that have these sizes and follow one another."""
    numbers: Indices = np.arange(sizes.sum()) - (sizes.cumsum() - sizes).repeat(sizes)
    return numbers


def normal_chance(z: Numbers) -> Numbers:
    """The standard normal distribution function, within 0.04. It is a logistic curve, with (1 + x/8)^8 for e^x."""
    tail = 1 / (1 + np.square(np.square(np.square(1 + np.abs(z) * (1.7 / 8)))))
    chance: Numbers = np.where(z > 0, 1 - tail, tail)
    return chance
