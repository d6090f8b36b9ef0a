"""Making room for a flight at a vertiport whose stands are all taken, and why stands never lock the network.

An aircraft that must land at a full vertiport needs another to leave it. That one may need a third to leave its own
destination, and so on. The search for this chain follows every flight that a parked aircraft can really make, with its
type and its energy. It ends in one of three ways:

1. At a free stand. The aircraft of the chain leave, the last first.
2. At the origin of the first aircraft, whose stand is free once it has left. All of them take off together.
3. In a group of full vertiports that no aircraft can leave in one flight. Then one that can leave in several flights
   makes all but the last of them, and the search starts again. It now reaches further.

What remains is a full group that none of its aircraft can ever leave. Such a group is there from the start, and a run
that needs it is refused. No flight takes an aircraft to where it cannot leave again (`vertisync/scenario/circuits.py`),
unless a count before the run has shown that it can be spared (`vertisync/engine/one_way.py`).
So each request can always be served, whatever was flown before, and `Rescue` does that if the policy does not.
"""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Set
from itertools import pairwise
from typing import NamedTuple

from central_planner.plan import Plan
from shared.model.aircraft import KWH_TOLERANCE, Aircraft
from shared.model.energy import busy_steps
from shared.model.flight import FlightPlan, Reason
from shared.model.paths import Path
from shared.model.route import FlightProfile
from shared.model.stands import TOGETHER_STEPS

NEAR = 1.5
"""Of the free stands up to so many times as far as the nearest, an aircraft is sent where requests most lack one."""
TRIES = 100
"""To find a step at which the aircraft of a ring can all leave. If none does, the planner tries again later."""
QUIET_STEPS = 10**6
"""So far ahead, nothing is reserved and no curfew holds."""


class Hop(NamedTuple):
    """One flight of a chain."""

    route: FlightProfile
    carry_kwh: float = 0.0
    """What it must land with above its reserve, because it cannot charge before the next flight."""


Move = tuple[int, Hop]
"""An aircraft, and the flight that it is to make."""


def hops_with_energy(
    plan: Plan, aircraft: Aircraft, is_goal: Callable[[FlightProfile], bool]
) -> tuple[Path, list[Hop]]:
    """The quickest way to where the aircraft can fly a route that `is_goal`, and its hops with that route as the last.

    An aircraft that is at that route's origin with too little energy goes to a charger, and comes back.
    """
    view, network, type = plan.view, plan.view.network, plan.view.network.type_of(aircraft.id)
    full, reserve = (type.battery.capacity_kwh, type.battery.reserve_kwh) if type.battery else (0.0, 0.0)
    most: dict[str, float] = {}  # the most energy with which a quicker chain leaves each vertiport
    frontier = [(Path(0, (aircraft.at,)), aircraft.kwh)]
    while frontier:
        path, kwh = heapq.heappop(frontier)
        at = path.nodes[-1]
        kwh = full if plan.can_charge(at) else kwh
        if kwh <= most.get(at, -math.inf):
            continue
        most[at] = kwh
        for vertiport in network.vertiports:
            route = type.by_pair.get((at, vertiport.id))
            if not route or not view.airways.is_open(route) or kwh + KWH_TOLERANCE < type.kwh_needed(route):
                continue
            if is_goal(route):
                hops = [Hop(route)]
                for pair in list(pairwise(path.nodes))[::-1]:
                    carry = 0.0 if plan.can_charge(pair[1]) else type.kwh_needed(*hops[0]) - reserve
                    hops.insert(0, Hop(type.by_pair[pair], carry))
                return path, hops
            if plan.may_be_empty(route):
                longer = Path(path.steps + busy_steps(network, route), (*path.nodes, vertiport.id))
                heapq.heappush(frontier, (longer, kwh - route.kwh))
    return Path(0, ()), []


