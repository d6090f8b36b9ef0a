"""Pads and a fleet for a scenario's busiest hour: a rule of thumb with room to spare, not an optimum."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from shared.model.network import Network
from shared.model.pads import takeoff_rate
from shared.model.route import Pair
from vertisync.inputs import limits
from vertisync.inputs.scenario import Scenario

BUSY = 0.6
"""The share of the busiest hour for which a pad or an aircraft is planned to be in use."""
_POOLING_MINUTES = 5
"""Passengers who come within this time are taken to share a flight."""


@dataclass(frozen=True)
class Sizes:
    """Suggested pads and aircraft, by vertiport."""

    pads: dict[str, int]
    aircraft: dict[str, int]
    crowding: float
    """Takeoffs a step at the busiest vertiport. One is the most that can be flown."""


def suggest_sizes(scenario: Scenario) -> Sizes:
    """For the busiest of its days."""
    if scenario.dates and scenario.recorded:
        scenario = scenario.for_seed(1 + scenario.recorded.trips.busiest())
    network = scenario.network
    movements: dict[str, float] = {vertiport.id: 0.0 for vertiport in network.vertiports}
    busy = dict(movements)
    for flights in _hourly_flights(scenario):
        for id, (takeoffs, steps) in _work(flights, network).items():
            movements[id], busy[id] = max(movements[id], takeoffs), max(busy[id], steps)
    per_pad = BUSY * takeoff_rate(1, network.pad_separation)
    pads = {id: math.ceil(round(rate / per_pad, 9) + 0.5) for id, rate in movements.items()}
    return Sizes(
        {id: min(count, network.pad_separation, limits.PADS) for id, count in pads.items()},
        {id: math.ceil(steps / BUSY) for id, steps in busy.items()},
        max(movements.values()),
    )


def _hourly_flights(scenario: Scenario) -> list[dict[Pair, float]]:
    """Flights with passengers, a step on each pair: for each hour of recorded trips, or at the peak of each window."""
    network, demand = scenario.network, scenario.demand
    hour = min(network.end_step, scenario.clock.steps(60))
    if demand.process != "trips":
        peaks = []
        for start, end, rates in demand.windows(network.end_step):
            peak = demand.scale * max(factor for *_, factor in demand.factors(start, end))
            requests = {(rate.origin, rate.destination): rate.per_step * peak for rate in rates}
            peaks.append({pair: _pooled(rate, rate, network) for pair, rate in requests.items()})
        return peaks
    steps = np.minimum([trip.step for trip in demand.trips], network.end_step - 1)
    busiest = int(steps[np.argmax(np.searchsorted(steps, steps + hour) - np.arange(len(steps)))])
    hours = []
    for start in {busiest, *range(0, network.end_step, hour)}:
        parties: Counter[Pair] = Counter()
        people: Counter[Pair] = Counter()
        for trip in demand.trips[np.searchsorted(steps, start) : np.searchsorted(steps, start + hour)]:
            parties[trip.origin, trip.destination] += math.ceil(trip.passengers / (network.seats or math.inf)) or 1
            people[trip.origin, trip.destination] += trip.passengers
        scale = demand.scale / hour
        hours.append({pair: _pooled(count * scale, people[pair] * scale, network) for pair, count in parties.items()})
    return hours


def _pooled(parties: float, people: float, network: Network) -> float:
    """Flights a step. On a quiet pair each party flies alone; on a busy one, flights are three quarters full."""
    if not network.seats:
        return parties
    sharing = 1 + parties * _POOLING_MINUTES / network.step_minutes
    return min(parties, max(parties / sharing, people / (0.75 * network.seats)))


def _work(flights: dict[Pair, float], network: Network) -> dict[str, tuple[float, float]]:
    """For each vertiport, its takeoffs a step and the aircraft that its passengers keep busy.

    Each flight with passengers is taken to need an empty one back, but for half of what flies the other way.
    """
    takeoffs: dict[str, float] = defaultdict(float)
    busy: dict[str, float] = defaultdict(float)
    for (origin, destination), rate in flights.items():
        route = network.route(origin, destination)
        empty = rate - min(rate, flights.get((destination, origin), 0)) / 2
        takeoffs[origin] += rate
        takeoffs[destination] += empty
        busy[origin] += (rate + empty) * (network.busy_steps(route) + network.recharge_steps(route))
    return {id: (rate, busy[id]) for id, rate in takeoffs.items()}
