"""Where and when aircraft become free. Steps count from `view.first_step`."""

from collections.abc import Sequence

import numpy as np

from central_planner.plan import Plan
from central_planner.policies.forecast import Forecast
from central_planner.policies.needs import OpenLoad
from central_planner.policies.route_arrays import TINY, Indices, Numbers, ranks, route_arrays, totals
from central_planner.view import View

HORIZON = 0.6
"""In units of a round trip plus two mean chains of empty flights."""
MOST_MOVABLE = 150
"""The aircraft that one assignment may move, and the free berths that it offers. It bounds the work on any network."""


def horizon(view: View, forecast: Forecast) -> float:
    """How many steps ahead the rebalancing looks."""
    return HORIZON * (forecast.round_trip + 2 * route_arrays(view).mean_chain)


class Supply:
    """The aircraft after their last flights, and the aircraft that each open load will leave at its destination.

    Those that could take off first are movable, and have one row in each array. The others are fixed.
    """

    def __init__(self, plan: Plan, forecast: Forecast, loads: Sequence[OpenLoad]) -> None:
        view, arrays, now = plan.view, route_arrays(plan.view), plan.view.first_step
        fleet, battery = [plan.aircraft(id) for id in view.aircraft], view.network.battery
        routes = np.array([arrays.pairs[load.pair] for load in loads], dtype=np.int64)
        # A load that waits now has no aircraft at hand, so it will wait for about half of an empty flight.
        ends = np.maximum([load.first_step - now for load in loads], arrays.mean_chain / 2) + arrays.busy[routes]
        routes, ends = routes[ends < horizon(view, forecast)], ends[ends < horizon(view, forecast)]
        at = np.concatenate(([arrays.vertiports[aircraft.at] for aircraft in fleet], arrays.destination[routes]))
        ready = np.concatenate(([max(0, aircraft.ready - now) for aircraft in fleet], ends))

        by_place = np.lexsort((ready, at))
        turns = ranks(np.bincount(at)) * arrays.takeoff_interval[at[by_place]]
        first = by_place[np.argsort(ready[by_place] + turns, kind="stable")]
        movable, self._fixed = np.sort(first[:MOST_MOVABLE]), first[MOST_MOVABLE:]
        self._at, self._ready, self._count = at, ready, len(arrays.vertiports)
        self.at: Indices = at[movable]
        self.is_idle = ready[movable] == 0
        self.able: Numbers = ready[movable, None] + arrays.chains.busy[self.at]
        """By aircraft and vertiport, when it could be there and charged for a usual flight."""
        self.spent = 0.0
        """The share of the fleet's usable energy that is gone."""
        if battery:
            kwh = np.array([battery.charged(aircraft.kwh, now - aircraft.ready) for aircraft in fleet])
            self.spent = float(battery.capacity_kwh - kwh.mean()) / (battery.capacity_kwh - battery.reserve_kwh + TINY)
            in_hand = (kwh - battery.reserve_kwh) / battery.charge_kwh  # In steps of charging, as `recharge` is.
            in_hand = np.concatenate((in_hand, in_hand.mean() - arrays.recharge[routes]))[movable, None]
            self.able += np.maximum(arrays.chains.recharge[self.at] + arrays.usual_recharge - in_hand, 0)

    def fixed_by(self, steps: Indices) -> Numbers:
        """By vertiport, how many of the fixed aircraft are ready by each of the steps."""
        counts = np.zeros((self._count, len(steps) + 1))
        np.add.at(counts, (self._at[self._fixed], np.searchsorted(steps, self._ready[self._fixed])), 1)
        return np.cumsum(counts[:, :-1], axis=1)

    def under_way(self, steps: float) -> Numbers:
        """By vertiport, the mean number of aircraft that are bound for it and not ready, over so many steps."""
        return totals(self._at, np.minimum(self._ready / steps, 1), self._count)
