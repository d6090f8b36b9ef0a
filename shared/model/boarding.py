"""Rule 7: who boards a flight."""

from collections.abc import Iterable

from shared.model.demand import Request
from shared.model.flight import FlightPlan
from shared.model.journeys import may_stop_at
from shared.model.network import Network


def boarders(queue: Iterable[Request], seats: int | None, cutoff: int | None = None) -> list[Request]:
    """The head of a queue that fits into one aircraft. No party is split, and none is skipped."""
    aboard: list[Request] = []
    free = seats or 1
    for request in queue:
        free -= request.passengers if seats else 1
        if free < 0 or (cutoff is not None and request.counts_from > cutoff):
            break
        aboard.append(request)
    return aboard


def may_board(network: Network, request: Request, flight: FlightPlan) -> bool:
    """A flight is for those of its operator's requests that it names or, if it names nobody, that wait for its pair."""
    if request.origin != flight.origin or request.step > flight.takeoff or request.operator != flight.operator:
        return False
    if flight.requests:
        return request.id in flight.requests and may_stop_at(network, request, flight.destination)
    return request.next_stop == flight.destination
