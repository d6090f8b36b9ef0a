"""The paper's two theorems on throughput, and the linear program over service vectors that both rest on."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise, permutations

from central_planner.solver import Program, SearchLimitReached
from shared.errors import RunFailed
from shared.model.aircraft import KWH_TOLERANCE
from shared.model.network import Network
from shared.model.pads import takeoff_rate
from shared.model.route import Pair
from vertisync.analysis.service import ServiceVector, TakeoffCounts, best_vector, mirrored, schedule

MOST_ROUNDS = 200
MOST_MIRRORS = 100


@dataclass(frozen=True)
class Mix:
    """Service vectors that are flown one after another."""

    vectors: tuple[ServiceVector, ...]
    steps: tuple[float, ...]
    prices: Mapping[Pair, float]
    """The steps that one more flight on each pair would add."""


def least_time(vectors: Sequence[ServiceVector], queues: Mapping[Pair, float]) -> Mix:
    """Linear program (4): the shortest mix of these vectors that flies the queues."""
    program = Program()
    steps, rows = program.variables(len(vectors), cost=1), program.rows(len(queues), least=list(queues.values()))
    program.add(rows[:, None], steps, [[vector.rate(pair) for vector in vectors] for pair in queues])
    if (solution := program.solve()) is None:
        raise RunFailed("A pair with a queue is flown by none of the service vectors.")
    used = [index for index in steps if solution.values[index] > 1e-9]
    prices = dict(zip(queues, solution.duals.tolist(), strict=True))
    return Mix(tuple(vectors[index] for index in used), tuple(solution.values[used].tolist()), prices)


def least_time_of_all(network: Network, queues: Mapping[Pair, float]) -> Mix:
    """Linear program (4) over every service vector, without listing them: add the one that helps most, until none does.

    Raises `SearchLimitReached` on a large network.
    """
    vectors = [best_vector(network, dict.fromkeys(queues, 1)), *(best_vector(network, {pair: 1}) for pair in queues)]
    for _ in range(MOST_ROUNDS):
        mix = least_time(vectors, queues)
        vectors.append(best_vector(network, mix.prices))
        if sum(price * vectors[-1].rate(pair) for pair, price in mix.prices.items()) < 1 + 1e-7:
            return mix
    raise SearchLimitReached(f"{MOST_ROUNDS} rounds did not find the best mix of vectors.")


def region_factor(network: Network, rates: Mapping[Pair, float]) -> tuple[float, Mix]:
    """The multiple of these flights a step that lies on the edge of the region D, and a mix that flies it in one step.

    By Theorem 2 no policy sustains more. By Theorem 1, where its assumptions hold, VertiSync sustains any less.
    """
    total = sum(rates.values())
    if not total:
        return math.inf, Mix((), (), {})
    mix = least_time_of_all(network, {pair: rate / total for pair, rate in rates.items() if rate})
    steps = sum(mix.steps)
    return 1 / (steps * total), Mix(mix.vectors, tuple(part / steps for part in mix.steps), mix.prices)


def asymmetry(network: Network, vectors: Sequence[ServiceVector] | None) -> TakeoffCounts | None:
    """Assumption 1: a service vector that cannot be flown both ways at once, or None if the network is symmetric.

    Without the list of all vectors, only simple ones are tried, and `SearchLimitReached` says that none of them failed.
    """
    for route in network.routes:
        if not network.has_route(route.destination, route.origin):
            return {route.pair: 1}
    tried: list[TakeoffCounts] = []
    for vector in _simple_vectors(network) if vectors is None else vectors:
        both = mirrored(vector.counts)
        if both not in tried and schedule(network, both) is None:
            return vector.counts
        tried.append(both)
    if vectors is None:
        raise SearchLimitReached("The vectors are too many to try them all.")
    return None


def slot_count(network: Network) -> int:
    """S of Theorem 1. The paper puts a slot at each end of a link, so vertiports count too."""
    links = {
        link: end - start
        for route in network.routes
        for link, (start, end) in zip(route.links, pairwise(route.offsets), strict=True)
    }
    return len({node for link in links for node in link}) + sum(steps - 1 for steps in links.values())


def sufficient_fleet(network: Network, turnaround: int = 0) -> int:
    """Theorem 1's fleet: an aircraft for each slot, and those that charge. The paper counts none in turnaround."""
    fleet = slot_count(network)
    for route in network.routes:
        charging = route.kwh / network.battery.charge_kwh if network.battery else 0
        rate = min(takeoff_rate(network.vertiport(end).pads, network.pad_separation) for end in route.pair)
        fleet += math.ceil((charging + turnaround) * rate - KWH_TOLERANCE)
    return fleet


def cycle_bound(network: Network, vectors: Sequence[ServiceVector], queues: Mapping[Pair, float]) -> float:
    """Inequality (5): under Theorem 1's assumptions, the steps within which a cycle can fly these queues."""
    longest = max(route.steps for route in network.routes)
    return sum(least_time(vectors, queues).steps) + len(vectors) * (len(network.fleet) * longest + longest + 1)


def _simple_vectors(network: Network) -> Iterator[ServiceVector]:
    """The fullest vectors on one route, and on two of which the second leaves from where the first lands."""
    singles = ([route] for route in network.routes)
    chains = ([a, b] for a, b in permutations(network.routes, 2) if a.destination == b.origin)
    for routes in chain(islice(chains, MOST_MIRRORS), islice(singles, MOST_MIRRORS)):
        yield best_vector(network, {route.pair: 1 for route in routes})
