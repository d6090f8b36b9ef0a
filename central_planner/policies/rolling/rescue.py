"""The guarantee of progress. A request that the weighing of costs skips is served greedily, in full."""

from collections.abc import Iterable, Iterator

from central_planner.dispatch import serve
from central_planner.plan import Plan
from central_planner.view import View
from shared.model.demand import Request
from shared.model.flight import FlightPlan
from shared.model.route import Pair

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
    overdue = (request for request in _heads(view) if view.step - request.step > OVERDUE * round_trip)
    if flight := _serve_first(plan, overdue):
        plan.memo = str(flight.takeoff)


def serve_if_still(plan: Plan) -> None:
    """Serve the oldest request, if no aircraft is under way and none would be."""
    view = plan.view
    if not plan and all(aircraft.ready <= view.first_step for aircraft in view.aircraft.values()):
        _serve_first(plan, _heads(view))


def _heads(view: View) -> Iterator[Request]:
    """Each pair's oldest request that has no flight, oldest first."""
    pairs: set[Pair] = set()
    for request in view.unplanned:
        if request.pair not in pairs:
            pairs.add(request.pair)
            yield request


def _serve_first(plan: Plan, requests: Iterable[Request]) -> FlightPlan | None:
    """Serve the first of them that a flight can still take."""
    keep = len(plan)
    for request in requests:
        if (flight := serve(plan, *request.pair)) and plan.serves(request):
            return flight
        plan.undo(keep)
    return None
