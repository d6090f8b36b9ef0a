"""Journeys of several flights. At each stop a request joins a queue again, for the next flight of its chain."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from msgspec.structs import replace

from shared.model.demand import Request
from shared.model.disruptions import Disruptions
from shared.model.fleet import largest_type
from shared.model.network import Network
from shared.model.route import FlightProfile, Pair, Use
from shared.model.steps import FOREVER


def largest_party(network: Network, origin: str, destination: str) -> int:
    """How many passengers can stay together all the way. It is 0 where no chain of flights leads."""
    return min((largest_type(network, leg).seats or FOREVER for leg in network.legs(origin, destination)), default=0)


def queued(network: Network, request: Request) -> Request:
    """The request as it waits, with its next stop and its head start. Some chain must lead to its destination."""
    own = network.of(request.operator)
    legs = own.legs(request.origin, request.destination)
    via = legs[0][1] if len(legs) > 1 else ""
    head_start = network.head_start * bisect_left(own.priorities, request.priority)
    if (via, head_start) == (request.via, request.head_start):
        return request
    return replace(request, via=via, head_start=head_start)


def at_stop(network: Network, request: Request, stop: str, landing: int) -> Request:
    """The request after a flight that ends short of its destination."""
    return queued(network, replace(request, origin=stop, step=landing + network.transfer_steps, legs=request.legs + 1))


def by_leg(network: Network, requests: Iterable[Request]) -> dict[Pair, list[Request]]:
    """Those whose chain has each route, in their order. At a stop, each has only its origin and `legs` changed."""
    queues: dict[Pair, list[Request]] = {}
    chain = cache(network.legs)
    for request in requests:
        for legs, leg in enumerate(chain(request.origin, request.destination)):
            queues.setdefault(leg, []).append(replace(request, origin=leg[0], legs=legs) if legs else request)
    return queues


def on_legs(network: Network, amounts: Iterable[tuple[Pair, float]]) -> dict[Pair, float]:
    """The sum for each route, where the amount of a journey counts on each of its legs."""
    sums: defaultdict[Pair, float] = defaultdict(float)
    for pair, amount in amounts:
        for leg in network.legs(*pair):
            sums[leg] += amount
    return dict(sums)


def may_stop_at(network: Network, request: Request, stop: str) -> bool:
    """Whether a flight may take the request there: it must be sure to get to its destination in the end.

    Off its own chain, that needs routes which can be flown again and again. And nobody is flown round in circles.
    """
    if stop == request.next_stop:
        return True
    network = network.of(request.operator)
    if network.is_one_way or request.legs >= len(network.vertiports):
        return False
    legs = network.legs(stop, request.destination)
    return stop == request.destination or (bool(legs) and all(_is_sure(network, leg, request) for leg in legs))


def flies_on(network: Network, disruptions: Disruptions, request: Request, alternate: str, landing: int) -> bool:
    """Whether a diverted request is at its destination sooner by air than by ground. Without a map it is not."""
    if not (network.airspace and may_stop_at(network, request, alternate)):
        return False
    places = dict(zip((v.id for v in network.vertiports), network.airspace.vertiports, strict=True))
    ends = zip(places[alternate], places[request.destination], network.airspace.metres_per_degree, strict=True)
    km = math.sqrt(sum(side * side for side in ((start - end) * metres / 1000 for start, end, metres in ends)))
    network = network.of(request.operator)
    step, by_ground = landing, landing + km / network.ground_kmh / network.step_hours
    for route in (network.route(*leg) for leg in network.legs(alternate, request.destination)):
        step += network.transfer_steps
        while step < by_ground and _is_closed(network, disruptions, route, step):
            step += 1
        step += route.steps
    return step < by_ground


def _is_sure(network: Network, leg: Pair, request: Request) -> bool:
    type = largest_type(network, leg)
    return type.by_pair[leg].use is Use.REGULAR and type.has_seats_for(request.passengers)


def _is_closed(network: Network, disruptions: Disruptions, route: FlightProfile, step: int) -> bool:
    ends = (network.vertiport(route.origin), step), (network.vertiport(route.destination), step + route.steps)
    return disruptions.blocks(route, step) or any(
        disruptions.closed_pads(end.id, step) >= end.pads or any(curfew.covers(use) for curfew in end.curfews)
        for end, use in ends
    )
