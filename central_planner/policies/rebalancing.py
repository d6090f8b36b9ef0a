"""Empty flights. Each aircraft is assigned to the need where it saves most waiting, less the price of getting there.

That is one assignment problem, which is solved exactly. Only the flights that cannot wait are flown. Steps count from
`view.first_step`.
"""

import math
from collections.abc import Collection, Sequence
from typing import Annotated

import numpy as np
from msgspec import Meta
from scipy.optimize import linear_sum_assignment

from central_planner.dispatch import fullest_able, of_type
from central_planner.plan import Plan
from central_planner.policies.forecast import Forecast
from central_planner.policies.loads import OpenLoad, open_loads
from central_planner.policies.route_arrays import TINY, Indices, Numbers, normal_chance, ranks, route_arrays, totals
from central_planner.view import View
from shared.model.aircraft import Aircraft
from shared.model.energy import kwh_at
from shared.model.route import FlightProfile

EMPTY_COST = 0.04
"""The default of `policy.empty_cost`."""
EmptyCost = Annotated[float, Meta(ge=0, le=1000)]
ENERGY_COST = 1.0
"""The steps of waiting that a step of recharging is worth when the batteries are at their reserve.

It falls with the square of the energy that is gone, because a half-full fleet can still fly every load at once.
"""
PAD_COST = 0.25
"""What `DUE` gains, for a flight that takes a last free pad, with each loaded flight that it may hold up."""
DUE = 0.15
"""An aircraft leaves once the chance is this high that it is needed by the time it arrives."""
HORIZON = 0.6
"""In units of a round trip plus two mean chains of empty flights."""
REACH = 1.8
"""In longest chains: the least horizon. An aircraft from far away must have time to be of use after it arrives."""
MOST_MOVABLE = 150
"""The aircraft that one assignment may move, and the unmet needs that it offers. It bounds the work on any network."""
PERIODS = 12
"""The chances are worked out once for each. More would only cost time."""
PAUSE, MOST_PAUSE_MINUTES = 0.125, 2
"""In mean chains: how often the assignment is made while there is no news."""


def is_due(view: View, fleet: Collection[Aircraft]) -> bool:
    """Whether to rebalance in this step. Nine empty flights in ten follow a request, or the end of a turnaround.

    A busy pad may be free for one step only, so that is news too. Nobody who has no flight waits for the pause.
    """
    pause = round(min(PAUSE * route_arrays(view).mean_chain, MOST_PAUSE_MINUTES / view.network.step_minutes))
    now = view.first_step
    if view.step % max(1, pause) == 0 or view.new_requests or view.unplanned or any(a.ready == now for a in fleet):
        return True
    pads = map(view._reserved.pads, {aircraft.at for aircraft in fleet if aircraft.ready < now})
    return any(not each.fits(now - 1, False) and each.fits(now, False) for each in pads)


def rebalance(plan: Plan, forecast: Forecast, empty_cost: Numbers | float) -> None:
    """Add the empty flights that should leave at `view.first_step`. Call it in every step, after the loaded flights.

    Aircraft count from the end of their last flight in the plan. Requests that the plan does not serve count as needs.
    """
    view, network, arrays = plan.view, plan.view.network, route_arrays(plan.view)
    fleet = [plan.aircraft(id) for id in view.aircraft]
    if not is_due(view, fleet) or all(aircraft.ready > view.first_step for aircraft in fleet):
        return
    loads = open_loads(plan, forecast)
    if not loads and view.first_step >= network.end_step:
        return
    horizon = max(HORIZON * (forecast.round_trip + 2 * arrays.mean_chain), REACH * arrays.longest_chain)
    supply = Supply(view, fleet, loads, horizon)
    needs = Needs(view, forecast, loads, supply, horizon)
    able = np.minimum(supply.able, needs.horizon).astype(np.int64)
    prices = empty_cost * arrays.chain_flying + ENERGY_COST * supply.spent * supply.spent * arrays.chain_recharge
    if network.has_stands:
        prices = prices + _stand_prices(plan, forecast, supply)
    prices = np.where(arrays.may_rebalance, prices, np.inf)
    rows, chosen = linear_sum_assignment(
        prices[supply.type, supply.at][:, needs.place] - needs.worth(supply.type, able)
    )

    ends = needs.place[chosen]
    moves = ends != supply.at
    if not (moves & supply.is_idle).any():
        return
    # An aircraft may have to wait for the others that leave its vertiport, and they get about every second takeoff.
    queue = totals(supply.at, moves, len(arrays.vertiports)) * 2 * arrays.takeoff_interval
    chances = needs.chance(chosen, able[rows, ends] + 1 + queue[supply.at].astype(np.int64))
    due = np.flatnonzero(moves & supply.is_idle & (chances >= DUE))
    for row in due[np.argsort(-chances[due], kind="stable")]:
        start, type = supply.at[row], network.aircraft_types[supply.type[row]]
        stop = arrays.first_stop[supply.type[row], start, ends[row]]
        route = type.by_pair[network.vertiports[start].id, network.vertiports[stop].id]
        aircraft = fullest_able(plan, route, view.first_step, of_type(plan, type))
        if aircraft is None or not plan.allows(aircraft, route.destination, view.first_step):
            continue
        if chances[row] >= 1 - DUE or chances[row] >= DUE + PAD_COST * _held_up(plan, forecast, route):
            plan.add(aircraft, route.destination, view.first_step)


