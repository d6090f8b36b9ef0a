"""Waiting and booked requests, as the loads in which they would board."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec import Struct

from central_planner.plan import Plan
from central_planner.policies.forecast import Forecast
from central_planner.policies.route_arrays import route_arrays
from central_planner.view import View
from shared.model.aircraft import AircraftType
from shared.model.boarding import boarders
from shared.model.demand import IN_TURN, Request
from shared.model.network import Network
from shared.model.route import Pair
from shared.model.steps import FOREVER

AGEING = 3.0
"""What a request's weight, 1 at first, gains for each round trip that it has waited."""


class Load(Struct, frozen=True):
    """The requests that one flight takes, in turn."""

    requests: tuple[Request, ...]
    deadline: int
    """The last takeoff step that finds them all still waiting."""
    last_chance: int
    """The last takeoff step that finds any of them."""


def loads_by_pair(view: View, requests: Iterable[Request]) -> dict[Pair, Iterator[Load]]:
    """By open pair, in the order in which they board. Whoever will have left by the first step is in none."""
    network = view.network
    queues: dict[Pair, list[Request]] = {}
    for request in requests:
        if network.patience is None or request.step + network.patience >= view.first_step:
            queues.setdefault(request.pair, []).append(request)
    is_open = view.airways.is_open
    return {pair: _loads(network, queue) for pair, queue in queues.items() if is_open(network.route(*pair))}


def _loads(network: Network, queue: list[Request]) -> Iterator[Load]:
    head = 0
    while aboard := boarders(queue[head : head + (network.seats or 1)], network.seats):
        head += len(aboard)
        if network.patience is None:
            yield Load(tuple(aboard), FOREVER, FOREVER)
        else:
            steps = [request.step + network.patience for request in aboard]
            yield Load(tuple(aboard), min(steps), max(steps))


class OpenLoad(NamedTuple):
    """Requests that would board together."""

    turn: tuple[int, int]
    """That of its first request."""
    pair: Pair
    first_step: int
    last_step: int
    """The last takeoff that finds any of them still waiting."""
    weight: float
    """Of one step of its waiting."""
    requests: tuple[Request, ...]

    def share_aboard(self, type: AircraftType) -> float:
        """The share of its requests that one aircraft of this type can take."""
        return len(boarders(self.requests, type.seats)) / len(self.requests) if self.pair in type.by_pair else 0.0


def open_loads(plan: Plan, forecast: Forecast) -> list[OpenLoad]:
    """The loads on open routes that no flight will take, whether they wait or are booked. They are in turn."""
    view, numbers = plan.view, route_arrays(plan.view).pairs
    origins = {flight.origin for flight in plan.flights}
    served = {id for pair in view.queues if pair[0] in origins for id in plan.takeoffs(pair)}
    found = []
    for pair, loads in loads_by_pair(view, (r for r in view.unplanned if r.id not in served)).items():
        for load in loads:
            waited = sum(view.first_step - request.counts_from for request in load.requests)
            weight = len(load.requests) + AGEING * waited / forecast.round_trip
            turn = IN_TURN(load.requests[0])
            found.append(OpenLoad(turn, pair, view.first_step, load.last_chance, weight, load.requests))
    booked: dict[Pair, list[Request]] = {}
    for request in view.bookings:
        if request.pair in numbers:
            booked.setdefault(request.pair, []).append(request)
    for pair, requests in booked.items():
        size = round(forecast.sharing[numbers[pair]])
        spare = sorted({f.takeoff for f in plan.departures(pair)} - set(plan.takeoffs(pair).values()))
        for first in range(0, len(requests), size):
            group = tuple(requests[first : first + size])
            while spare and spare[0] < group[0].step:
                del spare[0]
            if spare:
                del spare[0]
            else:
                step = max(view.first_step, group[-1].step)
                found.append(OpenLoad(IN_TURN(group[0]), pair, step, FOREVER, len(group), group))
    return sorted(found)
