"""Rolling horizon: in every step, plan the fleet's flow well ahead, and schedule only the takeoffs that are due."""

from central_planner.horizon.chart import Chart
from central_planner.horizon.flow import Flow
from central_planner.horizon.forecast import Forecast, forecast
from central_planner.horizon.loads import waiting_loads
from central_planner.horizon.periods import Periods
from central_planner.horizon.rescue import serve_if_still, serve_overdue, serve_remote
from central_planner.horizon.takeoffs import schedule_due_flights
from central_planner.plan import Plan
from central_planner.policy import Policy
from central_planner.view import View


class Rolling(Policy):
    """Moves aircraft ahead of demand, which it estimates from past requests alone.

    A plan's status is "rounded" if it follows the optimum of the flow, and "greedy" otherwise.
    """

    stateless = True

    def __init__(self) -> None:
        self._chart: Chart | None = None

    def plan(self, view: View) -> Plan | None:
        nobody_to_come = view.first_step >= view.network.end_step
        if not view.airways.routes or not view.aircraft or (nobody_to_come and not view.unplanned):
            return None
        if self._chart is None or self._chart.airways is not view.airways:
            self._chart = Chart(view.network, view.airways)
        demand = forecast(view, self._chart)
        return _plan(view, self._chart, demand) if demand else None


def _plan(view: View, chart: Chart, demand: Forecast) -> Plan:
    plan, periods = Plan(view), Periods(view.first_step, demand.round_trip)
    plan.status = "greedy"
    serve_overdue(plan, demand.round_trip)
    serve_remote(plan, periods.horizon - 2 * periods.steps)
    if not plan and any(aircraft.ready <= view.first_step for aircraft in view.aircraft.values()):
        loads = waiting_loads(view, chart, demand.round_trip, periods.horizon)
        advice = Flow(view, chart, periods, demand, loads).solve()
        schedule_due_flights(plan, chart, periods, loads, advice)
        if advice and plan:
            plan.status = "rounded"
    serve_if_still(plan)
    return plan
