"""Who gets a charger and how much power, at a vertiport that limits them."""

from collections.abc import Iterable, Mapping

from shared.model.aircraft import Aircraft
from shared.model.chargers import LEAST_KW, Chargers, wanted_kw
from shared.model.flight import FlightPlan
from shared.model.network import Network

TOP_UP_KW = 1
"""A battery that takes less than this is full enough. On a curve that falls to zero, it would never be full."""
SWAP_SHARE = 0.05
"""A spare charger moves to another aircraft only if its state of charge is lower by this much."""


def share_power(
    network: Network, chargers: Chargers, parked: Mapping[int, Aircraft], departures: Iterable[FlightPlan], step: int
) -> tuple[tuple[int, float], ...]:
    """The limit in kW of each aircraft that is plugged in during a step.

    What is booked comes first, for the earliest departure first. All that is left goes to the emptiest aircraft.
    """
    able = {id: a for id, a in parked.items() if a.charges_from <= step and network.type_of(id).battery}
    claims = [
        (flight.aircraft, charge.kw)
        for flight in departures
        if flight.charging and flight.charging[0].start <= step and flight.aircraft in able
        for charge in flight.charging
        if charge.start <= step < charge.end
    ]
    spare = (aircraft for aircraft in able.values() if _takes_kw(network, aircraft) >= TOP_UP_KW)
    claims += [(aircraft.id, chargers.charger_kw) for aircraft in sorted(spare, key=lambda a: _rank(network, a, step))]
    limits: dict[int, float] = {}
    for id, kw in claims:
        battery, has = network.type_of(id).battery, limits.get(id, 0.0)
        wanted = wanted_kw(battery, able[id].kwh, network.step_hours) if battery else 0.0
        kw = min(kw, wanted, chargers.charger_kw, chargers.grid_kw - sum(limits.values()) + has)
        if kw >= max(has, LEAST_KW) and (has or len(limits) < chargers.count):
            limits[id] = kw
    return tuple(limits.items())


def wants_charge(network: Network, parked: Iterable[Aircraft], departures: Iterable[FlightPlan]) -> bool:
    """Whether any of these aircraft would be plugged in, now or after its turnaround."""
    return any(_takes_kw(network, aircraft) >= TOP_UP_KW for aircraft in parked) or any(f.charging for f in departures)


def _takes_kw(network: Network, aircraft: Aircraft) -> float:
    battery = network.type_of(aircraft.id).battery
    return (battery.charged(aircraft.kwh, 1) - aircraft.kwh) / network.step_hours if battery else 0.0


def _rank(network: Network, aircraft: Aircraft, step: int) -> tuple[float, int]:
    battery, is_plugged = network.type_of(aircraft.id).battery, aircraft.charging_step == step
    return aircraft.kwh / (battery.capacity_kwh if battery else 1) - SWAP_SHARE * is_plugged, aircraft.id
