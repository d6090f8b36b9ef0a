"""How many requests each route will get, from those that the planner has heard of."""

from dataclasses import dataclass

import numpy as np

from central_planner.policies.route_arrays import TINY, Numbers, RouteArrays, route_arrays, totals
from central_planner.view import View

MEMORY = 3.0
"""In round trips."""
PRIOR = 4.0
"""Each vertiport is taken to have had this many requests more than it has."""


@dataclass(frozen=True)
class Forecast:
    """The requests to expect, apart from those that are booked."""

    round_trip: float
    """In steps: the mean over the requests. All other times are set by it."""
    rates: Numbers
    """Requests a step, by open route."""


def forecast(view: View) -> Forecast:
    """With no request to go by, none is expected."""
    arrays = route_arrays(view)
    recent = [(arrays.pairs[r.pair], view.step - r.step) for r in view.recent_requests if r.pair in arrays.pairs]
    if not recent:
        return Forecast(float(arrays.round_trip.max(initial=1)), np.zeros(len(arrays.pairs)))
    routes, ages = np.array(recent).T
    round_trip = float(arrays.round_trip[routes].mean())
    counts = totals(routes, _fade(ages / (MEMORY * round_trip)), len(arrays.pairs))
    level = _fade(ages / round_trip).sum() / _fade(np.arange(max(view.step + 1, round_trip / 4)) / round_trip).sum()
    origins = arrays.leaving(counts) + PRIOR
    return Forecast(round_trip, level * origins[arrays.origin] / origins.sum() * _destinations(arrays, counts))


def _fade(ages: Numbers) -> Numbers:
    root = 1 + ages / 4
    return 1 / np.square(np.square(root))


def _destinations(arrays: RouteArrays, counts: Numbers) -> Numbers:
    taste = arrays.arriving(counts)[arrays.destination]
    weights = counts + 12 * taste / (arrays.leaving(taste)[arrays.origin] + TINY)
    shares: Numbers = weights / (arrays.leaving(weights)[arrays.origin] + TINY)
    return shares
