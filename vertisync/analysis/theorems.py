"""The paper's theory: service vectors, and its two theorems applied to one scenario.

A service vector has rates at which routes can be flown together, for ever, if aircraft are at hand. A rate is a
multiple of 1/k, so each vector comes with a schedule that repeats every k steps.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice, permutations

import numpy as np

from central_planner.pad_rows import add_pad_rows
from central_planner.solver import Program, SearchLimitReached
from demand_generator.requests import is_firm
from shared.errors import BadInput
from shared.model.aircraft import KWH_TOLERANCE
from shared.model.flight import Reason
from shared.model.network import Network
from shared.model.pads import takeoff_rate
from shared.model.resources import ResourceId
from shared.model.route import Pair
from vertisync.analysis.capacity import DIGITS, Peak
from vertisync.analysis.common import optimum, slot_uses
from vertisync.analysis.steady import connections
from vertisync.scenario.demand import expected_by_pair
from vertisync.scenario.scenario import Scenario

TakeoffCounts = Mapping[Pair, int]
"""The takeoffs on each route in one period."""

MOST_CANDIDATES = 1000
MOST_CHOICES = 400
"""Routes that are scheduled together, times k."""
MOST_NODES = 2000
MOST_ROUNDS = 200
MOST_MIRRORS = 100


@dataclass(frozen=True)
class ServiceVector:
    """Takeoffs that can be repeated in every period of k steps."""

    period: int
    takeoffs: Mapping[Pair, tuple[int, ...]]
    """The steps of the period at which each route's flights leave. Routes that are not flown are left out."""

    def rate(self, pair: Pair) -> float:
        """Takeoffs a step."""
        return len(self.takeoffs.get(pair, ())) / self.period


Mix = list[tuple[ServiceVector, float]]
"""Service vectors that are flown one after another, each for so many steps."""


def service_vectors(network: Network) -> list[ServiceVector]:
    """All but the zero vector, those with the fewest takeoffs first. Raises `SearchLimitReached` on a large network."""
    k = network.pad_separation
    # The counts that give no vertiport and no waypoint more flights than a period can hold, each with what it uses.
    candidates: list[tuple[Counter[Pair], Counter[ResourceId]]] = [(Counter(), Counter())]
    for route in network.routes:
        room = dict.fromkeys(slot_uses([route]), k)
        for kind, end in (Reason.DEPARTURE, route.origin), (Reason.APPROACH, route.destination):
            room[kind, end] = min(k, network.vertiport(end).pads)
        for counts, used in candidates[:]:
            for count in range(1, min(most - used[place] for place, most in room.items()) + 1):
                candidates.append((counts + Counter({route.pair: count}), used + Counter(dict.fromkeys(room, count))))
            if len(candidates) > MOST_CANDIDATES:
                raise SearchLimitReached(f"There are over {MOST_CANDIDATES:,} vectors to try.")
    found: list[ServiceVector] = []
    impossible: list[Counter[Pair]] = []
    for counts in sorted((counts for counts, _ in candidates[1:]), key=Counter.total):
        if not any(counts >= other for other in impossible):
            if vector := schedule(network, counts):
                found.append(vector)
            else:
                impossible.append(counts)
    return found


def schedule(network: Network, counts: TakeoffCounts, worth: dict[Pair, float] | None = None) -> ServiceVector | None:
    """The service vector with these takeoffs in each period, or None. On other routes, it has those worth the most.

    The rows are rules 2, 3 and 4 on a clock that wraps round after k steps, with one choice for each route and step.
    """
    program, k, worth = Program(), network.pad_separation, {**dict.fromkeys(counts, 0), **(worth or {})}
    if len(worth) * k > MOST_CHOICES:
        raise SearchLimitReached(f"A period has over {MOST_CHOICES} takeoffs to choose from.")
    takeoffs, flights = {pair: program.choices(k, cost=-value) for pair, value in worth.items()}, {}
    for slot, uses in slot_uses(network.route(*pair) for pair in worth).items():
        flights[slot] = np.array([np.roll(takeoffs[route.pair], offset) for route, offset in uses])
        program.add(program.rows(k, most=1), flights[slot])
    for vertiport in network.vertiports:
        ends = [flights.get((kind, vertiport.id)) for kind in (Reason.DEPARTURE, Reason.APPROACH)]
        if vertiport.pads < network.pad_steps and any(end is not None for end in ends):
            # Flights compete for a pad only within k steps, so two periods hold every conflict.
            leaving, landing = ({} if end is None else dict(enumerate(end.T.tolist() * 2)) for end in ends)
            add_pad_rows(program, network, vertiport.pads, range(2 * k), leaving, landing)
    for pair, count in counts.items():
        program.add(program.equations(equal=count), takeoffs[pair])
    if (solution := program.solve(mip_max_nodes=MOST_NODES, mip_rel_gap=0)) is None:
        return None
    steps = {pair: tuple(np.flatnonzero(solution.values[choices] > 0.5).tolist()) for pair, choices in takeoffs.items()}
    return ServiceVector(k, {pair: flown for pair, flown in steps.items() if flown})


