"""A scenario's capacity: how much demand it can sustain, and what stands in the way of more."""

from collections import Counter
from dataclasses import dataclass

import msgspec
import numpy as np

from demand_generator.requests import requests
from shared.model.route import Pair
from vertisync.analysis.steady import Loads, demand_limit, greatest_share, least_fleet
from vertisync.inputs.scenario import Scenario

DIGITS = 6


@dataclass(frozen=True)
class Capacity:
    """A factor multiplies the scenario's rates, with `demand.scale` already in them, as the profile's factors do."""

    max_factor: float
    """No policy sustains more with the scenario's fleet. It is infinite if every rate is zero."""
    max_factor_unlimited_fleet: float
    peak_factor: float
    """The highest factor that the scenario itself reaches."""
    limits: tuple[str, ...]
    limits_unlimited_fleet: tuple[str, ...]
    min_aircraft: int | None
    """No smaller fleet sustains the peak. None if no fleet does."""
    max_share_flown: float
    """Of the requests at a peak that never ends. The others queue up or, with a patience, leave."""
    requests_per_hour: float
    """On all pairs together, at a factor of 1."""


@dataclass(frozen=True)
class SteadyDemand:
    """A scenario's demand as constant rates. For recorded trips, a factor of 1 is their mean over the clock."""

    requests: dict[Pair, float]
    """A step, at a factor of 1."""
    loads: Loads
    peak_factor: float


def capacity(scenario: Scenario) -> Capacity:
    """Upper bounds on what any policy can sustain, with empty flights, charging, seats and stands counted."""
    network, demand = scenario.network, steady_demand(scenario)
    own, unlimited = demand_limit(network, demand.loads), demand_limit(network, demand.loads, any_fleet=True)
    peak_loads = {pair: load * demand.peak_factor for pair, load in demand.loads.items()}
    return Capacity(
        max_factor=round(own.factor, DIGITS),
        max_factor_unlimited_fleet=round(unlimited.factor, DIGITS),
        peak_factor=round(demand.peak_factor, DIGITS),
        limits=own.limits,
        limits_unlimited_fleet=unlimited.limits,
        min_aircraft=least_fleet(network, peak_loads),
        max_share_flown=round(greatest_share(network, peak_loads, demand.requests), DIGITS),
        requests_per_hour=round(sum(demand.requests.values()) * 60 / network.step_minutes, DIGITS),
    )


def steady_demand(scenario: Scenario) -> SteadyDemand:
    network, demand = scenario.network, scenario.demand
    if demand.process == "trips":
        return _recorded(scenario)
    rates = {(rate.origin, rate.destination): rate.per_step * demand.scale for rate in demand.rates}
    unscaled = msgspec.structs.replace(demand, scale=1.0)
    peak = max(unscaled.factor(step) for step in (0, *(at for at, _ in demand.profile if 0 < at < network.end_step)))
    return SteadyDemand(rates, {pair: rate / (network.seats or 1) for pair, rate in rates.items()}, peak)


def _recorded(scenario: Scenario) -> SteadyDemand:
    """A pair needs a flight for each planeload, and one for each party that fills more than half the seats."""
    network, seats = scenario.network, scenario.network.seats
    made = list(requests(network, msgspec.structs.replace(scenario.demand, scale=1.0), seed=0))
    counts = Counter(request.pair for request in made)
    passengers: Counter[Pair] = Counter()
    for request in made:
        passengers[request.pair] += request.passengers
    large = Counter(request.pair for request in made if seats and 2 * request.passengers > seats)
    flights = {pair: max(passengers[pair] / seats, large[pair]) if seats else counts[pair] for pair in counts}
    per_step = scenario.demand.scale / network.end_step
    return SteadyDemand(
        {pair: count * per_step for pair, count in counts.items()},
        {pair: count * per_step for pair, count in flights.items()},
        _busiest_hour([request.step for request in made], scenario),
    )


def _busiest_hour(steps: list[int], scenario: Scenario) -> float:
    """The rate of requests in the busiest hour, as a multiple of their mean rate."""
    if not steps:
        return 0.0
    end = scenario.network.end_step
    hour, made = min(end, scenario.clock.steps(60)), np.minimum(steps, end - 1)
    most = np.max(np.searchsorted(made, made + hour) - np.searchsorted(made, made))
    return float(most / hour / (len(steps) / end))
