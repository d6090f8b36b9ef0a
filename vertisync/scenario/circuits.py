"""Which routes each type may use, so that no flight takes an aircraft to where it is lost to the network.

A circuit is a group of vertiports in which a type can get from each to every other. The planner's guarantee of progress
(`central_planner/room.py`) needs every aircraft to stay in its circuit, and every route to lead to a stand.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from itertools import chain

from msgspec.structs import replace

from shared.model.aircraft import AircraftType
from shared.model.network import Network
from shared.model.route import FlightProfile, Pair, Use
from shared.model.steps import FOREVER

Refit = Callable[[AircraftType, list[FlightProfile]], list[FlightProfile]]
"""Those of a type's profiles that are still in range when it has no others, with the energy to go on from each."""


class Circuits:
    """Where each aircraft can get to from its start, by the routes that its type may fly empty."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._next: dict[tuple[str, str], list[str]] = {}
        for type in network.aircraft_types:
            for profile in (profile for profile in type.profiles if profile.use and not profile.needs_load):
                self._next.setdefault((type.id, profile.origin), []).append(profile.destination)
        self.homes: dict[str, Counter[str]] = {vertiport.id: Counter() for vertiport in network.vertiports}
        """By vertiport, how many aircraft of each type start there."""
        for aircraft in network.fleet:
            self.homes[aircraft.at][network.type_of(aircraft.id).id] += 1
        self.reach = cache(self._reach)
        self.locked = cache(self._locked)

    def _reach(self, type: str, start: str) -> set[str]:
        """The start, and each vertiport that a chain of the type's flights leads to."""
        return _closure([start], lambda at: self._next.get((type, at), ()))

    def _locked(self, vertiport: str) -> set[str]:
        """The vertiport and all that its aircraft can reach, if these aircraft fill every stand there. Or else none."""
        group = _closure([vertiport], lambda at: chain(*(self.reach(type, at) for type in self.homes[at])))
        free = sum((self._network.vertiport(id).stands or FOREVER) - self.homes[id].total() for id in group)
        return set() if free > 0 else group

    def is_blocked(self, pair: Pair) -> bool:
        """Whether no flight of the pair can ever find a stand."""
        group = self.locked(pair[1])
        return bool(group) and pair[0] not in group

    def regular(self, type: str) -> set[Pair]:
        """The pairs that the type can fly again and again: those in a circuit in which one of its aircraft starts."""
        homes = [home for home, types in self.homes.items() if types[type]]
        reached = {at for home in homes for at in self.reach(type, home) if home in self.reach(type, at)}
        return {(at, end) for at in reached for end in self._next.get((type, at), ()) if at in self.reach(type, end)}

    def reached(self, type: str) -> set[str]:
        """The vertiports that some aircraft of the type can get to."""
        return {at for home, types in self.homes.items() if types[type] for at in self.reach(type, home)}

    def may_need_ring(self) -> Iterator[list[str]]:
        """Each vertiport, with all that a type can fly to from it, if the fleet can fill every stand of these.

        Where it cannot charge, an aircraft may have the energy for only one of those flights.
        """
        network = self._network
        for (_, at), ends in self._next.items():
            for group in [[at, end] for end in ends] if at in network.without_chargers else [[at, *ends]]:
                if sum(network.vertiport(id).stands or FOREVER for id in group) <= len(network.fleet):
                    yield group


def with_uses(network: Network, refit: Refit) -> Network:
    """With each profile's `use`. Leaving out a route can put others out of use, so this repeats until none is."""
    if len(network.aircraft_types) == 1 and not network.has_stands:
        return network
    while True:
        circuits = Circuits(network)
        regular = {type.id: circuits.regular(type.id) for type in network.aircraft_types}
        types = tuple(_marked(type, circuits, regular, refit) for type in network.aircraft_types)
        if types == network.aircraft_types:
            return network
        network = replace(network, aircraft_types=types)


def _marked(type: AircraftType, circuits: Circuits, regular: Mapping[str, set[Pair]], refit: Refit) -> AircraftType:
    own, covered = regular[type.id], set[Pair]().union(*regular.values())
    in_circuit = {origin for origin, _ in own}
    reached = circuits.reached(type.id)

    def is_of_use(profile: FlightProfile) -> bool:
        """A type that has no circuit where it starts may still leave for one, and so free its stands."""
        origin, end = profile.pair
        is_trap = origin in in_circuit or circuits.reach(type.id, end) == {end}
        leaves_for_good = profile.pair in covered and is_trap and origin not in circuits.reach(type.id, end)
        return origin in reached and not leaves_for_good and not circuits.is_blocked(profile.pair)

    used = [profile for profile in type.profiles if profile.use]
    kept = list(filter(is_of_use, used))
    by_pair = {profile.pair: profile for profile in (refit(type, kept) if len(kept) < len(used) else kept)}

    def marked(profile: FlightProfile) -> FlightProfile:
        use = Use.NEVER if profile.pair not in by_pair else Use.REGULAR if profile.pair in own else Use.ONE_WAY
        profile = by_pair.get(profile.pair, profile)
        return profile if profile.use is use else replace(profile, use=use)

    return replace(type, profiles=tuple(map(marked, type.profiles)))


def reachable(starts: list[str], pairs: Iterable[Pair]) -> set[str]:
    """The starts, and each vertiport that a chain of these pairs leads to."""
    ends = defaultdict(list)
    for origin, destination in pairs:
        ends[origin].append(destination)
    return _closure(starts, ends.__getitem__)


def _closure(starts: list[str], neighbours: Callable[[str], Iterable[str]]) -> set[str]:
    found, frontier = set(starts), list(starts)
    while frontier:
        new = set(neighbours(frontier.pop())) - found
        found |= new
        frontier += new
    return found
