"""The way of an empty aircraft through a network in which some vertiports have no chargers."""

import heapq
import math
from itertools import pairwise
from typing import NamedTuple

from central_planner.view import View
from shared.model.aircraft import KWH_TOLERANCE, Aircraft
from shared.model.paths import Path
from shared.model.route import FlightProfile


class Hop(NamedTuple):
    """One empty flight of a chain."""

    route: FlightProfile
    carry_kwh: float = 0.0
    """What it must land with above its reserve, because it cannot charge before the next flight."""


def hops_with_energy(view: View, aircraft: Aircraft, route: FlightProfile) -> tuple[Path, list[Hop]]:
    """The quickest chain after which the aircraft can fly the route. It has no hop if none is needed, or will help.

    An aircraft that is at the origin with too little energy goes to a charger, and comes back.
    """
    network, type = view.network, view.network.type_of(aircraft.id)
    battery, bare = type.battery, network.without_chargers
    full, reserve = (battery.capacity_kwh, battery.reserve_kwh) if battery else (0.0, 0.0)
    most: dict[str, float] = {}  # the most energy with which a quicker chain leaves each vertiport
    frontier = [(Path(0, (aircraft.at,)), aircraft.kwh)]
    while frontier:
        path, kwh = heapq.heappop(frontier)
        at = path.nodes[-1]
        kwh = kwh if at in bare else full
        if kwh <= most.get(at, -math.inf):
            continue
        most[at] = kwh
        if at == route.origin and kwh + KWH_TOLERANCE >= type.kwh_needed(route):
            hops = [Hop(route)]
            for pair in list(pairwise(path.nodes))[::-1]:
                carry = type.kwh_needed(*hops[0]) - reserve if pair[1] in bare else 0.0
                hops.insert(0, Hop(type.by_pair[pair], carry))
            return path, hops[:-1]
        for vertiport in network.vertiports:
            hop = type.by_pair.get((at, vertiport.id))
            if hop and view.airways.is_open(hop) and kwh + KWH_TOLERANCE >= type.kwh_needed(hop):
                longer = Path(path.steps + network.busy_steps(hop), (*path.nodes, vertiport.id))
                heapq.heappush(frontier, (longer, kwh - hop.kwh))
    return Path(0, ()), []
