"""The passengers at a vertiport: who waits, who changes aircraft, and who boards."""

from bisect import insort
from collections.abc import Collection, Iterable, Iterator
from itertools import chain

from shared.model.boarding import boarders, may_board
from shared.model.demand import IN_TURN, Request
from shared.model.flight import FlightPlan
from shared.model.journeys import at_stop, queued
from shared.model.network import Network
from shared.model.steps import FOREVER


class Queues:
    """One for each next stop, in the order of boarding. It keeps its changes for the next report."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._changing: list[Request] = []  # They have landed here, and cannot board yet.
        self.by_stop: dict[str, list[Request]] = {}
        self.joined: list[Request] = []
        self.left: list[Request] = []
        self.sent_on: list[Request] = []
        """Those that have left for a stop, as they will wait there if their flight is on time."""

    def __iter__(self) -> Iterator[Request]:
        return chain.from_iterable(self.by_stop.values())

    def join(self, requests: Iterable[Request]) -> None:
        """Put each in its place."""
        for request in requests:
            request = queued(self._network, request)
            insort(self.by_stop.setdefault(request.next_stop, []), request, key=IN_TURN)
            self.joined.append(request)

    def receive(self, requests: Iterable[Request], here: str, step: int) -> None:
        """They have landed here in this step, and will fly on."""
        self._changing += (at_stop(self._network, request, here, step) for request in requests)

    def board(self, flight: FlightPlan) -> list[Request]:
        """Take out those who leave with the flight. Whoever it names and is not here, it leaves without."""
        network = self._network
        waiting = self if flight.requests else self.by_stop.get(flight.destination, ())
        allowed = (request for request in waiting if may_board(network, request, flight))
        aboard = self._take(boarders(allowed, network.type_of(flight.aircraft).seats, flight.cutoff))
        going_on = (request for request in aboard if request.destination != flight.destination)
        self.sent_on += (at_stop(network, request, flight.destination, flight.landing) for request in going_on)
        return aboard

    def cancel(self, ids: Collection[int]) -> list[Request]:
        """Take out those of them that have not begun their journey."""
        return self._take([request for request in self if request.id in ids and not request.legs])

    def begin_step(self, step: int) -> list[Request]:
        """Those who have changed aircraft join their queues. Returns those who have left for lack of patience."""
        if self._changing:
            self.join(request for request in self._changing if request.step <= step)
            self._changing = [request for request in self._changing if request.step > step]
        if (patience := self._network.patience) is None:
            return []
        return self._take([request for request in self if request.step + patience < step])

    def next_change(self) -> int:
        """The next step in which `begin_step` has work to do."""
        ready, patience = self._changing[0].step if self._changing else FOREVER, self._network.patience
        return ready if patience is None else min([ready, *(request.step + patience + 1 for request in self)])

    def _take(self, requests: list[Request]) -> list[Request]:
        for request in requests:
            self.by_stop[request.next_stop].remove(request)
        self.left += requests
        return requests