def move(
    plan: Plan, aircraft: int, hop: Hop, cutoff: int | None = None, not_before: int = 0, kept: Set[int] = frozenset()
) -> FlightPlan | None:
    """Add the aircraft's earliest flight, after those that make room for it. If there is none, add nothing.

    The aircraft of `kept` stay where they are.
    """
    (origin, destination), keep, kept = hop.route.pair, len(plan), {*kept, aircraft}
    for _ in range(len(plan.view.aircraft) + 1):  # Faults can leave it short of several stands.
        if plan.has_room(destination):
            if flight := _add(plan, (aircraft, hop), cutoff, not_before):
                return flight
            break
        reached = _search(plan, destination, kept)
        if not _ring_is_sooner(plan, reached, origin) and _pass_on(plan, reached, cutoff, kept):
            continue
        if origin in reached:
            others = _moves(plan, reached[origin], kept)
            orders = (others[::-1], others) if len(others) > 1 and plan.view.network.levels_m else (others[::-1],)
            if any(_rotate(plan, [*order, (aircraft, hop)], cutoff, not_before) for order in orders):
                return plan.since(keep)[-1]
            break
        if not _open_up(plan, reached.keys(), cutoff, kept):
            break
    plan.undo(keep)
    return None


def reposition(plan: Plan, origin: str, destination: str, count: int = 1) -> int:
    """Send up to `count` idle aircraft, the fullest first, to free stands at `destination`. Returns how many go."""
    sent, idle = 0, [aircraft for aircraft in plan.aircraft_at(origin) if aircraft.ready <= plan.view.first_step]
    for aircraft in sorted(idle, key=lambda aircraft: -aircraft.kwh):
        if sent >= count or origin == destination:
            break
        keep = len(plan)
        _, hops = hops_with_energy(plan, aircraft, lambda r: r.destination == destination and plan.may_be_empty(r))
        if hops and all(_add(plan, (aircraft.id, hop), None) for hop in hops):
            sent += 1
        else:
            plan.undo(keep)
    return sent


def spread_out(plan: Plan) -> None:
    """Send aircraft away from the vertiports that have too many, by chains of flights that end at free stands."""
    while any(_pass_on(plan, _search(plan, at, frozenset()), None, frozenset()) for at in plan.overfull()):
        pass


def _pass_on(plan: Plan, reached: Mapping[str, Path], cutoff: int | None, kept: Set[int]) -> bool:
    view, keep, vertiport = plan.view, len(plan), next(iter(reached))
    paths = [path for end, path in reached.items() if plan.has_room(end)]
    if len(paths) > 1:
        near = [p for p in paths if p.steps <= NEAR * paths[0].steps and len(p.nodes) <= len(paths[0].nodes)]
        calls = Counter(request.origin for request in view.recent_requests)
        paths.insert(0, max(near, key=lambda path: calls[path.nodes[-1]] / (1 + len(plan.aircraft_at(path.nodes[-1])))))
    paths.sort(key=lambda path: vertiport not in view.airways.paths_from(path.nodes[-1]))  # Dead ends come last.
    tried: list[tuple[FlightPlan, ...]] = []
    for path in paths:
        is_made = all(_add(plan, one, cutoff) for one in _moves(plan, path, kept)[::-1])
        tried += [plan.since(keep)] * is_made
        plan.undo(keep)
        # A short wait for a pad can push a flight into a curfew, which the search does not see.
        if is_made and not any(view.network.vertiport(id).curfews for id in path.nodes[1:]):
            break
    for flight in min(tried, key=lambda chain: chain[-1].takeoff, default=()):
        plan.add_again(flight)
    return bool(tried)


def _ring_is_sooner(plan: Plan, reached: Mapping[str, Path], origin: str) -> bool:
    """Whether the way to the nearest free stand has to wait, as for a curfew, for longer than the whole ring takes."""
    network, free = plan.view.network, next((path for end, path in reached.items() if plan.has_room(end)), None)
    if free is None or origin not in reached or plan.has_room(origin):
        return False
    return reached[origin].steps < free.steps - sum(
        busy_steps(network, network.route(*p)) for p in pairwise(free.nodes)
    )


def _search(plan: Plan, start: str, kept: Set[int]) -> dict[str, Path]:
    """The quickest chain to each vertiport, nearest first. Each of its flights leaves a full one."""
    found: dict[str, Path] = {}
    frontier = [Path(0, (start,))]
    while frontier:
        path = heapq.heappop(frontier)
        at = path.nodes[-1]
        if found.setdefault(at, path) is path and not plan.has_room(at):
            for route, later in _ways_out(plan, at, kept):
                steps = path.steps + later + busy_steps(plan.view.network, route)
                heapq.heappush(frontier, Path(steps, (*path.nodes, route.destination)))
    return found


