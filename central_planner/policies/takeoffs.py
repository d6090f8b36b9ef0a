"""The loaded flights: which loads get the aircraft and the pads that are free."""

import math

import numpy as np

from central_planner.dispatch import Choice, able_aircraft, fly, fullest_able, of_type, suitable_types
from central_planner.plan import Plan
from central_planner.policies.forecast import Forecast
from central_planner.policies.loads import OpenLoad, open_loads
from central_planner.policies.route_arrays import route_arrays
from shared.model.aircraft import AircraftType
from shared.model.route import FlightProfile, Pair, Route
from shared.model.steps import FOREVER

AHEAD = 0.1
"""In round trips: a booked load gets its flight this early, so that no other flight takes its pads."""


def fly_loads(plan: Plan, forecast: Forecast) -> None:
    """Schedule the loads that can leave now, and then the booked ones that soon can.

    Where they compete, the one of most weight is first, less the share of a round trip for which it takes its aircraft.
    """
    arrays, soon = route_arrays(plan.view), plan.view.first_step + math.ceil(AHEAD * forecast.round_trip)

    def turn(load: OpenLoad) -> tuple[int, float]:
        route = arrays.pairs[load.pair]
        return load.first_step, (arrays.busy[route] + arrays.recharge[route]) / forecast.round_trip - load.weight

    stuck: set[Pair] = set()
    for load in sorted((load for load in open_loads(plan, forecast) if load.first_step <= soon), key=turn):
        if load.pair in stuck or not _fly_load(plan, forecast, load, soon):
            stuck.add(load.pair)


def _fly_load(plan: Plan, forecast: Forecast, load: OpenLoad, soon: int) -> bool:
    """Fly the load on the best type that can leave. If none can for lack of energy, book the charging for it."""
    if not plan.aircraft_at(load.pair[0]):
        return False
    types, not_before = _best_types(plan, load)
    load = load._replace(first_step=max(load.first_step, not_before)) if not_before else load
    for type in types:
        route, among = type.by_pair[load.pair], of_type(plan, type)
        if not any(able_aircraft(plan, route, load.first_step, among)):
            continue
        if _should_fill_up(plan, forecast, load, type.seats):
            return False
        if _take_off(plan, forecast, load, route, among, soon):
            return True
    return load.pair[0] in plan.view.network.limited_charging and _book_charging(plan, load, types)


def _best_types(plan: Plan, load: OpenLoad) -> tuple[list[AircraftType], int]:
    """By the price for each request, the share of the load that it takes, the fewest other routes, and its speed."""
    types, not_before = suitable_types(plan, load.pair)
    if len(types) > 1:
        shares = {type.id: load.share_aboard(type) for type in types}
        types = [type for type in types if shares[type.id]]
        prices = {type.id: plan.view._flight_price(type.by_pair[load.pair]) / shares[type.id] for type in types}
        fair = min(prices.values(), default=0) + route_arrays(plan.view).mean_chain / 2
        types.sort(key=lambda t: (max(prices[t.id], fair), -shares[t.id], len(t.profiles), t.by_pair[load.pair].steps))
    return types, not_before


def _book_charging(plan: Plan, load: OpenLoad, types: list[AircraftType]) -> bool:
    """Schedule the flight once its charging is due to start. So it charges before the aircraft that are idle."""
    network, now, keep = plan.view.network, plan.view.first_step, len(plan)
    route = network.route(*load.pair)
    fleet = [aircraft for aircraft in plan.aircraft_at(route.origin) if network.type_of(aircraft.id) in types]
    can_start = any(a.charges_from <= now for a in fleet) and plan._reserved.chargers(route.origin).free_kw(now)
    aircraft = plan.first_able(fleet, route) if can_start and plan.has_room(route.destination) else None
    if aircraft is None or aircraft.charges_from > now:
        return False
    flight = fly(plan, route, among=lambda other: other is aircraft, not_before=load.first_step)
    if flight and flight.charging and flight.takeoff <= load.last_step:
        return True
    plan.undo(keep)
    return False


