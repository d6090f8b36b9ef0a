"""The planner's guarantee of progress, under any policy. `room.py` says why it can always be kept."""

from central_planner.dispatch import serve_oldest
from central_planner.plan import Plan, plan_of
from central_planner.view import View
from shared.model.flight import FlightPlan
from shared.protocol.messages import RESCUE, Planned

RESCUE_MINUTES = 60
"""Long enough for a policy that waits on purpose, as for a fuller flight."""
IDLE_HOURS = 24
"""After the clock's end, the longest that a policy's flights may keep a run going while nobody boards."""


class Rescue:
    """Steps in when requests have waited for `RESCUE_MINUTES`, and the policy has given none of them a flight."""

    def __init__(self, first_step: int = 0) -> None:
        """No waiting counts before `first_step`."""
        self._since = first_step
        self._waiting = self._last_boarding = 0

    def note(self, view: View, cycle: Planned | None) -> None:
        """Call it in every step, with the plan that was made."""
        if not view.queues or (cycle and cycle.requests and cycle.status != RESCUE):
            self._since = max(self._since, view.step)
        if (waiting := _waiting(view)) != self._waiting:
            self._waiting, self._last_boarding = waiting, view.step

    def is_due(self, view: View) -> bool:
        """Whether it is time, and no request that waits has a flight."""
        return self._since <= _long_ago(view) and len(view.unplanned) == _waiting(view) > 0

    def added_to(self, plan: Plan) -> tuple[Plan, tuple[FlightPlan, ...]]:
        """Unless the plan serves a request, the oldest one of each pair is served, and then its own flights that fit.

        If they came first, a policy could take the aircraft away again after every delay.
        Returns the whole plan, and the flights that were added.
        """
        view = plan.view
        if any(map(plan.takeoffs, view.queues)) or not list(serve_oldest(rescue := Plan(view), _long_ago(view))):
            return plan, ()
        both = plan_of(view, [*rescue.flights, *plan.flights])
        both.status = RESCUE
        return both, rescue.flights

    def without_far_flights(self, plan: Plan) -> Plan:
        """A policy's plan, without the flights that would keep requests and aircraft from the rescue for too long.

        Any flight may leave within `IDLE_HOURS` of the clock's end, or within `RESCUE_MINUTES`. A long queue takes
        longer, so flights may also go on up to any boarding that is within `IDLE_HOURS` of the one before.
        """
        view, network = plan.view, plan.view.network
        idle = IDLE_HOURS / network.step_hours
        last = max(network.end_step + idle, view.first_step + RESCUE_MINUTES / network.step_minutes)
        if all(flight.takeoff <= last for flight in plan.flights):
            return plan
        boarding = self._last_boarding if _waiting(view) == self._waiting else view.step
        for step in sorted(step for pair in view.queues for step in plan.takeoffs(pair).values()):
            if step <= max(last, boarding + idle):
                boarding = step
        near = [flight for flight in plan.flights if flight.takeoff <= max(last, boarding)]
        return plan if len(near) == len(plan) else plan_of(view, near)


def _waiting(view: View) -> int:
    return sum(map(len, view.queues.values()))


def _long_ago(view: View) -> float:
    return view.step - RESCUE_MINUTES / view.network.step_minutes
