"""Rolling horizon: in every step, look well ahead, and schedule only the takeoffs that are due."""

from collections import Counter
from collections.abc import Iterable

from central_planner.dispatch import serve_if_still, serve_oldest
from central_planner.plan import Plan
from central_planner.policies.cycles.cycle import CycleRequests
from central_planner.policies.cycles.vertisync import plan_cycle
from central_planner.policies.economy import with_prices
from central_planner.policies.forecast import UsualDay, forecast
from central_planner.policies.history import History
from central_planner.policies.loads import loads_by_pair
from central_planner.policies.power import is_worth_limiting, limit_charging
from central_planner.policies.priority import in_the_way, priority_first, unneeded
from central_planner.policies.rebalancing import EMPTY_COST, EmptyCost, is_due, rebalance
from central_planner.policies.route_arrays import route_arrays
from central_planner.policies.takeoffs import fly_loads
from central_planner.policy import Policy
from central_planner.slack import Slack, SlackMinutes
from central_planner.view import View
from shared.model.flight import FlightPlan
from shared.model.network import Network
from shared.model.prices import WaitHour

JAM = 2
"""The loads that wait for each pad of a vertiport that is jammed."""
ON_TIME_MINUTES = 30
"""A jam is planned only after so long without a late flight. Delays break it up, and it then lengthens the waits."""
OVERDUE = 1.5
"""In round trips: a request that the weighing of costs has skipped for so long is served greedily."""


class Rolling(Policy):
    """Moves aircraft ahead of demand, which it estimates from past requests, bookings and any `history`.

    `empty_cost` is the minutes of one request's waiting that a minute of empty flight is worth.
    `slack_minutes` is spare time after each turnaround and each use of a pad.
    `wait_hour` is the money that an hour of one passenger's waiting is worth, against the scenario's prices.
    """

    stateless = True

    def __init__(
        self,
        empty_cost: EmptyCost = EMPTY_COST,
        history: History | None = None,
        slack_minutes: SlackMinutes = 0,
        wait_hour: WaitHour = None,
    ) -> None:
        if not isinstance(history, History | None):
            raise ValueError('a history is read with its scenario. Pass it as params={"history": ...}, with the class')
        self._empty_cost = empty_cost
        self._history = history
        self._wait_hour, self.holds_flights = wait_hour, wait_hour is not None
        self._slack = Slack(slack_minutes)
        self._usual_day: UsualDay | None = None

    def limits_charging(self, network: Network) -> bool:
        return is_worth_limiting(network, self._wait_hour)

    def withdraw(self, view: View) -> Iterable[FlightPlan]:
        return *unneeded(view), *in_the_way(view)

    def plan(self, view: View) -> Plan | None:
        """The status is "assigned", "greedy" if a request had to be rescued, or that of the cycle that clears a jam."""
        has_work = view.unplanned or view.bookings or (not _is_over(view) and is_due(view, view.aircraft.values()))
        if not (view.airways.routes and view.aircraft and has_work):
            return None
        return priority_first(self._slack.added_to(view), self._plan_others)

    def _plan_others(self, view: View) -> Plan | None:
        plan = Plan(view)
        plan.status = "greedy"
        if not _is_over(view) or any(aircraft.ready >= view.first_step for aircraft in view.aircraft.values()):
            if self._history and (not self._usual_day or self._usual_day.arrays is not route_arrays(view)):
                self._usual_day = UsualDay(self._history, view)
            view, demand, money = with_prices(view, forecast(view, self._usual_day), self._wait_hour)
            plan = plan if plan.view is view else Plan(view)
            if has_jam(plan):
                cycle = CycleRequests(view, view.step, view.unplanned, closed=False)
                plan = plan_cycle(cycle, self._empty_cost, demand.round_trip) or plan
            if not plan:
                serve_overdue(plan, demand.round_trip)
            has_status = bool(plan)
            fly_loads(plan, demand)
            rebalance(plan, demand, self._empty_cost + money)
            limit_charging(plan, demand, self._wait_hour)
            if plan and not has_status:
                plan.status = "assigned"
        serve_if_still(plan)
        return plan


def _is_over(view: View) -> bool:
    return view.first_step >= view.network.end_step and not view.bookings


def has_jam(plan: Plan) -> bool:
    """Whether a long queue has had an aircraft for a pad separation, and the last plan for such queues is flown.

    A pad carries most when a landing follows each takeoff at once. Flights that each leave as soon as they can need not
    pair up so. Each takeoff then fixes a landing, which fixes a takeoff at the other end, so the same gaps come round
    again for as long as the queue lasts. Only a plan for the whole queue will delay some flights to close those gaps.
    """
    view, network, separation = plan.view, plan.view.network, plan.view.network.pad_separation
    if view.late_step is not None and (view.step - view.late_step) * network.step_minutes < ON_TIME_MINUTES:
        return False
    pads = {vertiport.id: vertiport.pads for vertiport in network.vertiports if vertiport.pads < network.pad_steps}
    by_pair = loads_by_pair(view, (request for request in view.unplanned if request.origin in pads))
    loads = Counter(origin for (origin, _), queue in by_pair.items() for _ in queue)
    if not (crowded := {at for at, count in loads.items() if count >= JAM * pads[at]}):
        return False
    takeoffs = (flights[-1].takeoff for pair, flights in view.departures.items() if flights and pair[0] in crowded)
    return all(takeoff <= view.first_step + separation for takeoff in takeoffs) and any(
        plan.able_from(aircraft, network.route(*pair)) <= view.first_step - separation
        for pair in by_pair
        if pair[0] in crowded
        for aircraft in plan.aircraft_at(pair[0])
    )


def serve_overdue(plan: Plan, round_trip: float) -> None:
    """Serve the oldest request, if it has waited too long. The memo holds the step of the last such takeoff.

    A round trip passes between one and the next. Otherwise an overloaded network, where every request is overdue,
    would be flown greedily, just when it can least afford that.
    """
    view = plan.view
    if view.memo and view.step < int(view.memo) + round_trip:
        return
    if flight := next(serve_oldest(plan, view.step - OVERDUE * round_trip), None):
        plan.memo = str(flight.takeoff)
