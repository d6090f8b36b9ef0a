"""The guarantee of progress. Where the flow cannot be trusted to serve a request, it is served greedily, in full."""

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


def serve_remote(plan: Plan, reach: float) -> None:
    """Serve a request whose origin is more than `reach` steps from every aircraft, and so beyond the flow's sight."""
    view = plan.view
    places = {aircraft.at for aircraft in view.aircraft.values()}

    def is_remote(origin: str) -> bool:
        paths = (view.airways.paths_from(place).get(origin) for place in places)
        return origin not in places and all(path is None or path.steps > reach for path in paths)

    _serve_first(plan, (request for request in _heads(view) if is_remote(request.origin)))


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
