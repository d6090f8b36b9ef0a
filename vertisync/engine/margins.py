"""What a network gets for its faults: booked charging where power may be cut, and energy for being late."""

import math
from collections.abc import Collection

from msgspec.structs import replace

from shared.model.aircraft import KWH_TOLERANCE, AircraftType
from shared.model.energy import low_kwh
from shared.model.fleet import with_profiles
from shared.model.network import Network
from shared.model.route import FlightProfile
from vertisync.scenario.aircraft import most_kwh
from vertisync.scenario.faults import FaultPlan

LATE_MINUTES = 5
"""An aircraft carries the energy to be this late, and then to wait for two other landings."""
STAND_MINUTES = 30
"""To count on a stand that is not free yet, it must be able to hold for so long: the departure there may fail."""


def with_booked_charging(network: Network, ids: Collection[str]) -> Network:
    """Only a limited supply is booked. So each of these vertiports that has no limit gets more chargers than needed."""
    if not (unlimited := set(ids) - network.limited_charging):
        return network
    plenty = math.ceil(len(network.fleet) / min(operator.pad_share for operator in network.operators))
    vertiports = tuple(replace(v, chargers=plenty) if v.id in unlimited else v for v in network.vertiports)
    return replace(network, vertiports=vertiports)


def with_margins(network: Network, faults: FaultPlan) -> Network:
    """With faults, flights carry energy for being late. A rival's booking can stop a departure as a fault does.

    If a battery is too small to wait for a stand, every flight leaves only for a free one.
    """
    disruptions = faults.disruptions
    if not (disruptions.changes or disruptions.make_flights_late or faults.comms or network.is_shared):
        return network
    for_stand = {v.id: STAND_MINUTES / network.step_minutes for v in network.vertiports if v.stands is not None}
    is_short = any(
        _margin_kwh(network, type, profile, for_stand[profile.destination]) > _room_kwh(network, type, profile)
        for type in network.aircraft_types
        for profile in type.profiles
        if profile.destination in for_stand
    )
    late = (LATE_MINUTES / network.step_minutes + 2 * network.pad_separation) * disruptions.make_flights_late

    def with_margin(type: AircraftType, profile: FlightProfile) -> FlightProfile:
        steps = max(late, 0 if is_short else for_stand.get(profile.destination, 0))
        kwh = min(_margin_kwh(network, type, profile, steps), _room_kwh(network, type, profile))
        return replace(profile, onward_kwh=profile.onward_kwh + kwh) if kwh > KWH_TOLERANCE else profile

    return replace(with_profiles(network, with_margin), stands_from_takeoff=is_short)


def _margin_kwh(network: Network, type: AircraftType, profile: FlightProfile, steps: float) -> float:
    """What the flight must carry in addition, to lose so many steps and not run low."""
    if type.battery is None or not steps:
        return 0.0
    spare = type.kwh_needed(profile) - profile.kwh - low_kwh(network, type, profile.destination)
    return steps * max(type.battery.cruise_kwh, type.battery.hold_kwh) - spare


def _room_kwh(network: Network, type: AircraftType, profile: FlightProfile) -> float:
    """What it can carry in addition. Only half counts if the charge curve falls to zero: its top takes hours."""
    if type.battery is None or profile.origin in network.without_chargers:
        return 0.0
    top = most_kwh(type.battery)
    return max(0.0, top - type.kwh_needed(profile)) / (1 if top == type.battery.capacity_kwh else 2)
