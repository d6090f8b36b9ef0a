"""What aircraft are worth at each vertiport, as the waiting that they are expected to save.

A vertiport has a berth for its first aircraft, one for its second, and so on. While the nth berth is empty, one more
load waits if n or more are needed. So an aircraft that fills a berth from some step on is worth the sum, over the
later steps, of the chance of that. Steps count from `view.first_step`.
"""

import math
from collections.abc import Sequence

import numpy as np

from central_planner.policies.forecast import Forecast
from central_planner.policies.needs import OpenLoad
from central_planner.policies.route_arrays import Indices, Numbers, normal_chance, ranks, route_arrays, totals
from central_planner.view import View

HORIZON = 0.6
"""In units of a round trip plus two mean chains of empty flights. A step counts the less, the later it is."""
PERIODS = 12
"""The chances are worked out once for each. More would only cost time."""
RETURNS_VARIANCE = 0.5
"""Of the count of aircraft that expected requests will bring, as a share of its mean."""


class Berths:
    """Every vertiport's berths, in one row of each array."""

    def __init__(self, view: View, forecast: Forecast, loads: Sequence[OpenLoad], held: Indices, spent: float) -> None:
        """`held` is how many aircraft each vertiport has or awaits, and `spent` the share of the fleet's energy."""
        arrays = route_arrays(view)
        self._length = math.ceil(HORIZON * (forecast.round_trip + 2 * arrays.mean_chain) / PERIODS)
        self.horizon = PERIODS * self._length
        known, weights = self._known(view, loads)
        leaving, arriving = self._expected(view, forecast, spent)
        needed = known + leaving - arriving
        deviation = np.sqrt(0.01 + leaving + RETURNS_VARIANCE * arriving + forecast.doubt[:, None] * leaving * leaving)

        wanted = np.clip(np.ceil((needed + 2 * deviation).max(1)), 0, len(view.aircraft))
        sizes = np.maximum(held, wanted.astype(np.int64))
        self.place: Indices = np.repeat(np.arange(len(sizes)), sizes)
        """The number of its vertiport."""
        self._chances = normal_chance((needed[self.place] - ranks(sizes)[:, None] - 0.5) / deviation[self.place])
        weight = np.ones(len(self.place))
        firsts = np.cumsum(sizes) - sizes
        for place, its_weights in weights.items():
            weight[firsts[place] :][: min(sizes[place], len(its_weights))] = its_weights[: sizes[place]]
        saved = self._chances * weight[:, None] * (1 - (np.arange(PERIODS) + 0.5) / PERIODS)
        self._worth = np.zeros((len(self.place), self.horizon + 1))
        self._worth[:, -2::-1] = np.cumsum(np.repeat(saved[:, ::-1], self._length, axis=1), axis=1)

    def worth(self, steps: Indices) -> Numbers:
        """By aircraft and berth, from the step at which each aircraft could be at each vertiport."""
        worth: Numbers = self._worth.take(steps[:, self.place] + np.arange(len(self.place)) * (self.horizon + 1))
        return worth

    def chance(self, berths: Indices, steps: Indices) -> Numbers:
        """That each of these berths is needed at its step."""
        chances: Numbers = self._chances[berths, np.minimum(steps // self._length, PERIODS - 1)]
        return chances

    def _known(self, view: View, loads: Sequence[OpenLoad]) -> tuple[Numbers, dict[int, list[float]]]:
        """By vertiport, how many loads need an aircraft in each period, and the weights of those loads."""
        numbers = route_arrays(view).vertiports
        known = np.zeros((len(numbers), PERIODS))
        weights: dict[int, list[float]] = {}
        for load in loads:
            first, last = ((step - view.first_step) // self._length for step in (load.first_step, load.last_step))
            if first < PERIODS:
                known[numbers[load.pair[0]], first : last + 1] += 1
                weights.setdefault(numbers[load.pair[0]], []).append(load.weight)
        return known, weights

    def _expected(self, view: View, forecast: Forecast, spent: float) -> tuple[Numbers, Numbers]:
        """By vertiport, the flights of unknown requests that have left, and ended, by the middle of each period."""
        arrays = route_arrays(view)
        count, middles = len(arrays.vertiports), np.arange(PERIODS) * self._length + self._length // 2
        made = np.zeros((count, self.horizon + 1))
        made[:, 1:] = np.cumsum(forecast.requests(view, self.horizon), axis=1)
        flights = forecast.shares / forecast.sharing
        lags = (arrays.busy + spent * arrays.recharge).astype(np.int64)
        ended = made.take(arrays.origin[:, None] * (self.horizon + 1) + np.maximum(middles - lags[:, None], 0))
        cells = arrays.destination[:, None] * PERIODS + np.arange(PERIODS)
        arriving = totals(cells.ravel(), (flights[:, None] * ended).ravel(), count * PERIODS)
        return arrays.leaving(flights)[:, None] * made[:, middles], arriving.reshape(count, PERIODS)
