"""What aircraft are worth at each vertiport, as the waiting that they are expected to save.

A vertiport has a berth for its first aircraft, one for its second, and so on. While the nth berth is empty, one more
load waits if n or more are needed. So an aircraft that fills a berth from some step on is worth the sum, over the
later steps, of the chance of that. In a mixed fleet, it counts for the share of that demand which its type can fly.
Steps count from `view.first_step`.
"""

import math
from collections.abc import Sequence

import numpy as np

from central_planner.policies.forecast import Forecast
from central_planner.policies.needs import OpenLoad
from central_planner.policies.route_arrays import Indices, Numbers, normal_chance, ranks, route_arrays
from central_planner.policies.supply import MOST_MOVABLE, Supply, horizon
from central_planner.view import View

PERIODS = 12
"""The chances are worked out once for each. More would only cost time."""


class Berths:
    """The berths that the movable aircraft compete for: one for each where it is, and the most valuable others."""

    def __init__(self, view: View, forecast: Forecast, loads: Sequence[OpenLoad], supply: Supply) -> None:
        self._length = math.ceil(horizon(view, forecast) / PERIODS)
        self.horizon = PERIODS * self._length
        middles = np.arange(PERIODS) * self._length + self._length // 2
        known, queues = self._known(view, loads)
        leaving, arriving = self._expected(view, forecast, supply.spent, middles)
        needed = known + leaving - arriving - supply.fixed_by(middles)
        deviation = np.sqrt(0.01 + leaving + arriving)

        held = np.bincount(supply.at, minlength=len(needed))
        sizes = np.maximum(held, np.clip(np.ceil((needed + 2 * deviation).max(1)), 0, len(supply.at)).astype(np.int64))
        place, rank = np.repeat(np.arange(len(sizes)), sizes), ranks(sizes)
        chances = normal_chance((needed[place] - rank[:, None] - 0.5) / deviation[place])
        weight, firsts = np.ones(len(place)), np.cumsum(sizes) - sizes
        arrays, types = route_arrays(view), view.network.aircraft_types
        fit = np.ones((len(types), len(place)))
        if len(types) > 1:
            fit = np.array([arrays.leaving(forecast.shares * flies) for flies in arrays.flies])[:, place]
        for number, queue in queues.items():
            for berth, load in enumerate(queue[: sizes[number]], firsts[number]):
                weight[berth] = max(load.weight, queue[0].weight)  # A long queue will make this load as old.
                if len(types) > 1:
                    fit[:, berth] = [load.share_aboard(type) for type in types]
        saved = chances * weight[:, None] * (1 - middles / self.horizon)

        best_first = np.argsort(np.where(rank < held[place], -np.inf, -saved.sum(1)), kind="stable")
        kept = best_first[: len(supply.at) + MOST_MOVABLE]
        self.place: Indices = place[kept]
        """By berth, the number of its vertiport."""
        self._chances, self._fit = chances[kept], fit[:, kept]
        self._worth = np.zeros((len(kept), self.horizon + 1))
        self._worth[:, -2::-1] = np.cumsum(np.repeat(saved[kept, ::-1], self._length, axis=1), axis=1)

    def worth(self, types: Indices, steps: Indices) -> Numbers:
        """By aircraft and berth, from each aircraft's type and the step at which it could be at each vertiport."""
        worth: Numbers = self._worth.take(steps[:, self.place] + np.arange(len(self.place)) * (self.horizon + 1))
        return worth * self._fit[types] if len(self._fit) > 1 else worth

    def chance(self, berths: Indices, steps: Indices) -> Numbers:
        """That each of these berths is needed at its step."""
        chances: Numbers = self._chances[berths, np.minimum(steps // self._length, PERIODS - 1)]
        return chances

    def _known(self, view: View, loads: Sequence[OpenLoad]) -> tuple[Numbers, dict[int, list[OpenLoad]]]:
        """By vertiport, how many loads need an aircraft in each period, and those loads."""
        numbers = route_arrays(view).vertiports
        known = np.zeros((len(numbers), PERIODS))
        queues: dict[int, list[OpenLoad]] = {}
        for load in loads:
            first, last = ((step - view.first_step) // self._length for step in (load.first_step, load.last_step))
            if first < PERIODS:
                known[numbers[load.pair[0]], first : last + 1] += 1
                queues.setdefault(numbers[load.pair[0]], []).append(load)
        return known, queues

    def _expected(self, view: View, forecast: Forecast, spent: float, steps: Indices) -> tuple[Numbers, Numbers]:
        """By vertiport, how many flights for unknown requests have left it, and ended there, by each of the steps."""
        arrays = route_arrays(view)
        made = np.zeros((len(arrays.vertiports), self.horizon + 1))
        made[:, 1:] = np.cumsum(forecast.requests(view, self.horizon), axis=1)
        flights = forecast.shares / forecast.sharing
        starts = arrays.origin * (self.horizon + 1)
        lagged = starts - (arrays.busy + spent * arrays.recharge).astype(np.int64)
        arriving = [arrays.arriving(flights * made.take(np.maximum(lagged + step, starts))) for step in steps]
        return arrays.leaving(flights)[:, None] * made[:, steps], np.array(arriving).T
