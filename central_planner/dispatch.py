"""Serving one request greedily: fetch the aircraft that can be there first, make room for it, and fly."""

from itertools import pairwise

from central_planner.plan import Plan
from shared.model.flight import FlightPlan
from shared.model.route import FlightProfile
from shared.model.steps import FOREVER

TRIALS = 6
"""How many vertiports' aircraft are tried against the timetable, in order of how soon they could be there."""


def serve(plan: Plan, origin: str, destination: str, cutoff: int | None = None) -> FlightPlan | None:
    """Add the earliest flight on a pair, after the empty flights that it needs. If there is none, add nothing."""
    if not plan.view.network.has_route(origin, destination):
        return None
    route = plan.view.network.route(origin, destination)
    keep = len(plan)
    if plan.view.airways.is_open(route) and _fetch(plan, route, cutoff) and (flight := fly(plan, route, cutoff)):
        return flight
    plan.undo(keep)
    return None


def fly(plan: Plan, route: FlightProfile, cutoff: int | None = None) -> FlightPlan | None:
    """Add the earliest flight on a route, by the aircraft at its origin that can leave first."""
    if not plan.has_room(route.destination) and not _make_room(plan, route.destination, cutoff):
        return None
    able_from = plan.view.network.able_from
    aircraft = min(plan.aircraft_at(route.origin), key=lambda aircraft: able_from(aircraft, route), default=None)
    if aircraft is None or (step := plan.earliest(aircraft.id, route.destination)) is None:
        return None
    return plan.add(aircraft.id, route.destination, step, cutoff)


def fullest_able(plan: Plan, route: FlightProfile, step: int) -> int | None:
    """Of the aircraft that can fly the route at this step, the fullest: a full battery wastes its time on a charger.

    Among equals it is the last to be ready, which leaves the others for earlier flights.
    """
    network = plan.view.network
    able = [aircraft for aircraft in plan.aircraft_at(route.origin) if network.able_from(aircraft, route) <= step]
    return max(able, key=lambda a: (network.after_flight(a, route, step).kwh, a.ready)).id if able else None


def _fetch(plan: Plan, route: FlightProfile, cutoff: int | None) -> bool:
    """Have an aircraft at the route's origin, charged for it, as early as can be."""
    view, network = plan.view, plan.view.network
    there = FOREVER
    for aircraft in plan.aircraft_at(route.origin):
        there = min(there, network.able_from(aircraft, route))
        if there <= view.first_step:
            return True
    candidates = []
    for vertiport in network.vertiports:
        path = view.airways.paths_from(vertiport.id).get(route.origin)
        if path and 0 < path.steps < there - view.first_step and (parked := plan.aircraft_at(vertiport.id)):
            candidates.append((max(parked[0].ready, view.first_step) + path.steps, path))
    keep, trials = len(plan), 0
    best: tuple[FlightPlan, ...] = ()
    for soonest, path in sorted(candidates):
        if soonest >= there or trials == TRIALS:
            break
        if ferry := _ferry(plan, path.nodes, cutoff):
            trials += 1
            if (able := network.able_from(plan.aircraft(ferry.aircraft), route)) < there:
                there, best = able, plan.since(keep)
        plan.undo(keep)
    for flight in best:
        plan.add(flight.aircraft, flight.destination, flight.takeoff, cutoff)
    return there < FOREVER


def _ferry(plan: Plan, vertiports: tuple[str, ...], cutoff: int | None) -> FlightPlan | None:
    """Move one aircraft's worth along a chain of routes, and return the last flight."""
    flight = None
    for pair in pairwise(vertiports):
        if not (flight := fly(plan, plan.view.network.route(*pair), cutoff)):
            break
    return flight


def _make_room(plan: Plan, vertiport: str, cutoff: int | None) -> bool:
    """Free a stand: along the way to the nearest free one, each vertiport passes an aircraft on, the last first.

    Every vertiport on the way keeps its number of aircraft. So one spare stand anywhere in reach is enough.
    """
    airways = plan.view.airways
    paths = [path for end, path in airways.paths_from(vertiport).items() if plan.has_room(end)]
    paths.sort(key=lambda path: vertiport not in airways.paths_from(path.nodes[-1]))  # Dead ends come last.
    for path in paths:
        if all(plan.aircraft_at(node) for node in path.nodes[:-1]):
            return all(fly(plan, plan.view.network.route(*pair), cutoff) for pair in list(pairwise(path.nodes))[::-1])
    return False
