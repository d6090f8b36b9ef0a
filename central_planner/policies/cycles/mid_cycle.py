"""Flights for the requests that are made while a cycle is under way."""

from central_planner.dispatch import fly
from central_planner.plan import Plan
from central_planner.policies.cycles.model import Prices
from shared.model.route import Pair
from shared.model.steps import FOREVER


def serve_later_requests(plan: Plan, start: int, prices: Prices) -> None:
    """Oldest first, fly each request made after `start` whose origin has an aircraft, and a pad, now or very soon.

    A plan can only add flights that fit around those of the cycle, so none of them is delayed.
    """
    view, network = plan.view, plan.view.network
    soon = view.first_step + network.turnaround + network.pad_separation  # Fetching is seldom sooner.
    soonest: dict[Pair, int] = {}
    for request in sorted({*view.unplanned, *view.new_requests}, key=lambda request: request.id):
        route = network.route(*request.pair)
        if request.step <= start or soonest.get(route.pair, 0) > soon or not view.airways.is_open(route):
            continue
        latest = soon if network.patience is None else min(soon, request.step + network.patience)
        planned = plan.takeoffs(route.pair).get(request.id, FOREVER)
        keep = len(plan)
        flight = fly(plan, route)
        step = soonest[route.pair] = flight.takeoff if flight else FOREVER
        # If the request already has a seat, one more flight means one more empty flight.
        if step > latest or prices.waiting(step - request.step, planned - step) <= prices.empty(route):
            plan.undo(keep)
