"""The empty flights that close a day: afterwards the fleet stands where it started, and can fly the same day again.

They are only priced, and not flown. So they wait for no pad, stand or charger.
"""

import heapq
import math
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from shared.model.aircraft import AircraftType
from shared.model.network import Network
from shared.model.route import FlightProfile
from shared.model.steps import FOREVER
from vertisync.results.rows import FlightRow, grouped

_TOLERANCE_KWH = 1e-5
"""The tables are rounded."""


class Flying(NamedTuple):
    """Some flights, added up."""

    cost: float = 0.0
    hours: float = 0.0
    kwh: float = 0.0
    flights: float = 0
    no_way_back: float = 0
    """Aircraft that cannot be put back. Each counts as one flight on the dearest route of its type."""


def cheapest_returns(network: Network, flights: Sequence[FlightRow], type: AircraftType) -> Flying:
    """For one type. Any of its aircraft may take the place of any other. The flights must be in order."""
    last = {flight.aircraft: flight for flight in flights if flight.aircraft_type == type.id}
    homes, away = Counter(network.fleet[id - 1].at for id in last), Counter[tuple[str, float]]()
    for flight in last.values():
        at, kwh = flight.destination, (flight.takeoff_kwh or 0) - (flight.kwh or 0) + (flight.recovery_kwh or 0)
        kwh = _after_a_stop(network, type, at, kwh)
        if homes[at] and _can_start(type, at, kwh):
            homes[at] -= 1
        else:
            away[at, kwh] += 1
    if not away:
        return Flying()

    def empty(profile: FlightProfile) -> Flying:
        profile = replace(profile, kwh=type.kwh_used(profile, 0))
        return Flying(network.flight_cost(profile, FOREVER), profile.steps * network.step_hours, profile.kwh, 1)

    legs, homes = {profile: empty(profile) for profile in type.profiles}, +homes
    no_way = max(legs.values())._replace(no_way_back=1)
    ways = np.array([w.get(home, no_way) for w, home in product((_ways(network, type, legs, *a) for a in away), homes)])
    effort = ways[:, 0] if no_way.cost else ways[:, 1]  # Without prices, the quickest.
    # An aircraft with no way back weighs more than all chains together, so as many as possible do come back.
    weights = effort / effort.max(initial=1e-9) + ways[:, -1] * (away.total() + 1)
    return Flying(*(_transport(weights, list(away.values()), list(homes.values())) @ ways).tolist())


def _after_a_stop(network: Network, type: AircraftType, at: str, kwh: float) -> float:
    return type.battery.capacity_kwh if type.battery and at not in network.without_chargers else kwh


def _can_start(type: AircraftType, at: str, kwh: float) -> bool:
    return kwh + _TOLERANCE_KWH >= type.first_aircraft(0, at).kwh


def _ways(
    network: Network, type: AircraftType, legs: dict[FlightProfile, Flying], start: str, kwh: float
) -> dict[str, Flying]:
    """To each vertiport, the cheapest chain in range that leaves the energy with which an aircraft starts there."""
    leaving, found = grouped(legs.items(), lambda leg: leg[0].origin), dict[str, Flying]()
    most: dict[str, float] = {}  # the most energy with which a cheaper chain leaves each vertiport
    frontier = [(Flying(), start, kwh)]
    while frontier:
        chain, at, kwh = heapq.heappop(frontier)
        if kwh <= most.get(at, -math.inf):
            continue
        most[at] = kwh
        if _can_start(type, at, kwh):
            found.setdefault(at, chain)
        for profile, leg in leaving[at]:
            end, left = profile.destination, _after_a_stop(network, type, profile.destination, kwh - leg.kwh)
            if left > most.get(end, -math.inf) and kwh + _TOLERANCE_KWH >= type.kwh_needed(profile):
                heapq.heappush(frontier, (Flying(*map(sum, zip(chain, leg, strict=True))), end, left))
    return found


def _transport(weights: NDArray[np.float64], supply: list[int], demand: list[int]) -> NDArray[np.float64]:
    """How many go from each source to each sink, for the least weight. A vertex of this program is in whole numbers."""
    from scipy import optimize, sparse

    leave = sparse.kron(sparse.eye(len(supply)), np.ones((1, len(demand))))
    arrive = sparse.kron(np.ones((1, len(supply))), sparse.eye(len(demand)))
    return np.asarray(optimize.linprog(weights, A_eq=sparse.vstack([leave, arrive]), b_eq=supply + demand).x).round()