def best_vector(network: Network, worth: dict[Pair, float]) -> ServiceVector:
    """The service vector whose takeoffs are worth the most."""
    return schedule(network, {}, worth) or ServiceVector(network.pad_separation, {})


def least_time(vectors: Sequence[ServiceVector], queues: Mapping[Pair, float]) -> tuple[Mix, dict[Pair, float]]:
    """Linear program (4): the shortest mix that flies the queues, and the steps that one more flight would add."""
    program = Program()
    steps, rows = program.variables(len(vectors), cost=1), program.rows(len(queues), least=list(queues.values()))
    program.add(rows[:, None], steps, [[vector.rate(pair) for vector in vectors] for pair in queues])
    solution = optimum(program)
    mix = [(vector, time) for vector, time in zip(vectors, solution.values.tolist(), strict=True) if time > 1e-9]
    return mix, dict(zip(queues, solution.duals.tolist(), strict=True))


def region_factor(network: Network, rates: Mapping[Pair, float]) -> tuple[float, Mix]:
    """The multiple of these flights a step that lies on the edge of the region D, and a mix that flies it in one step.

    By Theorem 2 no policy sustains more. By Theorem 1, where its assumptions hold, VertiSync sustains any less.
    The vectors are not listed: the one that helps most is added, until none does or `SearchLimitReached` is raised.
    """
    if not (total := sum(rates.values())):
        return math.inf, []
    queues = {pair: rate / total for pair, rate in rates.items() if rate}
    vectors = [best_vector(network, dict.fromkeys(queues, 1)), *(best_vector(network, {pair: 1}) for pair in queues)]
    for _ in range(MOST_ROUNDS):
        mix, prices = least_time(vectors, queues)
        vectors.append(best_vector(network, prices))
        if sum(price * vectors[-1].rate(pair) for pair, price in prices.items()) < 1 + 1e-7:
            steps = sum(time for _, time in mix)
            return 1 / (steps * total), [(vector, time / steps) for vector, time in mix]
    raise SearchLimitReached(f"{MOST_ROUNDS} rounds did not find the best mix of vectors.")


@dataclass(frozen=True)
class Theorems:
    """What the two theorems say about a scenario. A result is None where the network is too large to find it."""

    vectors: list[ServiceVector] | None
    factor: float | None
    """Where the scenario's rates leave the region D, on the scale of `Capacity`."""
    mix: Mix | None
    """The vectors that fly that demand, with the share of the time of each."""
    symmetric: bool | None
    slots: int
    fleet: int
    """As Theorem 1 gives it."""
    failed_assumptions: tuple[str, ...]
    """Why Theorem 1 guarantees nothing here. If there is no reason, it guarantees every factor below `factor`."""
    cycle_steps: float | None
    """Inequality (5) for a cycle that starts with an hour's requests at the peak, where Theorem 1 applies."""


def theorems(scenario: Scenario) -> Theorems:
    """Raises `BadInput` for a mixed fleet."""
    if len(scenario.network.aircraft_types) > 1:
        raise BadInput(
            f"{scenario.source}: the paper's theorems are for aircraft that are all alike, and this fleet has "
            f"{len(scenario.network.aircraft_types)} types. Keep one type, or find the capacity without the theorems."
        )
    network, demand = scenario.network, Peak(scenario).stretch
    vectors = factor = mix = symmetric = counterexample = cycle_steps = None
    with suppress(SearchLimitReached):
        vectors = service_vectors(network)
    with suppress(SearchLimitReached):
        factor, mix = region_factor(network, demand.loads)
        factor = round(factor, DIGITS)
    with suppress(SearchLimitReached):
        counterexample = asymmetry(network, vectors)
        symmetric = counterexample is None
    failed = (*_failed_assumptions(network, symmetric, counterexample or {}), *_beyond_the_paper(scenario))
    if vectors and mix and not failed:
        hour = demand.factor * scenario.clock.steps(60)
        cycle_steps = cycle_bound(network, vectors, {pair: load * hour for pair, load in demand.loads.items()})
    slots, fleet = slot_count(network), sufficient_fleet(network)
    return Theorems(vectors, factor, mix, symmetric, slots, fleet, failed, cycle_steps)