def _ways_out(plan: Plan, vertiport: str, kept: Set[int]) -> Iterator[tuple[FlightProfile, int]]:
    """Each route that an aircraft there can fly, and how long after the first aircraft is ready it could leave."""
    view, can_charge, seen = plan.view, plan.can_charge(vertiport), set()
    parked = _movable(plan, vertiport, kept)
    for aircraft in parked:
        type, ready = view.network.type_of(aircraft.id), max(aircraft.ready, view.first_step)
        for end in view.network.vertiports:
            route = None if end.id in seen else type.by_pair.get((vertiport, end.id))
            if not route or not view.airways.is_open(route) or not plan.may_be_empty(route):
                continue
            if can_charge or aircraft.kwh + KWH_TOLERANCE >= type.kwh_needed(route):
                seen.add(end.id)
                curfews = [need for need in route.extra if need.resource[0] is Reason.CURFEW]
                yield route, view._reserved.first_free(curfews, ready) - max(parked[0].ready, view.first_step)


def _movable(plan: Plan, vertiport: str, kept: Set[int]) -> list[Aircraft]:
    return [aircraft for aircraft in plan.aircraft_at(vertiport) if aircraft.id not in kept]


def _moves(plan: Plan, path: Path, kept: Set[int]) -> list[Move]:
    """For each flight of a chain, the aircraft that can leave first."""
    network, moves = plan.view.network, []
    for pair in pairwise(path.nodes):
        aircraft = plan.first_able(_movable(plan, pair[0], kept), network.route(*pair))
        if aircraft is None:
            raise RuntimeError(f"no aircraft can fly from {pair[0]} to {pair[1]}, though the search found one")
        moves.append((aircraft.id, Hop(network.type_of(aircraft.id).by_pair[pair])))
    return moves


def _add(plan: Plan, one: Move, cutoff: int | None, not_before: int = 0, stands: bool = True) -> FlightPlan | None:
    aircraft, (route, carry_kwh) = one
    step = (plan.earliest if stands else plan.first_safe)(aircraft, route.destination, not_before, carry_kwh)
    return None if step is None else plan.add(aircraft, route.destination, step, cutoff, carry_kwh)


def _rotate(plan: Plan, ring: list[Move], cutoff: int | None, start: int) -> bool:
    """Each aircraft flies to the stand of another, which leaves in time. They take off in this order.

    Against the direction of the ring, all are in the air together. Along it, one can leave as the one before it lands,
    so a single level is enough.
    """
    keep = len(plan)
    for tried in range(TRIES):
        late = _add_ring(plan, ring, cutoff, start)
        if late is not None and late <= 0 and not plan.without_stand():  # A fault may have left a vertiport too full.
            return True
        flights = plan.since(keep)
        plan.undo(keep)
        if late is None or late <= 0:
            break
        start = flights[0].takeoff + late
        if not tried and plan.view.network.stands_from_takeoff:  # They may be in each other's way even in an empty sky.
            late = _add_ring(plan, ring, cutoff, start + QUIET_STEPS)
            plan.undo(keep)
            if late is None or late > 0:
                break
    return False


def _add_ring(plan: Plan, ring: list[Move], cutoff: int | None, step: int) -> int | None:
    """Add its flights from this step on. Returns by how many steps one leaves too late, or None if one cannot leave."""
    keep = len(plan)
    for one in ring:
        if not (flight := _add(plan, one, cutoff, step, stands=False)):
            return None
        step = flight.takeoff
    flights = plan.since(keep)
    if plan.view.network.stands_from_takeoff:
        most = min(ring[0][1].route.steps, TOGETHER_STEPS) * any(hop.route.waypoints for _, hop in ring)
        return step - flights[0].takeoff - most
    leaves = {flight.origin: flight.takeoff for flight in flights}
    return max(leaves[flight.destination] - flight.landing for flight in flights)


def _open_up(plan: Plan, group: Set[str], cutoff: int | None, kept: Set[int]) -> bool:
    """Bring an aircraft of a full group of vertiports to within one flight of leaving it."""
    keep = len(plan)
    for aircraft in (aircraft for vertiport in group for aircraft in _movable(plan, vertiport, kept)):
        _, hops = hops_with_energy(
            plan, aircraft, lambda route: route.destination not in group and plan.may_be_empty(route)
        )
        if hops[:-1] and all(move(plan, aircraft.id, hop, cutoff, 0, kept) for hop in hops[:-1]):
            return True
        plan.undo(keep)
    return False
