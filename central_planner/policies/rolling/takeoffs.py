"""The loaded flights: which loads get the aircraft and the pads that are free."""

import numpy as np

from central_planner.dispatch import fullest_able, make_room
from central_planner.plan import Plan
from central_planner.policies.forecast import Forecast
from central_planner.policies.needs import OpenLoad, open_loads
from central_planner.policies.route_arrays import normal_chance, route_arrays, totals
from shared.model.route import Pair

AHEAD = 0.1
"""In round trips: a booked load gets its flight this early, so that no other flight takes its pads."""
DELIVERY = 2.0
"""What a load's weight gains if its destination is sure to need the aircraft that it brings."""
WAIT_AHEAD = 0.0


def fly_loads(plan: Plan, forecast: Forecast) -> None:
    """Schedule the loads that can leave now, the most useful first, and then the booked ones that soon can."""
    now, network = plan.view.first_step, plan.view.network
    latest = now + int(AHEAD * forecast.round_trip)
    stuck: set[Pair] = set()
    for load in _in_turn(plan, forecast, [load for load in open_loads(plan, forecast) if load.first_step <= latest]):
        route, keep = network.route(*load.pair), len(plan)
        due = latest if load.first_step > now else now + int(WAIT_AHEAD * forecast.round_trip)
        aircraft = None if load.pair in stuck else fullest_able(plan, route, load.first_step)
        if aircraft is not None and not _should_fill_up(plan, forecast, load):
            if not plan.has_room(route.destination):
                make_room(plan, route.destination, None)
                due = max(due, now + 1 + now - plan.view.step) + 1
            step = plan.earliest(aircraft, route.destination, load.first_step)
            if step is not None and step <= min(due, load.last_step) and plan.aircraft(aircraft).at == route.origin:
                plan.add(aircraft, route.destination, step)
                continue
        plan.undo(keep)
        stuck.add(load.pair)


def _in_turn(plan: Plan, forecast: Forecast, loads: list[OpenLoad]) -> list[OpenLoad]:
    """By time. Then by weight, by the need for an aircraft at the destination, and by how soon it is free again."""
    if len(loads) < 2:
        return loads
    view, arrays, trip = plan.view, route_arrays(plan.view), forecast.round_trip
    routes = np.array([arrays.pairs[load.pair] for load in loads])
    leaving, arriving = arrays.leaving(forecast.rates), arrays.arriving(forecast.rates)
    places = [arrays.vertiports[aircraft.at] for aircraft in view.aircraft.values()]
    stock = np.bincount(places, minlength=len(leaving)) - totals(arrays.origin[routes], np.ones(len(loads)), len(leaving))
    short = normal_chance(((leaving - arriving) * trip / 2 - stock) / np.sqrt(1 + leaving * trip))
    bonus = DELIVERY * short[arrays.destination[routes]] - (arrays.busy + arrays.recharge)[routes] / trip
    turns = sorted((load.first_step, -load.weight - gain, load) for load, gain in zip(loads, bonus.tolist(), strict=True))
    return [load for _, _, load in turns]


def _should_fill_up(plan: Plan, forecast: Forecast, load: OpenLoad) -> bool:
    """Whether a flight with free seats should wait for more requests.

    To wait a step costs the load its weight. It saves those who come in that step their wait for the next flight.
    """
    view, arrays, seats = plan.view, route_arrays(plan.view), plan.view.network.seats
    if not seats or sum(request.passengers for request in load.requests) >= seats:
        return False
    if load.first_step > view.first_step or view.first_step >= min(view.network.end_step, load.last_step):
        return False
    route = arrays.pairs[load.pair]
    others = [aircraft.ready - view.first_step for aircraft in plan.aircraft_at(load.pair[0])[1:]]
    headway = max(steps / flights for flights, steps in enumerate([*others, arrays.back[route]], 1))
    rivals = forecast.rates[arrays.origin == arrays.origin[route]]  # They share the aircraft by the square root rule.
    return bool(load.weight < headway * np.sqrt(rivals * forecast.rates[route]).sum())
