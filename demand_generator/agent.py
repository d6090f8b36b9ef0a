"""The demand generator: brings each request to its origin, in the step in which it is made.

It tells the planner of a booking, and of a cancellation, in the step in which that happens.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter

from demand_generator.requests import request_ids, requests_of, trips
from shared.model.demand import Demand, Request, Trip
from shared.model.network import Network
from shared.protocol.agent import Agent, Envelope, Moment, Outgoing, Phase, Reply
from shared.protocol.messages import Arrival, Notice, planner_name, vertiport_name


class Announcements:
    """What is to be told in each step."""

    def __init__(self, network: Network) -> None:
        self._is_shared = network.is_shared
        self._booked, self._made, self._not_coming, self._leaving = (
            defaultdict[int, list[Request]](list) for _ in range(4)
        )

    def tell_planner(self, trip: Trip, requests: Sequence[Request], notice: int) -> None:
        """A booking is neither before step 0 nor after its request. Nor is it cancelled before it is heard of."""
        heard = max(0, trip.step - notice if trip.booked is None else min(trip.booked, trip.step))
        if trip.booked is not None or notice:
            self._booked[heard] += requests
        if trip.cancelled is not None and trip.cancelled <= trip.step:
            self._not_coming[max(heard, trip.cancelled)] += requests

    def tell_origin(self, trip: Trip, requests: Sequence[Request]) -> None:
        """A request that was cancelled before its step comes and goes at once. So every request has its number."""
        self._made[trip.step] += requests
        if trip.cancelled is not None:
            self._leaving[max(trip.step, trip.cancelled)] += requests
            if trip.cancelled > trip.step:  # Only now are their ids sure.
                self._not_coming[trip.cancelled] += requests

    def steps(self) -> list[int]:
        """Those with anything to tell, in order."""
        return sorted({*self._booked, *self._made, *self._not_coming, *self._leaving})

    def take(self, step: int) -> tuple[Outgoing, ...]:
        """The step's messages."""
        booked, not_coming = self._booked.pop(step, ()), self._not_coming.pop(step, ())
        made, leaving = self._made.pop(step, ()), self._leaving.pop(step, ())
        mail = [*_messages(Notice, booked, not_coming, lambda request: planner_name(request.operator))]
        if self._is_shared:  # The ids of different operators have no order, so that of the messages keeps it.
            for origin, alike in groupby(made, attrgetter("origin")):
                mail.append(Outgoing((vertiport_name(origin),), Arrival(tuple(alike))))
            made = ()
        return *mail, *_messages(Arrival, made, leaving, lambda request: vertiport_name(request.origin))


def _messages(
    kind: type[Notice | Arrival], new: Iterable[Request], cancelled: Iterable[Request], to: Callable[[Request], str]
) -> Iterator[Outgoing]:
    """One for each receiver."""
    mail = defaultdict[str, tuple[list[Request], list[int]]](lambda: ([], []))
    for request in new:
        mail[to(request)][0].append(request)
    for request in cancelled:
        mail[to(request)][1].append(request.id)
    return (Outgoing((name,), kind(tuple(requests), tuple(ids))) for name, (requests, ids) in mail.items())


class DemandGenerator(Agent):
    """The agent that makes the requests of one seed."""

    def __init__(self, network: Network, demand: Demand, seed: int) -> None:
        self._announcements, ids = Announcements(network), request_ids(network)
        for trip in trips(network, demand, seed):
            requests = list(requests_of(network, trip, ids))
            self._announcements.tell_planner(trip, requests, demand.notice)
            self._announcements.tell_origin(trip, requests)
        self._steps = self._announcements.steps()

    def handle(self, now: Moment, mail: Sequence[Envelope]) -> Reply:
        later = bisect_right(self._steps, now.step)
        alarm = Moment(self._steps[later], Phase.ARRIVE) if later < len(self._steps) else None
        return Reply(self._announcements.take(now.step), alarm)
