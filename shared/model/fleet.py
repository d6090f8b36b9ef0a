"""Which aircraft there are, and what they can fly."""

from collections.abc import Callable, Iterable

from msgspec.structs import replace

from shared.model.aircraft import Aircraft, AircraftType
from shared.model.flight import FlightPlan, Reason
from shared.model.network import NO_LIMIT_KW, Network, Vertiport
from shared.model.resources import Reservation
from shared.model.route import FlightProfile, Link, Pair
from shared.model.steps import FOREVER


def can_fly(network: Network, flight: FlightPlan) -> bool:
    """Rule 1: whether it has a route, the time that it needs and no unknown level, and charges on the ground."""
    profile = network.type_of(flight.aircraft).by_pair.get(flight.pair)
    if profile is None or flight.landing != flight.takeoff + profile.steps:
        return False
    if flight.level_m is not None and flight.level_m not in network.levels_m:
        return False
    step = 0
    for charge in flight.charging:
        if not (step <= charge.start < charge.end <= flight.takeoff and 0 < charge.kw < NO_LIMIT_KW):
            return False
        step = charge.end
    return not step or flight.origin in network.limited_charging


def largest_type(network: Network, pair: Pair) -> AircraftType:
    """Of those that can fly a pair that has a route, and can do so again and again. A larger party is split."""
    if len(network.aircraft_types) == 1:
        return network.aircraft_types[0]
    able = (type for type in network.aircraft_types if pair in type.by_pair)
    return max(able, key=lambda type: (type.by_pair[pair].use, type.seats or FOREVER))


def speed_spreads(network: Network) -> dict[Link, int]:
    """For each link that is flown at different speeds, how many steps longer the slowest takes than the fastest.

    A spread of one step, as rounding gives, does not count: a flight can only catch up, and the slots forbid that.
    """
    times: dict[Link, set[int]] = {}
    for profile in network.all_profiles:
        for link, steps in zip(profile.links, profile.link_steps, strict=True):
            times.setdefault(link, set()).add(steps)
    return {link: max(steps) - min(steps) for link, steps in times.items() if max(steps) - min(steps) > 1}


def with_profiles(network: Network, change: Callable[[AircraftType, FlightProfile], FlightProfile]) -> Network:
    """With each profile changed."""
    types = (replace(t, profiles=tuple(change(t, p) for p in t.profiles)) for t in network.aircraft_types)
    return replace(network, aircraft_types=tuple(types))


def with_parts(network: Network, parts: Iterable[Network]) -> Network:
    """With the aircraft types of these, which are its operators' own networks after some change."""
    types = {type.id: type for part in parts for type in part.aircraft_types}
    changed = tuple(types[type.id] for type in network.aircraft_types)
    return network if changed == network.aircraft_types else replace(network, aircraft_types=changed)


def with_extra_reservations(network: Network) -> Network:
    """With each profile's `extra`: the curfews and shares at its ends, and its links with different speeds."""
    spreads = speed_spreads(network)

    def with_extra(type: AircraftType, profile: FlightProfile) -> FlightProfile:
        ends = (profile.origin, 0), (profile.destination, profile.steps)
        links = zip(profile.links, profile.offsets, profile.link_steps, strict=False)
        curfews = (Reservation((Reason.CURFEW, end), offset) for end, offset in ends if network.vertiport(end).curfews)
        orders = (Reservation((Reason.OVERTAKING, repr(link)), *times) for link, *times in links if link in spreads)
        shares = (Reservation((Reason.SHARE, end), steps, int(steps > 0)) for end, steps in ends if network.is_shared)
        return replace(profile, extra=(*curfews, *orders, *shares))

    return with_profiles(network, with_extra)


def with_unlimited_fleet(network: Network) -> Network:
    """For the yardstick policy: no aircraft is parked anywhere, and each flight gets an `extra_aircraft`."""
    vertiports = tuple(Vertiport(v.id, v.pads, curfews=v.curfews) for v in network.vertiports)
    return replace(network, vertiports=vertiports, unlimited_fleet=True)


def extra_aircraft_id(network: Network, flight: int, type: AircraftType) -> int:
    """With an unlimited fleet, that of the aircraft of one flight."""
    types = [other.id for other in network.aircraft_types]
    return network.own_id(flight * len(types) + types.index(type.id))


def extra_aircraft(network: Network, id: int, at: str) -> Aircraft | None:
    """With an unlimited fleet, an aircraft that exists for one flight. No agent keeps track of it afterwards."""
    return network.type_of(id).new_aircraft(id, at) if network.unlimited_fleet else None
