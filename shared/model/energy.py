"""Rules 5 and 6: when an aircraft has turned round, and what its battery holds. Each aircraft is of its own type."""

from collections.abc import Iterable

from shared.model.aircraft import KWH_TOLERANCE, Aircraft, AircraftType
from shared.model.flight import Charge, FlightPlan, Reason
from shared.model.network import Network
from shared.model.route import FlightProfile, Route
from shared.model.steps import FOREVER


def able_from(network: Network, aircraft: Aircraft, route: Route, carry_kwh: float = 0.0) -> int:
    """The first step at which the aircraft has turned round and has the energy for the route, or `FOREVER`.

    It takes a charger to be free. `Plan.able_from` knows what is booked.
    """
    type = network.type_of(aircraft.id)
    profile = type.by_pair.get(route.pair)
    if profile is None or type.battery is None:
        return aircraft.ready if profile else FOREVER
    need = type.kwh_needed(profile, carry_kwh)
    steps = type.battery.steps_to_reach(aircraft.kwh, need, network.charger_kwh[aircraft.at])
    return min(FOREVER, max(aircraft.ready, aircraft.charges_from + steps)) if steps else aircraft.ready


def kwh_at(network: Network, aircraft: Aircraft, step: int, charging: Iterable[Charge] = ()) -> float:
    """What its battery is sure to hold at a step. Where charging is limited, it counts only what is booked."""
    battery, kwh, first = network.type_of(aircraft.id).battery, aircraft.kwh, aircraft.charges_from
    if battery is None:
        return 0.0
    if aircraft.at not in network.limited_charging:
        return battery.charged(kwh, step - first, network.charger_kwh[aircraft.at])
    for charge in charging:
        kwh = battery.charged(kwh, min(charge.end, step) - max(charge.start, first), charge.kw * network.step_hours)
    return kwh


def why_unable(network: Network, aircraft: Aircraft, flight: FlightPlan) -> Reason | None:
    """Why the aircraft cannot make the flight, if it cannot."""
    if aircraft.at != flight.origin or aircraft.ready > flight.takeoff:
        return Reason.AIRCRAFT
    type = network.type_of(aircraft.id)
    lacking = type.kwh_needed(type.by_pair[flight.pair]) - kwh_at(network, aircraft, flight.takeoff, flight.charging)
    return Reason.ENERGY if lacking > 2 * KWH_TOLERANCE else None


def after_flight(
    network: Network, aircraft: Aircraft, route: Route, takeoff: int, charging: Iterable[Charge] = ()
) -> Aircraft:
    """The aircraft once it has flown the route from this step, on time and with every seat filled."""
    type = network.type_of(aircraft.id)
    profile = type.by_pair[route.pair]
    kwh = kwh_at(network, aircraft, takeoff, charging) - profile.kwh if type.battery else 0.0
    return after_landing(network, aircraft.id, profile.destination, takeoff + profile.steps, kwh)


def after_charge(network: Network, aircraft: Aircraft, start: int, end: int, kw: float) -> Aircraft:
    """The aircraft once it has charged from step `start` to before `end`, at a vertiport that limits charging."""
    battery, steps = network.type_of(aircraft.id).battery, end - max(start, aircraft.charges_from)
    kwh = battery.charged(aircraft.kwh, steps, kw * network.step_hours) if battery else 0.0
    return Aircraft(aircraft.id, aircraft.at, aircraft.ready, kwh, end)


def after_landing(network: Network, id: int, at: str, step: int, kwh: float) -> Aircraft:
    """An aircraft that lands at this step. If it is stranded, it is as it will be after its recovery."""
    type = network.type_of(id)
    if lacking := recovery_kwh(network, id, at, kwh):
        return Aircraft(id, at, step + max(type.turnaround, network.recovery_steps), kwh + lacking)
    return Aircraft(id, at, step + type.turnaround, kwh, step if network.charge_in_turnaround else None)


def recovery_kwh(network: Network, id: int, at: str, kwh: float) -> float:
    """What must be brought to an aircraft that lands with `kwh`, because it is stranded. Nearly always 0."""
    lacking = network.type_of(id).kwh_to_leave.get(at, kwh) - kwh if at in network.without_chargers else 0.0
    return lacking if lacking > KWH_TOLERANCE else 0.0


def low_kwh(network: Network, type: AircraftType, at: str) -> float:
    """What an aircraft should never land with less than.

    It is half its reserve, enough to wait for one other landing, and where it cannot charge enough to leave again.
    """
    if type.battery is None:
        return 0.0
    to_leave = type.kwh_to_leave.get(at, 0.0) if at in network.without_chargers else 0.0
    return max(type.battery.reserve_kwh / 2, (network.pad_separation + 1) * type.battery.hold_kwh, to_leave)


def busy_steps(network: Network, profile: FlightProfile) -> int:
    """From a takeoff until the aircraft has turned round."""
    return profile.steps + network.types_by_id[profile.type].turnaround


def recharge_steps(network: Network, profile: FlightProfile) -> int:
    """How long it takes to put back what one flight on the route uses, at the battery's own rate."""
    battery = network.types_by_id[profile.type].battery
    return battery.steps_to_gain(profile.kwh) if battery else 0
