"""What the past says of the future: how far to look ahead, and how many requests each route will get."""

from dataclasses import dataclass

import numpy as np

from central_planner.policies.rolling.route_arrays import RouteArrays, totals
from central_planner.policies.shares import cautious_shares
from central_planner.solver import Numbers
from central_planner.view import View

LEVEL_MEMORY = 2.0
"""In round trips. All requests bear on the level of demand, so a short memory measures it well."""
PATTERN_MEMORY = 6.0
"""In round trips. Each route's share rests on few requests, and needs a longer one."""
LEAST_EXPOSURE = 0.25
"""In round trips. The first requests are spread over this long, so that one burst is not taken for a rate."""
DESTINATION_PRIOR = 6.0
"""An origin's requests count as much as the whole network's taste in destinations once it has had this many."""


@dataclass(frozen=True)
class Forecast:
    round_trip: float
    """In steps: the mean over the requests so far, each weighted by its own. All other times are set by it."""
    requests: Numbers
    """A step, by route."""
    flights: Numbers
    """A step, by route. It is less than `requests` where they can share a flight."""


def forecast(view: View, arrays: RouteArrays) -> Forecast | None:
    """None until there has been a request on an open route."""
    seen = np.array([view.requests_seen.get(pair, 0) for pair in arrays.pairs], dtype=np.float64)
    if not seen.any():
        return None
    round_trip = float(np.average(arrays.round_trip, weights=seen * arrays.round_trip))
    requests = _request_rates(view, arrays, round_trip)
    return Forecast(round_trip, requests, requests / _requests_a_flight(view, requests))


def _request_rates(view: View, arrays: RouteArrays, round_trip: float) -> Numbers:
    recent = [(arrays.pairs.get(request.pair, -1), view.step - request.step) for request in view.recent_requests]
    routes, ages = np.array([entry for entry in recent if entry[0] >= 0], dtype=np.int64).reshape(-1, 2).T
    counts = totals(routes, np.exp(-ages / (PATTERN_MEMORY * round_trip)), len(arrays.routes))
    if not counts.any():
        return counts
    memory = LEVEL_MEMORY * round_trip
    watched = max(ages.max() + 1, LEAST_EXPOSURE * round_trip, min(view.step + 1, memory))
    level = np.exp(-ages / memory).sum() / (memory * -np.expm1(-watched / memory))
    origins = cautious_shares(arrays.leaving(counts))
    rates: Numbers = level * origins[arrays.origin] * _destination_shares(arrays, counts)
    return rates


def _destination_shares(arrays: RouteArrays, counts: Numbers) -> Numbers:
    """Each route's share of its origin's requests. With few to go by, people fly to where others have flown."""
    taste = arrays.arriving(counts)[arrays.destination]
    weights = counts + DESTINATION_PRIOR * taste / np.maximum(arrays.leaving(taste), 1e-9)[arrays.origin]
    shares: Numbers = weights / np.maximum(arrays.leaving(weights), 1e-9)[arrays.origin]
    return shares


def _requests_a_flight(view: View, rates: Numbers) -> Numbers:
    """A flight takes one request, and those that come while it waits, as far as its seats go."""
    if view.network.seats is None or not view.queues:
        return np.ones_like(rates)
    party = sum(view.passengers_seen.values()) / sum(view.requests_seen.values())
    wait = sum(view.first_step - queue[0].step for queue in view.queues.values()) / len(view.queues)
    sharing: Numbers = np.clip(1 + rates * wait, 1, max(1.0, view.network.seats / party))
    return sharing
