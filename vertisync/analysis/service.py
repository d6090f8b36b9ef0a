"""The paper's service vectors: rates at which routes can be flown together, for ever, if aircraft are at hand.

A rate is a multiple of 1/k, so each vector comes with a schedule that repeats every k steps.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from central_planner.pad_rows import add_pad_rows
from central_planner.solver import Program, SearchLimitReached
from shared.model.flight import Reason
from shared.model.network import Network
from shared.model.pads import takeoff_rate
from shared.model.resources import ResourceId
from shared.model.route import Pair
from vertisync.analysis.slots import slot_uses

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


def _candidates(network: Network) -> list[Counter[Pair]]:
    """The counts that give no vertiport and no waypoint more flights than a period can hold."""
    k = network.pad_separation
    candidates: list[tuple[Counter[Pair], Counter[ResourceId]]] = [(Counter(), Counter())]
    for route in network.routes:
        room = dict.fromkeys(slot_uses([route]), k)
        for kind, end in (Reason.DEPARTURE, route.origin), (Reason.APPROACH, route.destination):
            room[kind, end] = round(k * takeoff_rate(network.vertiport(end).pads, k))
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
        flights = {
            slot: np.array([np.roll(self.takeoffs[route.pair], offset) for route, offset in uses])
            for slot, uses in slot_uses(network.route(*pair) for pair in worth).items()
        }
        for choices in flights.values():
            program.add(program.rows(k, most=1), choices)
        for vertiport in network.vertiports:
            ends = [flights.get((kind, vertiport.id)) for kind in (Reason.DEPARTURE, Reason.APPROACH)]
            if vertiport.pads < k and any(end is not None for end in ends):
                # Flights compete for a pad only within k steps, so two periods hold every conflict.
                leaving, landing = ({} if end is None else dict(enumerate(end.T.tolist() * 2)) for end in ends)
                add_pad_rows(program, vertiport.pads, k, range(2 * k), leaving, landing)

    def solve(self) -> ServiceVector | None:
        if (solution := self.program.solve(mip_max_nodes=MOST_NODES, mip_rel_gap=0)) is None:
            return None
        steps = {pair: np.flatnonzero(solution.values[choices] > 0.5) for pair, choices in self.takeoffs.items()}
        return ServiceVector(self._k, {pair: tuple(flown.tolist()) for pair, flown in steps.items() if len(flown)})


def mirrored(counts: TakeoffCounts) -> TakeoffCounts:
    """Each route and its opposite, both flown as often as the busier of the two."""
    both: Counter[Pair] = Counter()
    for (origin, destination), count in counts.items():
        both |= Counter({(origin, destination): count, (destination, origin): count})
    return both
