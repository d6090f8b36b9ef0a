"""Pads, a fleet and chargers for a scenario's busiest time: a start for `size`, not an optimum."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from shared.model.energy import busy_steps, recharge_steps
from shared.model.journeys import on_legs
from shared.model.network import Network
from shared.model.pads import takeoff_rate
from shared.model.route import FlightProfile, Pair
from vertisync.analysis.capacity import busiest_day, drawn_stretches
from vertisync.analysis.steady import largest_factor, least_fleet
from vertisync.inputs import limits
from vertisync.scenario.scenario import Scenario

BUSY = 0.6
"""The share of the busiest hour for which a pad is planned to be in use."""
_ROUTES_IN_ALL = 3000
"""Each hour needs linear programs, so on a large network only the hours with the most flying are tried."""
_POOLING_MINUTES = 5
"""Passengers who come within this time are taken to share a flight."""
_BUFFER_MINUTES = 180
"""Batteries carry a fleet through a shorter peak than this, so chargers are planned for the mean over so long."""


@dataclass(frozen=True)
class Sizes:
    """Suggested pads and aircraft."""

    pads: dict[str, int]
    fleet: int
    shares: dict[str, int]
    """The fleet starts at the vertiports in these proportions."""
    crowding: float
    """Takeoffs a step at the busiest vertiport. One is the most that can be flown."""


def first_guess(scenario: Scenario) -> Sizes:
    """For the busiest of its days."""
    scenario = busiest_day(scenario)
    network, hours = scenario.network, _hourly_flights(scenario)

    def aircraft(route: FlightProfile, full: float, empty: float) -> dict[str, float]:
        return {route.origin: (full + empty) * (busy_steps(network, route) + recharge_steps(network, route))}

    movements = _most(network, hours, lambda route, full, empty: {route.origin: full, route.destination: empty})
    per_pad = BUSY * takeoff_rate(1, network.pad_steps)
    pads = {id: math.ceil(round(rate / per_pad, 9) + 0.5) for id, rate in movements.items()}
    return Sizes(
        {id: min(count, network.pad_steps, limits.PADS) for id, count in pads.items()},
        _fleet(network, hours),
        {id: math.ceil(100 * busy) for id, busy in _most(network, hours, aircraft).items()},
        max(movements.values()),
    )


def guess_chargers(scenario: Scenario) -> dict[str, int]:
    """For each vertiport, the n that put back the energy of its busiest hours, and the root of n again for bursts."""
    scenario = busiest_day(scenario)
    network = scenario.network

    def chargers(route: FlightProfile, full: float, empty: float) -> dict[str, float]:
        """The two ends share the energy of both ways, if both can charge."""
        ends = [network.vertiport(id) for id in route.pair if id not in network.without_chargers]
        steps = {v.id: route.kwh / (v.charger_kw or math.inf) / network.step_hours for v in ends}
        return {id: (full + empty) / len(ends) * max(recharge_steps(network, route), n) for id, n in steps.items()}

    most = _most(network, _hourly_flights(scenario, _BUFFER_MINUTES), chargers)
    room = {site.id: site.stands or len(network.fleet) for site in network.vertiports}
    return {id: max(1, min(room[id], math.ceil(count + math.sqrt(count)))) for id, count in most.items()}


def _fleet(network: Network, hours: list[dict[Pair, float]]) -> int:
    """The capacity model's least fleet for the hardest hour, and its square root again for the bursts in that hour."""
    network = replace(network, vertiports=tuple(replace(v, pads=network.pad_steps) for v in network.vertiports))

    def loaded(flights: dict[Pair, float]) -> float:
        return sum(rate * busy_steps(network, network.route(*pair)) for pair, rate in flights.items())

    least = 0.0
    for flights in sorted(filter(loaded, hours), key=loaded)[-(1 + _ROUTES_IN_ALL // len(network.routes)) :]:
        share = min(1, 0.99 * largest_factor(network, flights, any_fleet=True))  # If even the most pads are too few.
        fleet = share and least_fleet(network, flights, share)
        least = max(least, fleet / share if fleet else 2 * loaded(flights))
    return math.ceil(least + math.sqrt(least))


def _hourly_flights(scenario: Scenario, minutes: int = 60) -> list[dict[Pair, float]]:
    """Flights with passengers, a step on each route: for each hour of recorded trips, or at the peak of each window.

    Recorded trips may be counted in spans of other `minutes`.
    """
    network, demand = scenario.network, scenario.demand
    hour = min(network.end_step, scenario.clock.steps(minutes))

    def flights(start: int, end: int, parties: dict[Pair, float], people: dict[Pair, float]) -> dict[Pair, float]:
        """A route has its services at least."""
        listed = Counter(service.pair for service in network.services if start <= service.step < end)
        parties, people = (on_legs(network, amounts.items()) for amounts in (parties, people))
        loaded = {leg: _pooled(count, people[leg], network) for leg, count in parties.items()}
        return loaded | {leg: max(count / (end - start), loaded.get(leg, 0)) for leg, count in listed.items()}

    if demand.process != "trips":
        peaks = ((one, {p: n * one.factor for p, n in one.requests.items()}) for one in drawn_stretches(scenario))
        return [flights(one.start, one.end, rates, rates) for one, rates in peaks]
    if not demand.trips:
        return []
    steps = np.minimum([trip.step for trip in demand.trips], network.end_step - 1)
    busiest = int(steps[np.argmax(np.searchsorted(steps, steps + hour) - np.arange(len(steps)))])
    hours = []
    for start in {busiest, *range(0, network.end_step, hour)}:
        parties: Counter[Pair] = Counter()
        people: Counter[Pair] = Counter()
        for trip in demand.trips[np.searchsorted(steps, start) : np.searchsorted(steps, start + hour)]:
            if trip.cancelled is None or trip.cancelled > trip.step:
                parties[trip.origin, trip.destination] += math.ceil(trip.passengers / (network.seats or math.inf)) or 1
                people[trip.origin, trip.destination] += trip.passengers
        scale = demand.scale / hour
        hours.append(flights(start, start + hour, *({p: n * scale for p, n in c.items()} for c in (parties, people))))
    return hours


def _pooled(parties: float, people: float, network: Network) -> float:
    """Flights a step. On a quiet pair each party flies alone; on a busy one, flights are three quarters full."""
    if not network.seats:
        return parties
    sharing = 1 + parties * _POOLING_MINUTES / network.step_minutes
    return min(parties, max(parties / sharing, people / (0.75 * network.seats)))


def _most(
    network: Network, hours: list[dict[Pair, float]], work: Callable[[FlightProfile, float, float], dict[str, float]]
) -> dict[str, float]:
    """For each vertiport, the most `work` in any hour that the routes' full and empty flights a step give it.

    Each flight with passengers is taken to need an empty one back, but for half of what flies the other way.
    """
    totals = {vertiport.id: [0.0] * len(hours) for vertiport in network.vertiports}
    for hour, flights in enumerate(hours):
        for pair, full in flights.items():
            empty = full - min(full, flights.get(pair[::-1], 0)) / 2
            for id, amount in work(network.route(*pair), full, empty).items():
                totals[id][hour] += amount
    return {id: max(amounts, default=0.0) for id, amounts in totals.items()}