def asymmetry(network: Network, vectors: Sequence[ServiceVector] | None) -> TakeoffCounts | None:
    """Assumption 1: a service vector that cannot be flown both ways at once, or None if the network is symmetric.

    Without the list of all vectors, only the fullest on two routes in a row and on one are tried. `SearchLimitReached`
    then says that none of them failed.
    """
    for route in network.routes:
        if not network.has_route(route.destination, route.origin):
            return {route.pair: 1}
    twos = ({a.pair: 1.0, b.pair: 1.0} for a, b in permutations(network.routes, 2) if a.destination == b.origin)
    simple = chain(islice(twos, MOST_MIRRORS), ({route.pair: 1.0} for route in network.routes[:MOST_MIRRORS]))
    tried = []
    for vector in vectors or (best_vector(network, worth) for worth in simple):
        counts = {pair: len(steps) for pair, steps in vector.takeoffs.items()}
        both: Counter[Pair] = Counter()  # Each route and its opposite are flown as often as the busier of the two.
        for (origin, destination), count in counts.items():
            both |= Counter({(origin, destination): count, (destination, origin): count})
        if both not in tried and schedule(network, both) is None:
            return counts
        tried.append(both)
    if vectors is None:
        raise SearchLimitReached("The vectors are too many to try them all.")
    return None


def slot_count(network: Network) -> int:
    """S of Theorem 1: each node, vertiports too, and each step that some route spends inside a link."""
    links = {pair for route in network.routes for pair in zip(route.links, route.link_steps, strict=True)}
    inside = {(link, step) for link, steps in links for step in range(1, steps)}
    return len({node for link, _ in links for node in link}) + len(inside)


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
    mix, _ = least_time(vectors, queues)
    return sum(steps for _, steps in mix) + len(vectors) * (len(network.fleet) * longest + longest + 1)


def charges_freely(network: Network) -> bool:
    """Whether every parked aircraft charges at its battery's one rate, as the paper has it."""
    batteries, weakest = (type.battery for type in network.aircraft_types), min(network.charger_kwh.values())
    return not network.limited_charging and all(not b.curve and b.charge_kwh <= weakest for b in batteries if b)


def _beyond_the_paper(scenario: Scenario) -> list[str]:
    network, demand = scenario.network, scenario.demand
    has = {
        "changes of aircraft": any(len(network.legs(*pair)) > 1 for pair in expected_by_pair(demand, network)),
        "priority": len(demand.priorities) > 1,
        "cancelled requests": not all(map(is_firm, demand.trips)),
        "timetabled services": network.services,
    }
    return [f"the theorem has no {feature}" for feature, applies in has.items() if applies]


def _failed_assumptions(network: Network, symmetric: bool | None, counts: TakeoffCounts) -> Iterator[str]:
    if symmetric is None:
        yield "the network is too large to test its symmetry"
    elif one_way := next(((start, end) for start, end in counts if not network.has_route(end, start)), None):
        yield f"the network is not symmetric: the route from {' to '.join(one_way)} has no opposite"
    elif counts:
        flown = ", ".join(f"{count} from {start} to {end}" for (start, end), count in counts.items())
        yield f"the network is not symmetric: a period can hold {flown}, but not with as many flights back"
    fleet, needed = len(network.fleet), sufficient_fleet(network)
    if fleet < needed:
        yield f"the fleet of {fleet} is smaller than the theorem's {needed}"
    elif fleet < (turning := sufficient_fleet(network, network.turnaround)):
        yield f"the theorem's fleet counts no aircraft in turnaround; with them it is {turning}, and there are {fleet}"
    if not connections(network, network.routes)[0].all():
        yield "not every vertiport can reach every other"
    if not charges_freely(network):
        yield "the theorem has every aircraft charge at one level rate, with no curve and no limit of chargers or power"
    if any(vertiport.curfews for vertiport in network.vertiports):
        yield "the theorem has no curfews"
    if network.pad_occupancy and any(vertiport.pads < network.pad_steps for vertiport in network.vertiports):
        yield "the theorem lets a landing follow a takeoff at once, and operations.pad_occupancy does not"
    if network.levels_m:
        yield "the theorem has no separation in space (rule 9), which airspace.separation_m = 0 turns off"
    if short := [v.id for v in network.vertiports if v.stands is not None and v.stands <= fleet]:
        yield f"the whole fleet cannot park at {', '.join(short)} with a stand to spare"