class Supply:
    """The aircraft after their last flights, and the aircraft that each open load will leave at its destination.

    Those that could take off first are movable, and have one row in each array. The others are fixed.
    """

    def __init__(self, view: View, fleet: Sequence[Aircraft], loads: Sequence[OpenLoad], horizon: float) -> None:
        network, arrays, now = view.network, route_arrays(view), view.first_step
        routes = np.array([arrays.pairs[load.pair] for load in loads], dtype=np.int64)
        # A load that waits now has no aircraft at hand, so it will wait for about half of an empty flight.
        ends = np.maximum([load.first_step - now for load in loads], arrays.mean_chain / 2) + arrays.busy[routes]
        routes, ends = routes[ends < horizon], ends[ends < horizon]
        at = np.concatenate(([arrays.vertiports[aircraft.at] for aircraft in fleet], arrays.destination[routes]))
        ready = np.concatenate(([max(0, aircraft.ready - now) for aircraft in fleet], ends))
        types = np.concatenate(([arrays.fleet_types[id] for id in view.aircraft], arrays.flies[:, routes].argmax(0)))

        first = np.arange(len(at))
        if len(at) > MOST_MOVABLE:
            by_place = np.lexsort((ready, at))
            turns = ranks(np.bincount(at)) * arrays.takeoff_interval[at[by_place]]
            first = by_place[np.argsort(ready[by_place] + turns, kind="stable")]
        movable, self._fixed = np.sort(first[:MOST_MOVABLE]), first[MOST_MOVABLE:]
        self._at, self._ready, self._count = at, ready, len(arrays.vertiports)
        self.at: Indices = at[movable]
        self.type: Indices = types[movable]
        self.is_idle = ready[movable] == 0
        self.able: Numbers = ready[movable, None] + arrays.chain_busy[self.type, self.at]
        """By aircraft and vertiport, when it could be there and charged for a usual flight."""
        self.spent = 0.0
        """The share of the fleet's usable energy that is gone."""
        if network.has_batteries:
            in_hand, self.spent = _energy(view, fleet)
            in_hand = np.concatenate((in_hand, in_hand.sum() / len(fleet) - arrays.recharge[routes]))
            short = totals(at, in_hand < arrays.usual_recharge[types, at], self._count)
            slowness = _slowness(view, short)[self.type]
            way = arrays.chain_recharge[self.type, self.at] - in_hand[movable, None]
            at_start = np.maximum(way, 0)
            at_end = np.maximum(way + arrays.usual_recharge[self.type], 0) - at_start
            self.able += at_start * slowness[np.arange(len(movable)), self.at, None] + at_end * slowness

    def fixed_by(self, steps: Indices) -> Numbers | int:
        """By vertiport, how many of the fixed aircraft are ready by each of the steps."""
        if not len(self._fixed):
            return 0
        counts = np.zeros((self._count, len(steps) + 1))
        np.add.at(counts, (self._at[self._fixed], np.searchsorted(steps, self._ready[self._fixed])), 1)
        return np.cumsum(counts[:, :-1], axis=1)

    def under_way(self, steps: float) -> Numbers:
        """By vertiport, the mean number of aircraft that are bound for it and not ready, over so many steps."""
        return totals(self._at, np.minimum(self._ready / steps, 1), self._count)


def _energy(view: View, fleet: Sequence[Aircraft]) -> tuple[Numbers, float]:
    """What each aircraft has above its reserve, in steps of charging, and the share of usable energy that is gone."""
    network, in_hand, left, usable = view.network, [0.0] * len(fleet), 0.0, TINY
    for row, aircraft in enumerate(fleet):
        if battery := network.type_of(aircraft.id).battery:
            kwh = kwh_at(network, aircraft, max(view.first_step, aircraft.ready)) - battery.reserve_kwh
            in_hand[row], left, usable = kwh / battery.charge_kwh, left + kwh, usable + battery.usable_kwh
    return np.array(in_hand), 1 - left / usable


def _slowness(view: View, short: Numbers) -> Numbers:
    """By type and vertiport, how many times longer charging takes than the battery needs.

    The aircraft that are `short` of energy there share its chargers and its grid.
    """
    arrays, sharing = route_arrays(view), np.maximum(short, 1)
    given = np.minimum(arrays.charger_kw * np.minimum(arrays.chargers / sharing, 1), arrays.grid_kw / sharing)
    slowness: Numbers = np.maximum(arrays.battery_kw / (given + TINY), 1)
    return slowness


