"""The requests of a run. They depend on the demand and the seed alone."""

from collections.abc import Callable, Iterator, Mapping
from itertools import count
from random import Random

import numpy as np
from msgspec.structs import replace

from shared.model.demand import Demand, Request, Trip
from shared.model.journeys import largest_party
from shared.model.network import Network


def requests(
    network: Network, demand: Demand, seed: int, of: Callable[[Trip], bool] | None = None
) -> Iterator[Request]:
    """Every request, in order. Or only those `of` some trips, with other ids."""
    ids = request_ids(network)
    return (request for trip in filter(of, trips(network, demand, seed)) for request in requests_of(network, trip, ids))


def is_firm(trip: Trip) -> bool:
    """Whether it is never cancelled."""
    return trip.cancelled is None


def trips(network: Network, demand: Demand, seed: int) -> Iterator[Trip]:
    """Every trip, in order."""
    if demand.process == "trips":
        made: Iterator[Trip] = (demand.trips[place] for place in trips_made(demand, seed))
    else:
        made = _drawn(demand, network.end_step, np.random.default_rng(seed))
    rng = Random(f"operators {seed}")
    return (with_operator(network, demand, rng, trip) for trip in made) if network.is_shared else made


def with_operator(network: Network, demand: Demand, rng: Random, trip: Trip) -> Trip:
    """A trip that names no operator gets one by the shares. So operators change nothing else about the trips."""
    return trip if trip.operator else replace(trip, operator=rng.choices(network.operators, demand.shares)[0].id)


def priorities_by_operator(network: Network, demand: Demand, seed: int) -> tuple[tuple[int, ...], ...]:
    """Each one's classes, if they can differ. So a rival's trips neither show in a briefing nor reorder a queue."""
    if not (network.is_shared and demand.process == "trips"):
        return ()
    classes = sorted({(trip.priority, trip.operator) for trip in trips(network, demand, seed)})
    return tuple(tuple(priority for priority, id in classes if id == one.id) for one in network.operators)


def request_ids(network: Network, first: int = 1) -> dict[str, Iterator[int]]:
    """By operator. They take the numbers in turn, so the gaps between one's own tell it nothing of the others."""
    return {one.id: count(first + place, len(network.operators)) for place, one in enumerate(network.operators)}


def requests_of(network: Network, trip: Trip, ids: Mapping[str, Iterator[int]]) -> Iterator[Request]:
    """A party larger than an aircraft becomes several requests, all full but the last."""
    seats = largest_party(network.of(trip.operator), trip.origin, trip.destination)
    party = 0
    for left in range(trip.passengers, 0, -seats):
        id = next(ids[trip.operator])
        if trip.passengers > seats:
            party = party or id
        fields = trip.origin, trip.destination, trip.step, min(left, seats), party, trip.priority
        yield Request(id, *fields, operator=trip.operator)


def _drawn(demand: Demand, end_step: int, rng: np.random.Generator) -> Iterator[Trip]:
    for start, end, rates in demand.windows(end_step):
        per_step, indexes = np.array([rate.per_step for rate in rates]), np.arange(len(rates))
        for step in range(start, end):
            means = per_step * demand.factor(step)
            counts = rng.poisson(means) if demand.process == "poisson" else rng.random(len(means)) < means
            made = indexes.repeat(counts)
            if len(made) > 1:
                rng.shuffle(made)  # Otherwise the pairs listed first would always be ahead within a step.
            for index in made.tolist():
                yield Trip(step, rates[index].origin, rates[index].destination, priority=rates[index].priority)


def trips_made(demand: Demand, seed: int) -> Iterator[int]:
    """Places in `demand.trips`. Each trip is made `scale` times on average.

    For a run, `Scenario.for_seed` has made any copies already.
    """
    rng, (whole, part) = np.random.default_rng(seed), divmod(demand.scale, 1)
    for place in range(len(demand.trips)):
        yield from [place] * (int(whole) + int(part > 0 and rng.random() < part))
