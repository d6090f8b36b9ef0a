"""Empty flights: each aircraft is assigned to the place where it is expected to save most waiting."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from central_planner.plan import Plan
from central_planner.policies.forecast import Forecast
from central_planner.policies.loads import loads_by_pair
from central_planner.policies.route_arrays import Numbers, route_arrays, totals

EMPTY_COST = 0.1
"""The default of `policy.empty_cost`."""
HORIZON = 1.5
PERIODS = 12
URGENT = 0.15


def rebalance(plan: Plan, forecast: Forecast, empty_cost: float) -> None:
    """Add the empty flights that should leave at `view.first_step`. Call it in every step, after the loaded flights.

    Aircraft count from the end of their last flight in the plan. Requests that the plan does not serve count as needs.
    """
    view, network, arrays = plan.view, plan.view.network, route_arrays(plan.view)
    now, count, trip = view.first_step, len(arrays.vertiports), forecast.round_trip
    fleet = [plan.aircraft(id) for id in view.aircraft]
    if not any(aircraft.ready <= now for aircraft in fleet):
        return
    length = math.ceil(HORIZON * trip / PERIODS)
    horizon, times = length * PERIODS, (np.arange(PERIODS) + 0.5) * length
    battery, full, hand = network.battery, 1.0, np.ones(len(fleet))
    if battery:
        full = (battery.capacity_kwh - battery.reserve_kwh) / battery.charge_kwh
        hand = (
            np.array([battery.charged(a.kwh, now - a.ready) - battery.reserve_kwh for a in fleet]) / battery.charge_kwh
        )
    spent = 1 - hand.mean() / full
    rows = [(arrays.vertiports[a.at], max(0, a.ready - now), h) for a, h in zip(fleet, hand, strict=True)]

    need = np.zeros((count, PERIODS))
    weights: list[list[float]] = [[] for _ in range(count)]
    served = {id for pair in view.queues for id in plan.takeoffs(pair)}
    for pair, loads in loads_by_pair(view, (r for r in view.unplanned if r.id not in served)).items():
        route = arrays.pairs[pair]
        for load in loads:
            need[arrays.origin[route]] += 1
            weights[arrays.origin[route]].append(sum(1 + (now - r.step) / trip for r in load.requests))
    until = np.minimum(times, network.end_step - now)
    leaving = arrays.leaving(forecast.rates)[:, None] * np.maximum(until, 0)
    lag = arrays.busy + spent * arrays.recharge
    landed = forecast.rates[:, None] * np.clip(times - lag[:, None], 0, max(0, network.end_step - now))
    cells = arrays.destination[:, None] * PERIODS + np.arange(PERIODS)
    arriving = totals(cells.ravel(), landed.ravel(), count * PERIODS).reshape(count, PERIODS)
    mean, spread = need + leaving - 0.85 * arriving, np.sqrt(0.01 + leaving + 0.7 * arriving)

    at, ready, hand = np.array(rows).T
    at = at.astype(np.int64)
    sizes = np.maximum(np.bincount(at, minlength=count), np.clip(np.ceil((mean + 2 * spread).max(1)), 0, len(fleet)))
    sizes = sizes.astype(np.int64)
    place = np.repeat(np.arange(count), sizes)
    rank = np.arange(len(place)) - (np.cumsum(sizes) - sizes)[place]
    chance = _normal((mean[place] - rank[:, None] - 0.5) / spread[place])
    weight = [w for ws, n in zip(weights, sizes, strict=True) for w in (sorted(ws, reverse=True) + [1.0] * n)[:n]]
    density = np.repeat(chance * (1 - times / horizon) * np.array(weight)[:, None], length, axis=1)
    worth = np.zeros((len(place), horizon + 1))
    worth[:, :-1] = np.cumsum(density[:, ::-1], axis=1)[:, ::-1]
    charging = np.maximum(arrays.chain_recharge[at] + arrays.usual_recharge - hand[:, None], 0)
    able = np.minimum(ready[:, None] + arrays.chain_busy[at] + charging, horizon).astype(np.int64)
    price = empty_cost * arrays.chain_flying + spent * arrays.chain_recharge
    price[np.isinf(arrays.chain_busy.T + arrays.chain_busy)] = np.inf
    _, chosen = linear_sum_assignment(price[at][:, place] - worth[np.arange(len(place)), able[:, place]])

    for row in np.flatnonzero((place[chosen] != at) & (ready == 0)):
        aircraft, end = fleet[row], place[chosen[row]]
        if chance[chosen[row], min(PERIODS - 1, (able[row, end] + 2) // length)] >= URGENT:
            hop = view.airways.paths_from(aircraft.at)[network.vertiports[end].id].nodes[1]
            if plan.earliest(aircraft.id, hop) == now:
                plan.add(aircraft.id, hop, now)


def _normal(z: Numbers) -> Numbers:
    tail = 1 / (1 + np.square(np.square(np.square(1 + np.abs(z) * (1.7 / 8)))))
    chance: Numbers = np.where(z > 0, 1 - tail, tail)
    return chance
