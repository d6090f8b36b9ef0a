"""Follows a request through the flights of a plan, to check a flight that names it."""

from collections.abc import Callable, Sequence
from itertools import chain

from central_planner.view import View, expected_takeoffs
from shared.model.boarding import boarders, may_board
from shared.model.demand import Request
from shared.model.flight import FlightPlan
from shared.model.journeys import at_stop, may_stop_at
from shared.model.network import Network
from shared.model.route import Pair
from shared.model.steps import FOREVER

Boarding = Callable[[Pair], Sequence[FlightPlan]]
"""The flights that may board from a pair's queue, in order."""


def whereabouts(view: View, boarding: Boarding, id: int, before: int = FOREVER) -> Request | None:
    """The request after the flights that take it before this step. None if it has arrived, or the view lacks it.

    Until it is in a queue, only a flight that names it is known to take it.
    """
    network = view.network
    request = next((r for r in chain(*view.queues.values(), view.bookings) if r.id == id), None)
    while request:
        queue, flights = view.queues.get(request.pair, ()), boarding(request.pair)
        if request in queue:
            step = expected_takeoffs(network, queue, flights).get(id)
            taking = [flight for flight in flights if flight.takeoff == step]
        else:
            taking = [flight for flight in flights if _takes_by_name(network, request, flight)]
        if not taking or taking[0].takeoff >= before:
            break
        stop, landing = taking[0].destination, taking[0].landing
        request = None if stop == request.destination else at_stop(network, request, stop, landing)
    return request


def _takes_by_name(network: Network, request: Request, flight: FlightPlan) -> bool:
    return bool(flight.requests) and may_board(network, request, flight) and flight.takeoff <= _last(network, request)


def _last(network: Network, request: Request) -> int:
    return FOREVER if network.patience is None else request.step + network.patience


def why_not_aboard(view: View, boarding: Boarding, flight: FlightPlan) -> str | None:
    """The rule that a new flight breaks by naming its requests."""
    network, aboard = view.network, list[Request]()
    if network.profile(flight).needs_load:
        return "the rule of one-way routes: a flight with no way back names nobody, so that it takes all that fit"
    for id in flight.requests:
        request = whereabouts(view, boarding, id, flight.takeoff)
        if request is None:
            return f"rule 7 (requests): request {id} has arrived by then, or is not in view.queues or view.bookings"
        if request in aboard or any(_takes_by_name(network, request, other) for other in boarding(request.pair)):
            problem = "is named twice"
        elif request.origin != flight.origin or request.step > flight.takeoff:
            problem = f"can board at {request.origin}, from step {request.step}"
        elif _last(network, request) < flight.takeoff:
            problem = f"leaves after step {_last(network, request)}"
        elif flight.cutoff is not None and request.counts_from > flight.cutoff:
            problem = "is made after the cutoff"
        elif not may_stop_at(network, request, flight.destination):
            problem = f"has no sure way on from there, or has had too many flights. Fly it to {request.next_stop}"
        else:
            aboard.append(request)
            continue
        return f"rule 7 (requests): request {id} {problem}"
    seats = network.type_of(flight.aircraft).seats
    if len(boarders(aboard, seats)) < len(aboard):
        room = f"has {seats} seats" if seats else "takes one request"
        return f"rule 7 (requests): they are {sum(r.passengers for r in aboard)} passengers, and the aircraft {room}"
    return None