class Needs:
    """What aircraft are worth at each vertiport, as the waiting that they are expected to save.

    A vertiport has a need for a first aircraft, one for a second, and so on. While the nth is not met, one more load
    waits if n or more aircraft are called for. So an aircraft that meets it from some step on is worth the sum, over
    the later steps, of the chance of that. In a mixed fleet, it counts for the share of that demand which its type can
    fly. The needs kept are one for each movable aircraft where it is, and the most valuable others.
    """

    def __init__(
        self, view: View, forecast: Forecast, loads: Sequence[OpenLoad], supply: Supply, horizon: float
    ) -> None:
        self._length = math.ceil(horizon / PERIODS)
        self.horizon = PERIODS * self._length
        middles = np.arange(PERIODS) * self._length + self._length // 2
        known, queues = self._known(view, loads)
        leaving, arriving = self._expected(view, forecast, supply.spent, middles)
        called = known + leaving - arriving - supply.fixed_by(middles)
        deviation = np.sqrt(0.01 + leaving + arriving)

        held = np.bincount(supply.at, minlength=len(called))
        sizes = np.maximum(held, np.minimum(np.ceil((called + 2 * deviation).max(1)), len(supply.at)).astype(np.int64))
        place, firsts = np.arange(len(sizes)).repeat(sizes), sizes.cumsum() - sizes
        rank = np.arange(len(place)) - firsts[place]
        chances = normal_chance((called[place] - rank[:, None] - 0.5) / deviation[place])
        weight, arrays, types = np.ones(len(place)), route_arrays(view), view.network.aircraft_types
        fit = np.ones((len(types), len(place)))
        if len(types) > 1:
            fit = np.array([arrays.leaving(forecast.shares * flies) for flies in arrays.flies])[:, place]
        for number, queue in queues.items():
            for need, load in enumerate(queue[: sizes[number]], firsts[number]):
                weight[need] = max(load.weight, queue[0].weight)  # A long queue will make this load as old.
                if len(types) > 1:
                    fit[:, need] = [load.share_aboard(type) for type in types]
        saved = chances * weight[:, None] * (1 - middles / self.horizon)

        best_first = np.where(rank < held[place], -np.inf, -saved.sum(1)).argsort(kind="stable")
        kept = best_first[: len(supply.at) + MOST_MOVABLE]
        self.place: Indices = place[kept]
        """By need, the number of its vertiport."""
        self._chances, self._fit = chances[kept], fit[:, kept]
        self._worth = np.zeros((len(kept), self.horizon + 1))
        saved[kept, ::-1].repeat(self._length, axis=1).cumsum(axis=1, out=self._worth[:, -2::-1])

    def worth(self, types: Indices, steps: Indices) -> Numbers:
        """By aircraft and need, from each aircraft's type and the step at which it could be at each vertiport."""
        worth: Numbers = self._worth.take(steps[:, self.place] + np.arange(len(self.place)) * (self.horizon + 1))
        return worth * self._fit[types] if len(self._fit) > 1 else worth

    def chance(self, needs: Indices, steps: Indices) -> Numbers:
        """That each of these needs has arisen by its step."""
        chances: Numbers = self._chances[needs, np.minimum(steps // self._length, PERIODS - 1)]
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
        forecast.requests(self.horizon).cumsum(axis=1, out=made[:, 1:])
        flights = forecast.shares / forecast.sharing
        starts = arrays.origin * (self.horizon + 1)
        lagged = starts - (arrays.busy + spent * arrays.recharge).astype(np.int64)
        ended = flights[:, None] * made.take(np.maximum(lagged[:, None] + steps, starts[:, None]))
        cells = arrays.destination[:, None] * PERIODS + np.arange(PERIODS)
        arriving = totals(cells.ravel(), ended.ravel(), len(made) * PERIODS).reshape(-1, PERIODS)
        return arrays.leaving(flights)[:, None] * made[:, steps], arriving


def _stand_prices(plan: Plan, forecast: Forecast, supply: Supply) -> Numbers:
    """An aircraft on its way has a stand booked until it is ready. Each step costs the chance that a load needs it."""
    arrays, network, half_trip = route_arrays(plan.view), plan.view.network, forecast.round_trip / 2
    stands = np.array([plan.view.stands.get(id, len(network.fleet) + 1) for id in arrays.vertiports])
    held = supply.under_way(half_trip)
    coming = arrays.arriving(forecast.requests(1)[arrays.origin, 0] * forecast.shares) * half_trip / 2
    chances = normal_chance((held + coming + 0.5 - stands) / np.sqrt(0.1 + coming))
    prices: Numbers = np.where(arrays.may_rebalance, arrays.chain_busy, 0) * chances
    return prices


def _held_up(plan: Plan, forecast: Forecast, route: FlightProfile) -> float:
    """How many loaded flights are expected to want a pad while this flight has the last one, at either end."""
    arrays, reserved, now = route_arrays(plan.view), plan.view._reserved, plan.view.first_step
    rate = 0.0
    for place, step, lands in ((route.origin, now, False), (route.destination, now + route.steps, True)):
        pads, number = reserved.pads(place).copy(), arrays.vertiports[place]
        pads.open -= pads.open < plan.view.network.pad_steps
        if not pads.fits(step, lands):
            rate += forecast.leaving[number] + (lands or pads.occupancy) * forecast.arriving[number]
    return rate * plan.view.network.pad_separation
