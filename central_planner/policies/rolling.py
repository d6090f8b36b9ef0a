"""Rolling horizon: in every step, plan the fleet's flow well ahead, and schedule only the takeoffs that are due."""

import math

from central_planner.dispatch import serve
from central_planner.horizon.chart import Chart
from central_planner.horizon.flow import HORIZON, Flow, period_steps
from central_planner.horizon.forecast import forecast
from central_planner.horizon.loads import waiting_loads
from central_planner.horizon.takeoffs import commit, draft_empty_flights, draft_loads
from central_planner.plan import Plan
from central_planner.policy import Policy
from central_planner.view import View

OVERDUE = 1.5


class Rolling(Policy):
    """Moves aircraft ahead of demand, which it estimates from past requests alone."""

    stateless = True

    def __init__(self) -> None:
        self._chart: Chart | None = None

    def plan(self, view: View) -> Plan | None:
        if not view.airways.routes or all(aircraft.ready > view.first_step for aircraft in view.aircraft.values()):
            return None
        if self._chart is None or self._chart.airways is not view.airways:
            self._chart = Chart(view.network, view.airways)
        chart = self._chart
        if (demand := forecast(view, chart)) is None:
            return None
        plan, draft = Plan(view), Plan(view)
        _rescue(plan, OVERDUE * demand.round_trip)
        if plan:
            plan.status = "greedy"
            return plan
        loads = waiting_loads(view, chart, demand.round_trip, math.ceil(HORIZON * demand.round_trip))
        if not loads and view.first_step >= view.network.end_step:
            return None
        advice = Flow(view, chart, demand, loads).solve()
        draft_loads(draft, chart, loads, advice, period_steps(demand))
        if advice:
            draft_empty_flights(draft, chart, advice.empty)
        commit(draft, plan)
        plan.status = "rounded" if advice else "greedy"
        return plan


def _rescue(plan: Plan, overdue: float) -> None:
    view = plan.view
    if view.unplanned and view.step - view.unplanned[0].step > overdue and not view.departures and view.step % 8 == 0:
        for request in view.unplanned:
            if serve(plan, *request.pair):
                return
