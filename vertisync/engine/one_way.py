"""Networks in which an aircraft can fly to where it has no way back.

Such a route `needs_load` if it takes the aircraft out of reach of some demand, or to a limited stand. Only its first
`free_flights` may then be empty. So a count shows before the run whether the aircraft and the stands last, in any order
of flights. The free flights are those that this count can spare.

Every leg and every service may use up an aircraft. Only a service, or the first leg of a request that is never
cancelled, is sure to bring one. Before a later leg, its passengers may be diverted, or may wait for the stand that this
leg would free.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from itertools import groupby

from msgspec.structs import replace

from shared.model.aircraft import AircraftType
from shared.model.boarding import boarders
from shared.model.demand import Request
from shared.model.fleet import with_profiles
from shared.model.journeys import by_leg
from shared.model.network import Network
from shared.model.route import FlightProfile, Pair
from shared.model.steps import FOREVER
from vertisync.scenario.circuits import Circuits

CURE = "Add a route in its range that leads back, set demand.patience_minutes, or"

Shortages = dict[tuple[str, Pair], tuple[int, str]]
"""By what is short and for which pair: by how many, and the message."""


def with_needed_loads(network: Network, demand: Collection[Pair]) -> Network:
    """With `needs_load` on each profile. Where passengers have limited patience, none can be left, so none has it."""
    if network.patience is not None:
        return network
    circuits, types = Circuits(network), network.aircraft_types
    origins = {t.id: {pair[0] for pair in demand if t in _main_types(network, pair)} for t in types}
    served = cache(lambda type, at: origins[type] & circuits.reach(type, at))

    def marked(type: AircraftType, profile: FlightProfile) -> FlightProfile:
        start, end = profile.pair
        keeps_stand = network.vertiport(end).stands and not network.legs(end, start)
        loses_demand = served(type.id, end) < served(type.id, start)
        return replace(profile, needs_load=True) if loses_demand or keeps_stand else profile

    return with_profiles(network, marked)


class OneWayCount:
    """The aircraft and the stands that these requests use up. A free flight counts as made before the run."""

    def __init__(self, network: Network, requests: Iterable[Request], firm: Iterable[Request]) -> None:
        """`firm` are those of the requests that are never cancelled."""
        self._network, self._circuits = network, Circuits(network)
        services, sure = Counter(service.pair for service in network.services), by_leg(network, firm)
        queues = {pair: list[Request]() for pair in services} | by_leg(network, requests)
        self._types = {pair: [type for type in network.aircraft_types if pair in type.by_pair] for pair in queues}
        self._able = {
            pair: [type for type in _main_types(network, pair) if all(type.has_seats_for(r.passengers) for r in queue)]
            for pair, queue in queues.items()
        }
        self._borders = [profile for profile in network.profiles if profile.needs_load]
        self._free = Counter[FlightProfile]()
        self._pool = cache(self._sure_to_reach)
        self._most: dict[Pair, int] = {}  # the loaded flights that may use up an aircraft
        self._least: dict[Pair, int] = {}  # those that must
        for pair, types in self._types.items():
            if any(type.by_pair[pair].needs_load for type in types):
                self._most[pair] = _most_flights(queues[pair], types) + services[pair]
            if all(type.by_pair[pair].needs_load for type in types):
                first = [request for request in sure.get(pair, ()) if not request.legs]
                self._least[pair] = max(services[pair], _least_flights(first, types))

    def with_free_flights(self) -> Network:
        """Give out free flights for as long as no shortage grows. Those that can end one come first."""
        whole = Circuits(with_profiles(self._network, lambda _, profile: replace(profile, needs_load=False)))
        size = 1 + len(self._network.fleet) // 200  # It bounds the work.
        short = self.shortages()

        borders = [border for border in self._borders if border.origin in self._pool(border.type, border.origin)]

        def rank(border: FlightProfile) -> tuple[bool, bool, int]:
            beyond = whole.reach(border.type, border.destination)
            has_demand = any(origin in beyond for origin, _ in self._types)
            return not any(pair[0] in beyond for _, pair in short), not has_demand, self._free[border]

        while True:
            for border in sorted(borders, key=rank):
                self._free[border] += size
                after = self.shortages()
                if all(key in short and count <= short[key][0] for key, (count, _) in after.items()):
                    short = after
                    break
                self._free[border] -= size
            else:
                return with_profiles(self._network, lambda _, p: replace(p, free_flights=self._free[p]))

    def shortages(self) -> Shortages:
        """Each way in which requests could be left."""
        fleet = Counter({(t, at): n for at, types in self._circuits.homes.items() for t, n in types.items()})
        least = Counter(self._least)
        for border, count in self._free.items():
            fleet[border.type, border.origin] -= count
            fleet[border.type, border.destination] += count
            least[border.pair] -= count  # Loaded flights use up the free ones too.
        found, least = Shortages(), +least
        for pair, able in self._able.items():
            lacking = [self._aircraft(pair, types, fleet, least) for types in (able, *([type] for type in able))]
            if all(count > 0 for count, _ in lacking):
                found["aircraft", pair] = lacking[0]
        for border in self._borders:
            if self._free[border]:
                type = self._network.types_by_id[border.type]
                found[f"free {type.id}", border.pair] = self._aircraft(border.pair, [type], fleet, least, stays=False)
            if self._free[border] or border.pair in self._least:
                found[f"stands {border.type}", border.pair] = self._stands(border, fleet, least)
        return {key: shortage for key, shortage in found.items() if shortage[0] > 0}

    def _sure_to_reach(self, type: str, origin: str) -> list[str]:
        """Where an aircraft can be, so that it can get to the origin whichever empty flights it makes."""
        reach = self._circuits.reach
        return [at for at in self._circuits.homes if all(origin in reach(type, end) for end in reach(type, at))]

    def _aircraft(
        self,
        pair: Pair,
        types: Sequence[AircraftType],
        fleet: Counter[tuple[str, str]],
        least: Counter[Pair],
        stays: bool = True,
    ) -> tuple[int, str]:
        pool = {(type.id, at) for type in types for at in self._pool(type.id, pair[0])}
        leaving = dict.fromkeys(b.pair for b in self._borders if b.pair in self._most and (b.type, b.origin) in pool)
        coming = [other for other in least if all((type.id, other[1]) in pool for type in self._types[other])]
        spare = sum(fleet[place] for place in pool) + sum(least[other] for other in coming)
        lost, stays = sum(self._most[other] for other in leaving), stays and pair not in leaving
        start, end = next(iter(leaving), self._borders[0].pair)
        needs = [f"{lost:,} such flights"] * bool(lost) + [
            f"an aircraft for the trips from {pair[0]} to {pair[1]}"
        ] * stays
        return lost + stays - spare, (
            f"an aircraft that flies from {start} to {end} has no way back. The demand needs {' and '.join(needs)}, "
            f"and only {spare:,} aircraft can be spared for {pair[0]}. {CURE} park more aircraft at {pair[0]}."
        )

    def _stands(self, border: FlightProfile, fleet: Counter[tuple[str, str]], least: Counter[Pair]) -> tuple[int, str]:
        network, reach = self._network, self._circuits.reach
        beyond = reach(border.type, border.destination)
        feeding = {at for at in self._circuits.homes for t in network.aircraft_types if beyond & reach(t.id, at)}
        room = sum(network.vertiport(at).stands or FOREVER for at in beyond)
        room += sum(least[pair] for pair in least if pair[0] in beyond and pair[1] not in beyond)
        room -= sum(count for (_, at), count in fleet.items() if at in feeding)
        needed = sum(count for pair, count in self._most.items() if pair[1] in feeding)
        return needed - room, (
            f"an aircraft that flies from {border.origin} to {border.destination} has no way back. The demand needs "
            f"{needed:,} such flights, and the stands at {border.destination} and beyond have room for "
            f"{max(room, 0):,}. {CURE} add stands there."
        )


def _main_types(network: Network, pair: Pair) -> list[AircraftType]:
    """Those that can fly the pair again and again or, if there is none, all that can fly it."""
    types = [type for type in network.aircraft_types if pair in type.by_pair]
    return [type for type in types if type.by_pair[pair].use == max(other.by_pair[pair].use for other in types)]


def _most_flights(queue: Sequence[Request], types: Sequence[AircraftType]) -> int:
    """If the smallest type flies, and no aircraft waits to fill up. At a stop, each request may come alone.

    A party with priority that this type cannot seat may go ahead of all whose flights are planned. These leave empty.
    """
    seats, flights = min(type.seats or 0 for type in types) or None, 0
    for _, together in groupby(queue, key=lambda r: (r.step, r.priority, r.legs and r.id)):
        waiting = list(together)
        while waiting:
            del waiting[: max(1, len(boarders(waiting, seats)))]
            flights += 1
    lowest = min((request.priority for request in queue), default=0)
    ahead = (request.passengers for request in queue if request.priority > lowest)
    return flights * (1 + sum(not all(type.has_seats_for(party) for type in types) for party in ahead))


def _least_flights(queue: Sequence[Request], types: Sequence[AircraftType]) -> int:
    """If every seat is filled."""
    return math.ceil(
        sum(min(request.passengers / t.seats if t.seats else 1 for t in types) for request in queue) - 1e-9
    )
