"""Serving one request greedily: fetch the aircraft that can be there first, make room for it, and fly."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from operator import attrgetter, itemgetter

from central_planner.plan import Plan
from central_planner.room import Hop, hops_with_energy, move
from shared.model.aircraft import Aircraft, AircraftType
from shared.model.energy import after_flight
from shared.model.flight import FlightPlan
from shared.model.paths import Path
from shared.model.route import FlightProfile, Pair, Route
from shared.model.steps import FOREVER

TRIALS = 6
"""How many ways to fetch an aircraft are tried against the reservations, in order of how soon it could be there."""

Choice = Callable[[Aircraft], bool] | None
"""Which aircraft may make a flight. None is any."""


def serve(plan: Plan, origin: str, destination: str, cutoff: int | None = None) -> FlightPlan | None:
    """Add the earliest flight on a pair, after the empty flights that it needs. If there is none, add nothing.

    In a mixed fleet, its aircraft seats the first party that has no flight. Without a route, it flies the first leg
    for those who wait for that journey.
    """
    network, keep = plan.view.network, len(plan)
    pair = next(iter(network.legs(origin, destination)), None)
    if not pair or not plan.view.airways.is_open(network.route(*pair)):
        return None
    if pair[1] != destination and all(request.destination != destination for request in plan.view.queues.get(pair, ())):
        return None
    types, not_before = suitable_types(plan, pair)
    options = []
    for type in types:
        route, among = type.by_pair[pair], of_type(plan, type)
        if network.unlimited_fleet:
            plan.extra_aircraft(origin, type)
        flight = fly(plan, route, cutoff, among, not_before) if fetch(plan, route, cutoff, among) else None
        if flight and len(types) == 1:
            return flight
        if flight:
            price = sum(plan.view._flight_price(network.profile(each)) for each in plan.since(keep))
            aboard = price and list(plan.takeoffs(pair).values()).count(flight.takeoff)
            options.append(((flight.takeoff + price / max(1, aboard), flight.landing), plan.since(keep)))
        plan.undo(keep)
    added = [plan.add_again(flight) for flight in min(options, key=itemgetter(0))[1]] if options else []
    return added[-1] if added else None


def serve_oldest(plan: Plan, made_before: float = FOREVER) -> Iterator[FlightPlan]:
    """Serve each pair's oldest request that has no flight, oldest first, for as long as the caller asks for more."""
    pairs: set[Pair] = set()
    for request in plan.view.unplanned:
        if request.counts_from < made_before and request.pair not in pairs:
            pairs.add(request.pair)
            keep = len(plan)
            if not plan.serves(request) and (flight := serve(plan, *request.pair)) and plan.serves(request):
                yield flight
            else:
                plan.undo(keep)


def serve_if_still(plan: Plan) -> None:
    """Serve the oldest request, if no aircraft is under way and none would be."""
    view = plan.view
    if not plan and all(aircraft.ready <= view.first_step for aircraft in view.aircraft.values()):
        next(serve_oldest(plan), None)


def suitable_types(plan: Plan, pair: Pair) -> tuple[list[AircraftType], int]:
    """The types that can take the pair's first party without a flight, and the first step at which to take it.

    No party is skipped. So while one waits that some type cannot seat, a new flight goes after those planned.
    """
    types = [type for type in plan.view.network.aircraft_types if pair in type.by_pair]
    queue = plan.view.queues.get(pair, ())
    if len(types) == 1 or all(type.has_seats_for(request.passengers) for type in types for request in queue):
        return types, 0
    takeoffs = plan.takeoffs(pair)
    party = next((request.passengers for request in queue if request.id not in takeoffs), 1)
    return [type for type in types if type.has_seats_for(party)], max(takeoffs.values(), default=-1) + 1


