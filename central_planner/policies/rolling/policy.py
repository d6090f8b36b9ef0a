"""Rolling horizon: in every step, look well ahead, and schedule only the takeoffs that are due."""

from typing import Annotated

from msgspec import Meta

from central_planner.plan import Plan
from central_planner.policies.cycles.cycle import CycleRequests
from central_planner.policies.cycles.least_wait import plan_cycle
from central_planner.policies.forecast import UsualDay, forecast
from central_planner.policies.history import History
from central_planner.policies.rebalancing import EMPTY_COST, rebalance
from central_planner.policies.rolling.jams import has_jam
from central_planner.policies.rolling.rescue import serve_if_still, serve_overdue
from central_planner.policies.route_arrays import route_arrays
from central_planner.policies.takeoffs import fly_loads
from central_planner.policy import Policy
from central_planner.slack import Slack, SlackMinutes
from central_planner.view import View


class Rolling(Policy):
    """Moves aircraft ahead of demand, which it estimates from past requests, bookings and any `history`.

    `empty_cost` is the minutes of one request's waiting that a minute of empty flight is worth.
    `slack_minutes` is spare time after each turnaround and each use of a pad.
    """

    stateless = True

    def __init__(
        self,
        empty_cost: Annotated[float, Meta(ge=0, le=1000)] = EMPTY_COST,
        history: History | None = None,
        slack_minutes: SlackMinutes = 0,
    ) -> None:
        if not isinstance(history, History | None):
            raise ValueError('a history is read with its scenario. Pass it as params={"history": ...}, with the class')
        self._empty_cost = empty_cost
        self._history = history
        self._slack = Slack(slack_minutes)
        self._usual_day: UsualDay | None = None

    def plan(self, view: View) -> Plan | None:
        """The status is "assigned", "greedy" if a request had to be rescued, or that of the cycle that clears a jam."""
        is_over = view.first_step >= view.network.end_step and not view.bookings
        if not view.airways.routes or not view.aircraft or (is_over and not view.unplanned):
            return None
        view = self._slack.added_to(view)
        plan = Plan(view)
        plan.status = "greedy"
        if not is_over or any(aircraft.ready >= view.first_step for aircraft in view.aircraft.values()):
            if self._history and (not self._usual_day or self._usual_day.arrays is not route_arrays(view)):
                self._usual_day = UsualDay(self._history, view)
            demand = forecast(view, self._usual_day)
            if has_jam(plan):
                cycle = CycleRequests(view, view.step, view.unplanned, closed=False)
                plan = plan_cycle(cycle, self._empty_cost, demand.round_trip) or plan
            if not plan:
                serve_overdue(plan, demand.round_trip)
            has_status = bool(plan)
            gave_way = fly_loads(plan, demand, give_way=True)
            rebalance(plan, demand, self._empty_cost)
            if gave_way:
                fly_loads(plan, demand)
            if plan and not has_status:
                plan.status = "assigned"
        serve_if_still(plan)
        return plan
