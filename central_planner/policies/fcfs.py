"""First come, first served: the baseline, with a real fleet and with the paper's unlimited one."""

from central_planner.dispatch import serve
from central_planner.plan import Plan
from central_planner.policy import Policy
from central_planner.view import View
from shared.model.demand import IN_TURN, Request
from shared.model.fleet import largest_type
from shared.model.flight import FlightPlan
from shared.model.route import Pair
from shared.model.steps import FOREVER


class FirstComeFirstServed(Policy):
    """Each request in turn gets the aircraft that can be there first, and the earliest safe steps.

    Nothing is moved ahead of need. A request rides a flight that is already scheduled, such as an empty one that
    fetches an aircraft, unless a flight of its own would leave sooner. A service that is about to leave is good enough.
    """

    stateless = True

    def plan(self, view: View) -> Plan | None:
        turns = sorted({*view.unplanned, *view.new_requests}, key=IN_TURN)
        if not turns:
            return None
        plan = Plan(view)
        soonest: dict[Pair, int] = {}
        for request in turns:
            latest = _latest_of_use(plan, request)
            if soonest.get(request.pair, view.first_step) > latest:
                continue
            keep = len(plan)
            flight = self._serve(plan, request)
            if flight is None or flight.takeoff > latest:
                soonest[request.pair] = flight.takeoff if flight else FOREVER
                plan.undo(keep)
        return plan

    def _serve(self, plan: Plan, request: Request) -> FlightPlan | None:
        return serve(plan, *request.pair)


class UnlimitedFleet(FirstComeFirstServed):
    """The paper's baseline: an aircraft appears wherever one is needed. It is a yardstick, not a fleet."""

    unlimited_fleet = True

    def _serve(self, plan: Plan, request: Request) -> FlightPlan | None:
        aircraft = plan.extra_aircraft(request.origin, largest_type(plan.view.network, request.pair))
        step = plan.earliest(aircraft.id, request.next_stop)
        return None if step is None else plan.add(aircraft.id, request.next_stop, step)


def _latest_of_use(plan: Plan, request: Request) -> int:
    """The last takeoff step at which one more flight would help the request."""
    if (planned := plan.takeoffs(request.pair).get(request.id)) is not None:
        is_service = any(f.takeoff == planned and f.service for f in plan.view.departures.get(request.pair, ()))
        return -1 if is_service else planned - 1
    patience = plan.view.network.patience
    return FOREVER - 1 if patience is None else request.step + patience