def fly(
    plan: Plan, route: Route, cutoff: int | None = None, among: Choice = None, not_before: int = 0, carry_kwh: float = 0
) -> FlightPlan | None:
    """Add the earliest flight on a route, by the aircraft at its origin that can leave first."""
    aircraft = plan.first_able(filter(among, plan.aircraft_at(route.origin)), route, carry_kwh)
    if aircraft is None:
        return None
    profile = plan.view.network.type_of(aircraft.id).by_pair[route.pair]
    return move(plan, aircraft.id, Hop(profile, carry_kwh), cutoff, not_before)


def able_aircraft(plan: Plan, route: Route, step: int, among: Choice = None) -> Iterator[Aircraft]:
    """Those that can fly the route at this step, the first to be ready first."""
    ready = [aircraft for aircraft in plan.aircraft_at(route.origin) if aircraft.ready <= step]
    return (aircraft for aircraft in filter(among, ready) if plan.is_able(aircraft, route, step))


def fullest_able(plan: Plan, route: Route, step: int, among: Choice = None) -> int | None:
    """Of the aircraft that can fly the route at this step, the fullest: a full battery wastes its time on a charger.

    Among equals it is the last to be ready, which leaves the others for earlier flights.
    """
    network, able = plan.view.network, list(able_aircraft(plan, route, step, among))
    if len(able) > 1 and network.has_batteries:
        return max(able, key=lambda a: (after_flight(network, a, route, step).kwh, a.ready)).id
    return max(able, key=attrgetter("ready")).id if able else None


def of_type(plan: Plan, type: AircraftType) -> Choice:
    """The choice of the aircraft of one type."""
    network = plan.view.network
    return None if len(network.aircraft_types) == 1 else lambda aircraft: network.type_of(aircraft.id) is type


def fetch(plan: Plan, route: FlightProfile, cutoff: int | None, among: Choice) -> bool:
    """Have an aircraft at the route's origin, charged for it, as early as can be."""
    there = FOREVER
    for aircraft in filter(among, plan.aircraft_at(route.origin)):
        there = min(there, plan.able_from(aircraft, route))
        if there <= plan.view.first_step:
            return True
    keep, trials = len(plan), 0
    best: tuple[FlightPlan, ...] = ()
    for soonest, hops, choice in sorted(_ways(plan, route, among, there), key=lambda way: way[0]):
        if soonest[0] >= there or trials == TRIALS:
            break
        plan.undo(keep)
        if all(fly(plan, hop.route, cutoff, choice, 0, hop.carry_kwh) for hop in hops):
            trials += 1
            able = plan.able_from(plan.aircraft(plan.since(keep)[-1].aircraft), route)
            if able < there:
                there, best = able, plan.since(keep)
    if plan.since(keep) != best:
        plan.undo(keep)
        for flight in best:
            plan.add_again(flight)
    return there < FOREVER


def _ways(
    plan: Plan, route: FlightProfile, among: Choice, before: int
) -> Iterator[tuple[tuple[int, Path], Iterable[Hop], Choice]]:
    """Each chain of empty flights to the route's origin: how soon it could end, its hops, and who may fly them."""
    view, network = plan.view, plan.view.network
    type = network.types_by_id[route.type]
    if type.battery and network.without_chargers:  # Then it matters which aircraft goes, and what it holds.
        for aircraft in filter(among, map(plan.aircraft, view.aircraft)):
            path, hops = hops_with_energy(plan, aircraft, lambda other: other.pair == route.pair)
            if hops[:-1]:
                yield (max(aircraft.ready, view.first_step) + path.steps, path), hops[:-1], _only(aircraft.id)
        return
    for vertiport in network.vertiports:
        way = view.airways.paths_from(vertiport.id, type.id).get(route.origin)
        if way and 0 < way.steps < before - view.first_step:
            first = next(filter(among, plan.aircraft_at(vertiport.id)), None)
            if first:
                chain = (Hop(type.by_pair[pair]) for pair in pairwise(way.nodes))
                yield (max(first.ready, view.first_step) + way.steps, way), chain, among


def _only(id: int) -> Choice:
    return lambda aircraft: aircraft.id == id
