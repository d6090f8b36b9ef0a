"""Rolling horizon: in every step, plan the fleet's flow well ahead, and schedule only the takeoffs that are due."""

from central_planner.plan import Plan
from central_planner.policies.rolling.flow import Flow
from central_planner.policies.rolling.forecast import Forecast, forecast
from central_planner.policies.rolling.loads import waiting_loads
from central_planner.policies.rolling.periods import Periods
from central_planner.policies.rolling.rescue import serve_if_still, serve_overdue, serve_remote
from central_planner.policies.rolling.route_arrays import RouteArrays
from central_planner.policies.rolling.takeoffs import schedule_due_flights
from central_planner.policy import Policy
from central_planner.view import View


class Rolling(Policy):
    """Moves aircraft ahead of demand, which it estimates from past requests alone.

    A plan's status is "rounded" if it follows the optimum of the flow, and "greedy" otherwise.
    """

    stateless = True

    def __init__(self) -> None:
        self._arrays: RouteArrays | None = None

    def plan(self, view: View) -> Plan | None:
        nobody_to_come = view.first_step >= view.network.end_step
        if not view.airways.routes or not view.aircraft or (nobody_to_come and not view.unplanned):
            return None
        if self._arrays is None or self._arrays.airways is not view.airways:
            self._arrays = RouteArrays(view.network, view.airways)
        demand = forecast(view, self._arrays)
        return _plan(view, self._arrays, demand) if demand else None


def _plan(view: View, arrays: RouteArrays, demand: Forecast) -> Plan:
    plan, periods = Plan(view), Periods(view.first_step, demand.round_trip)
    plan.status = "greedy"
    serve_overdue(plan, demand.round_trip)
    serve_remote(plan, periods.horizon - 2 * periods.steps)
    if not plan and any(aircraft.ready <= view.first_step for aircraft in view.aircraft.values()):
        loads = waiting_loads(view, arrays, demand.round_trip, periods.horizon)
        advice = Flow(view, arrays, periods, demand, loads).solve()
        schedule_due_flights(plan, arrays, periods, loads, advice)
        if advice and plan:
            plan.status = "rounded"
    serve_if_still(plan)
    return plan
