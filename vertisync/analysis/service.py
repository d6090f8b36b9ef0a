"""The paper's service vectors: rates at which routes can be flown together, for ever, if aircraft are at hand.

A rate is a multiple of 1/k, so each vector comes with a schedule that repeats every k steps.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from central_planner.solver import Indices, Program, SearchLimitReached
from shared.model.network import Network
from shared.model.route import FlightProfile, Pair

TakeoffCounts = Mapping[Pair, int]
"""The takeoffs on each route in one period."""

MOST_CANDIDATES = 1000
MOST_CHOICES = 400
"""Routes that are scheduled together, times k."""
MOST_NODES = 2000


@dataclass(frozen=True)
class ServiceVector:
    """Takeoffs that can be repeated in every period of k steps."""

    period: int
    takeoffs: Mapping[Pair, tuple[int, ...]]
    """The steps of the period at which each route's flights leave. Routes that are not flown are left out."""

    @property
    def counts(self) -> TakeoffCounts:
        """The takeoffs on each route in one period."""
        return {pair: len(steps) for pair, steps in self.takeoffs.items()}

    def rate(self, pair: Pair) -> float:
        """Takeoffs a step."""
        return len(self.takeoffs.get(pair, ())) / self.period


def service_vectors(network: Network) -> list[ServiceVector]:
    """All but the zero vector, those with the fewest takeoffs first. Raises `SearchLimitReached` on a large network."""
    found: list[ServiceVector] = []
    impossible: list[Counter[Pair]] = []
    for counts in _candidates(network):
        if not any(counts >= other for other in impossible):
            if vector := schedule(network, counts):
                found.append(vector)
            else:
                impossible.append(counts)
    return found


def schedule(network: Network, counts: TakeoffCounts) -> ServiceVector | None:
    """The service vector with these takeoffs in each period, if there is a safe schedule for them."""
    if not all(network.has_route(*pair) for pair in counts):
        return None
    period = _Period(network, dict.fromkeys(counts, 0))
    for pair, count in counts.items():
        period.program.add(period.program.equations(equal=count), period.takeoffs[pair])
    return period.solve()


def best_vector(network: Network, worth: Mapping[Pair, float]) -> ServiceVector:
    """The service vector whose takeoffs are worth the most."""
    return _Period(network, worth).solve() or ServiceVector(network.pad_separation, {})


def most_takeoffs(network: Network, route: FlightProfile) -> int:
    """In one period, on a route that is flown alone."""
    return min(network.pad_separation, *(network.vertiport(end).pads for end in route.pair))


def _candidates(network: Network) -> list[Counter[Pair]]:
    """The counts that give no vertiport and no waypoint more flights than a period can hold."""
    k = network.pad_separation
    candidates: list[tuple[Counter[Pair], Counter[tuple[str, str]]]] = [(Counter(), Counter())]
    for route in network.routes:
        room = {("passing", waypoint): k for waypoint, _ in route.waypoints}
        room["leaving", route.origin] = min(k, network.vertiport(route.origin).pads)
        room["landing", route.destination] = min(k, network.vertiport(route.destination).pads)
        for counts, used in candidates[:]:
            for count in range(1, min(most - used[place] for place, most in room.items()) + 1):
                candidates.append((counts + Counter({route.pair: count}), used + Counter(dict.fromkeys(room, count))))
            if len(candidates) > MOST_CANDIDATES:
                raise SearchLimitReached(f"There are over {MOST_CANDIDATES:,} vectors to try.")
    return sorted((counts for counts, _ in candidates[1:]), key=Counter.total)


class _Period:
    """Rules 2, 3 and 4 on a clock that wraps round after k steps, with one choice for each route and step."""

    def __init__(self, network: Network, worth: Mapping[Pair, float]) -> None:
        self._k = k = network.pad_separation
        if len(worth) * k > MOST_CHOICES:
            raise SearchLimitReached(f"A period has over {MOST_CHOICES} takeoffs to choose from.")
        self.program = program = Program()
        self.takeoffs = {pair: program.choices(k, cost=-value) for pair, value in worth.items()}
        passing, leaving, landing = (defaultdict[str, list[Indices]](list) for _ in range(3))
        for pair, takeoffs in self.takeoffs.items():
            route = network.route(*pair)
            leaving[route.origin].append(takeoffs)
            landing[route.destination].append(np.roll(takeoffs, route.steps))
            for waypoint, offset in route.waypoints:
                passing[waypoint].append(np.roll(takeoffs, offset))
        for events in (*passing.values(), *leaving.values(), *landing.values()):
            program.add(program.rows(k, most=1), events)
        for vertiport in network.vertiports:
            if vertiport.pads < k and (leaving[vertiport.id] or landing[vertiport.id]):
                self._share_pads(vertiport.pads, leaving[vertiport.id], landing[vertiport.id])
                self._share_pads(vertiport.pads, landing[vertiport.id], leaving[vertiport.id])

    def solve(self) -> ServiceVector | None:
        if (solution := self.program.solve(mip_max_nodes=MOST_NODES, mip_rel_gap=0)) is None:
            return None
        steps = {pair: np.flatnonzero(solution.values[choices] > 0.5) for pair, choices in self.takeoffs.items()}
        return ServiceVector(self._k, {pair: tuple(flown.tolist()) for pair, flown in steps.items() if len(flown)})

    def _share_pads(self, pads: int, these: list[Indices], those: list[Indices]) -> None:
        """Those events in any stretch of the period, and these in the rest of it, all need pads of their own.

        `excess` is the most by which those outnumber these, in a stretch that ends at each step.
        """
        program = self.program
        excess, running, in_use = (
            program.variables(self._k),
            program.rows(self._k, least=0),
            program.rows(self._k, most=pads),
        )
        program.add([running, in_use], excess)
        program.add(running[1:], excess[:-1], -1)
        for events in those:
            program.add(running, events, -1)
        for events in these:
            program.add(running, events)
            program.add(in_use[:, None], events)


def mirrored(counts: TakeoffCounts) -> TakeoffCounts:
    """Each route and its opposite, both flown as often as the busier of the two."""
    both: Counter[Pair] = Counter()
    for (origin, destination), count in counts.items():
        both |= Counter({(origin, destination): count, (destination, origin): count})
    return both
