"""The demand generator: brings each request to its origin, in the step in which it is made.

It tells the planner of a booked request in the step in which it is booked.
"""

from collections import deque
from collections.abc import Sequence

from demand_generator.requests import bookings, requests
from shared.model.demand import Demand, Request
from shared.model.network import Network
from shared.protocol.agent import Agent, Envelope, Moment, Outgoing, Phase, Reply
from shared.protocol.messages import PLANNER, Arrival, Notice, vertiport_name


class DemandGenerator(Agent):
    """The agent that makes the requests of one seed."""

    def __init__(self, network: Network, demand: Demand, seed: int) -> None:
        self._requests = requests(network, demand, seed)
        self._next = next(self._requests, None)
        self._bookings = deque(sorted(bookings(network, demand, seed).items()))

    def handle(self, now: Moment, mail: Sequence[Envelope]) -> Reply:
        outbox = []
        while self._bookings and self._bookings[0][0] <= now.step:
            outbox.append(Outgoing((PLANNER,), Notice(tuple(self._bookings.popleft()[1]))))
        made = []
        while self._next and self._next.step <= now.step:
            made.append(self._next)
            self._next = next(self._requests, None)
        outbox += arrivals(made)
        if self._next is None:
            return Reply(tuple(outbox))
        step = min(self._next.step, self._bookings[0][0]) if self._bookings else self._next.step
        return Reply(tuple(outbox), Moment(step, Phase.ARRIVE))


def arrivals(made: Sequence[Request]) -> list[Outgoing]:
    """The messages that bring these requests to their origins."""
    by_origin: dict[str, list[Request]] = {}
    for request in made:
        by_origin.setdefault(request.origin, []).append(request)
    return [Outgoing((vertiport_name(origin),), Arrival(tuple(new))) for origin, new in by_origin.items()]
