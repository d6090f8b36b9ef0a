"""First come, first served: the baseline, with a real fleet and with the paper's unlimited one."""

from collections.abc import Iterable

from central_planner.dispatch import serve
from central_planner.plan import Plan
from central_planner.policies.priority import in_the_way, serve_in_turn, unneeded
from central_planner.policy import Policy
from central_planner.view import View
from shared.model.fleet import largest_type
from shared.model.flight import FlightPlan

MOST_REPLANNED = 600
"""Up to so many flights are all planned again for priority. To do only a part costs the others more, but less CPU."""


class FirstComeFirstServed(Policy):
    """Each request in turn gets the aircraft that can be there first, and the earliest safe steps.

    Nothing is moved ahead of need. A request rides a flight that is already scheduled, such as an empty one that
    fetches an aircraft, unless a flight of its own would leave sooner. A service that is about to leave is good enough.
    """

    stateless = True

    def withdraw(self, view: View) -> Iterable[FlightPlan]:
        return *unneeded(view), *(() if self.unlimited_fleet else in_the_way(view, MOST_REPLANNED))

    def plan(self, view: View) -> Plan | None:
        if not (requests := {*view.unplanned, *view.new_requests}):
            return None
        serve_in_turn(plan := Plan(view), requests, self._serve)
        return plan

    def _serve(self, plan: Plan, origin: str, destination: str) -> FlightPlan | None:
        return serve(plan, origin, destination)


class UnlimitedFleet(FirstComeFirstServed):
    """The paper's baseline: an aircraft appears wherever one is needed. It is a yardstick, not a fleet."""

    unlimited_fleet = True

    def _serve(self, plan: Plan, origin: str, destination: str) -> FlightPlan | None:
        aircraft = plan.extra_aircraft(origin, largest_type(plan.view.network, (origin, destination)))
        step = plan.earliest(aircraft.id, destination)
        return None if step is None else plan.add(aircraft.id, destination, step)
