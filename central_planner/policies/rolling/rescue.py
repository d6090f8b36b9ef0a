"""A request that the weighing of costs skips is served greedily, long before the planner would step in."""

from central_planner.dispatch import serve_oldest
from central_planner.plan import Plan

OVERDUE = 1.5
"""In round trips."""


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


def serve_if_still(plan: Plan) -> None:
    """Serve the oldest request, if no aircraft is under way and none would be."""
    view = plan.view
    if not plan and all(aircraft.ready <= view.first_step for aircraft in view.aircraft.values()):
        next(serve_oldest(plan), None)
