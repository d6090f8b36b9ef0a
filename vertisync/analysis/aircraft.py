"""What the linear programs need to know of aircraft types: how many a flight carries, and how fast it can charge."""

import math

import numpy as np

from shared.model.aircraft import AircraftType, Battery
from shared.model.network import Network, Vertiport
from shared.model.route import FlightProfile, Pair

CURVE_POINTS = 200


def profiles(network: Network) -> list[FlightProfile]:
    """Each route, once for each type that can fly it."""
    return [profile for type in network.aircraft_types for profile in type.profiles]


def types_on(network: Network, pair: Pair) -> list[AircraftType]:
    """Those that can fly it."""
    return [type for type in network.aircraft_types if pair in type.by_pair]


def places(type: AircraftType) -> int:
    """The most requests on one flight."""
    return type.seats or 1


def most_places(network: Network, pair: Pair) -> int:
    """Those of the largest type that can fly the pair. A load is counted in full flights of this size."""
    return max(map(places, types_on(network, pair)), default=1)


def counts_passengers(network: Network, pair: Pair) -> bool:
    """Whether the size of a party matters. It does not if some type takes any one request."""
    return all(type.seats for type in types_on(network, pair))


def fastest_charge(network: Network, battery: Battery, vertiport: Vertiport) -> float:
    """The most kWh that one aircraft can gain there in a step."""
    kw = min(vertiport.charger_kw or math.inf, vertiport.grid_kw or math.inf)
    return 0.0 if vertiport.chargers == 0 else min(battery.charge_kwh, kw * network.step_hours)


def charges_freely(network: Network) -> bool:
    """Whether every parked aircraft charges at its battery's one rate, as the paper has it."""
    batteries = [type.battery for type in network.aircraft_types if type.battery]
    return not network.limited_charging and all(
        not battery.curve and fastest_charge(network, battery, vertiport) == battery.charge_kwh
        for battery in batteries
        for vertiport in network.vertiports
    )


class CurveTime:
    """The least time that a charging curve needs for a flight's energy.

    Each flight leaves with the reserve and its own energy at least. If the curve only falls, the quickest way to that
    is to start from the reserve every time. A curve that also rises is first replaced by the lowest one above it that
    only falls. A step has the rate of its start, so each level gets the rate of one step's gain below it.
    """

    def __init__(self, battery: Battery) -> None:
        known, rates = zip(*battery.curve, strict=True)
        levels = np.union1d(np.linspace(battery.reserve_kwh, battery.capacity_kwh, CURVE_POINTS), known)
        levels = levels[(battery.reserve_kwh <= levels) & (levels <= battery.capacity_kwh)]
        falling = np.maximum.accumulate(np.interp(levels, known, rates)[::-1])[::-1]
        rate = np.maximum(np.interp(levels[:-1] - falling[0], levels, falling), 1e-6 * battery.charge_kwh)
        self._kwh, self._steps = levels - battery.reserve_kwh, np.cumsum([0, *(np.diff(levels) / rate)])

    def steps_per_kwh(self, flight_kwh: float) -> float:
        """For each kWh that is used on a route on which a full flight uses this much."""
        return float(np.interp(flight_kwh, self._kwh, self._steps)) / flight_kwh if flight_kwh else 0.0