def _take_off(plan: Plan, forecast: Forecast, load: OpenLoad, route: FlightProfile, among: Choice, soon: int) -> bool:
    """The step is within one use of a pad, or near a booking's time. A later one is better chosen when it comes."""
    view = plan.view
    last = soon if load.first_step > view.first_step else view.first_step
    if view.network.has_stands:  # A stand goes to the flight that books it first.
        last = soon + 1 + view.first_step - view.step
    last = min(max(last, view.first_step + view.network.pad_separation), load.last_step)
    if not plan.has_room(route.destination):
        if not any(map(plan.has_room, view.airways.paths_from(route.destination))):  # Aircraft must exchange stands.
            return _fly_by(plan, route, last, among, load.first_step)
        landing = 0 if view.network.stands_from_takeoff else load.first_step + route.steps
        if not _fly_booked(plan, forecast, route.destination, max(soon, landing)):
            _free_a_stand(plan, route.destination, max(soon, landing))
    aircraft = fullest_able(plan, route, load.first_step, among)
    for step in range(load.first_step, last + 1):
        if aircraft is not None and plan.allows(aircraft, route.destination, step):
            plan.add(aircraft, route.destination, step)
            return True
    return False


def _fly_booked(plan: Plan, forecast: Forecast, vertiport: str, last: int) -> bool:
    """Free a stand by scheduling a booked load that leaves by `last`, so that no aircraft goes away empty."""
    view = plan.view
    loads = open_loads(plan, forecast) if view.bookings else ()
    booked = (load for load in loads if load.pair[0] == vertiport and view.first_step < load.first_step <= last)
    return any(_fly_by(plan, view.network.route(*load.pair), last, None, load.first_step) for load in booked)


def _free_a_stand(plan: Plan, vertiport: str, last: int) -> None:
    """Send away an aircraft that can leave by `last`: with passengers if any wait, or else to the most free stands."""
    view, network, keep, parked = plan.view, plan.view.network, len(plan), len(plan.aircraft_at(vertiport))
    ends = [end for end in view.airways.paths_from(vertiport) if network.has_route(vertiport, end)]
    free = {end: view.stands.get(end, FOREVER) - len(plan.aircraft_at(end)) for end in ends}
    ends.sort(key=lambda end: ((vertiport, end) not in view.queues, -free[end]))
    for end in [end for end in ends if plan.has_room(end)] or ends[:1]:
        if _fly_by(plan, network.route(vertiport, end), last) and len(plan.aircraft_at(vertiport)) < parked:
            return
        plan.undo(keep)  # An exchange of stands frees none.


def _fly_by(plan: Plan, route: Route, last: int, among: Choice = None, not_before: int = 0) -> bool:
    """Add the earliest flight, with those that make room for it, if it leaves by `last`."""
    keep, flight = len(plan), fly(plan, route, None, among, not_before)
    if flight and flight.takeoff > last:
        plan.undo(keep)
    return len(plan) > keep


def _should_fill_up(plan: Plan, forecast: Forecast, load: OpenLoad, seats: int | None) -> bool:
    """Whether a flight with free seats should wait for more requests.

    To wait a step costs the load its weight. It saves those who come in that step their wait for the next aircraft.
    What they would wait for a pad is not saved, because a flight that waits leaves the pad unused.
    """
    view, arrays, network = plan.view, route_arrays(plan.view), plan.view.network
    if not seats or sum(request.passengers for request in view.queues.get(load.pair, ())) >= seats:
        return False
    leaves = FOREVER if network.patience is None else min(r.step for r in load.requests) + network.patience
    if not load.first_step == view.first_step < min(network.end_step, leaves):
        return False
    route = arrays.pairs[load.pair]
    others = [aircraft.ready - view.first_step for aircraft in plan.aircraft_at(load.pair[0])[1:]]
    headway = max(steps / flights for flights, steps in enumerate([*others, arrays.back[route]], 1))
    headway -= arrays.takeoff_interval[arrays.origin[route]]
    rivals = forecast.rates[arrays.origin == arrays.origin[route]]  # They share the aircraft by the square root rule.
    return bool(load.weight < headway * np.sqrt(rivals * forecast.rates[route]).sum())
