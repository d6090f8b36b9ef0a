"""A baseline: the real-time policy of Pavone, Smith, Frazzoli and Rus, in "Robotic load balancing for
mobility-on-demand systems" (International Journal of Robotics Research, 2012). docs/scheduling.md gives its tuning.
"""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from msgspec import Meta
from scipy.optimize import linear_sum_assignment

from central_planner.dispatch import fly, fullest_able, serve_if_still, suitable_types
from central_planner.plan import Plan
from central_planner.policies.loads import loads_by_pair
from central_planner.policies.priority import unneeded
from central_planner.policies.route_arrays import route_arrays
from central_planner.policy import Policy
from central_planner.view import View
from shared.model.demand import IN_TURN, Request
from shared.model.flight import FlightPlan
from shared.model.steps import FOREVER


class RebalancingLP(Policy):
    """Aircraft take the loads that wait where they are. In each period, empty flights even out the other aircraft."""

    stateless = True

    def __init__(self, period_minutes: Annotated[float, Meta(gt=0, le=1440)] = 2) -> None:
        self._period_minutes = period_minutes

    def withdraw(self, view: View) -> Iterable[FlightPlan]:
        return unneeded(view)

    def plan(self, view: View) -> Plan | None:
        plan = Plan(view)
        heads = [load.requests[0] for loads in loads_by_pair(view, view.unplanned).values() for load in loads]
        waiting: list[Request] = []
        stuck = set()
        for request in sorted(heads, key=IN_TURN):
            if request.pair in stuck or not (plan.serves(request) or _fly_from_origin(plan, request)):
                stuck.add(request.pair)
                waiting.append(request)
        is_due = view.step % max(1, round(self._period_minutes / view.network.step_minutes)) == 0
        if is_due and view.aircraft and view.airways.routes:
            _even_out(plan, waiting[: len(view.aircraft)])
            serve_if_still(plan)  # The flow knows nothing of stands, or of vertiports without chargers.
        return plan


def _fly_from_origin(plan: Plan, request: Request) -> bool:
    """A flight is fixed if it leaves within a pad separation, or if it has to book a charger or a stand."""
    network, now, keep = plan.view.network, plan.view.first_step, len(plan)
    route, (types, not_before) = network.route(*request.pair), suitable_types(plan, request.pair)
    suitable = {a.id for a in plan.aircraft_at(request.origin) if network.type_of(a.id) in types}
    fullest = fullest_able(plan, route, now, lambda aircraft: aircraft.id in suitable)
    chosen = suitable if fullest is None else {fullest}
    flight = fly(plan, route, None, lambda aircraft: aircraft.id in chosen, not_before) if chosen else None
    is_fixed = flight and (flight.takeoff <= now + network.pad_separation or flight.charging or network.has_stands)
    if not (is_fixed and plan.serves(request)):
        plan.undo(keep)
    return len(plan) > keep


def _even_out(plan: Plan, waiting: list[Request]) -> None:
    """Each waiting load is due one aircraft, and each vertiport an equal share of the rest, in the least total time.

    This is the paper's minimum-cost flow. It is solved with a row for each aircraft, so that types can differ.
    """
    view, network, arrays = plan.view, plan.view.network, route_arrays(plan.view)
    fleet = [plan.aircraft(id) for id in view.aircraft]
    share = (len(fleet) - len(waiting)) // len(network.vertiports) if view.first_step < network.end_step else 0
    ends = [arrays.vertiports[request.origin] for request in waiting] + [*arrays.vertiports.values()] * share
    types = np.array([arrays.fleet_types[id] for id in view.aircraft])
    starts = np.array([arrays.vertiports[aircraft.at] for aircraft in fleet])
    steps = arrays.chain_busy[types, starts][:, ends]
    steps += (steps > 0) * np.array([[max(0, aircraft.ready - view.first_step)] for aircraft in fleet])
    for column, request in enumerate(waiting):
        suits = np.array(
            [request.pair in t.by_pair and t.has_seats_for(request.passengers) for t in network.aircraft_types]
        )
        steps[~suits[types], column] = FOREVER
    for row, column in zip(*linear_sum_assignment(np.minimum(steps, FOREVER)), strict=True):
        if starts[row] != ends[column] and steps[row, column] < FOREVER and fleet[row].ready <= view.first_step:
            stop = network.vertiports[arrays.first_stop[types[row], starts[row], ends[column]]].id
            if (step := plan.earliest(fleet[row].id, stop)) is not None:
                plan.add(fleet[row].id, stop, step)
