"""The flow of aircraft over the horizon, as a linear program in periods of several steps.

Flights are of three kinds: for loads that wait, for requests that the forecast expects, and empty. Costs are in
periods of one request's waiting. docs/rolling.md gives the equations.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from central_planner.policies.rolling.footprints import NONE, Footprints
from central_planner.policies.rolling.forecast import Forecast
from central_planner.policies.rolling.loads import WeighedLoad
from central_planner.policies.rolling.periods import Periods
from central_planner.policies.rolling.route_arrays import RouteArrays, totals
from central_planner.solver import Indices, Numbers, Program
from central_planner.view import View
from shared.errors import RunFailed

TAIL = 2.0
"""Whoever still waits at the horizon is taken to wait this many periods more."""
EXPECTED_WEIGHT = 0.9
"""Of a request that is only expected. One that has been made weighs 1 or more."""
EMPTY_COST = 0.2
"""Of an aircraft's time on an empty flight, against the same time of a request's waiting."""
SPARE_BAND = 0.8
SPARE_WORTH = np.array([0.34, 0.12, 0.02])
"""The chance that a spare is needed: a normal tail, at the middle of each band of `SPARE_BAND` standard deviations."""
SPARE_LEAD = 0.5
"""In round trips: how long spares must last until others can be brought."""
PAD_USE = 0.9
"""The share of the pads' capacity that flights can use when they do not come at perfect intervals."""
BUSY = 0.3
"""A waypoint or vertiport that requests would fill to less than this share gets no limit."""
ITERATIONS_A_ROW = 20
"""The limit on the solver's work. It counts simplex iterations, never seconds, so that a run repeats."""
SOLVER = {"threads": 1, "presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
"""The model is small and well scaled as it is. Devex pricing, with nothing done first, solves it soonest."""


@dataclass(frozen=True)
class Advice:
    loaded: Mapping[int, Numbers]
    """By route, how many of the waiting loads leave in each period."""
    empty: Numbers
    """By route, the empty flights of the first period."""
    haste: Numbers
    """By route, what the rest of the flow gains if a flight leaves in the first period and not in the second."""


class Flow:
    def __init__(
        self,
        view: View,
        arrays: RouteArrays,
        periods: Periods,
        forecast: Forecast,
        loads: Mapping[int, Sequence[WeighedLoad]],
    ) -> None:
        self._view, self._arrays, self._periods, self._forecast, self._loads = view, arrays, periods, forecast, loads
        self._worth = np.where(periods.numbers == periods.numbers[-1], 1 + TAIL, 1.0)
        self._legs = arrays.steps + view.network.turnaround + arrays.recharge * _depletion(view)
        self._leaving, self._arriving = arrays.leaving(forecast.flights), arrays.arriving(forecast.flights)
        self._footprints = Footprints(periods)
        self.program = Program()

        self._balance_aircraft()
        if view.network.has_stands:
            self._balance_stands()
        self._limit_traffic()
        self._batch_routes, self._loaded = self._fly_loads()
        self._fly_expected()
        self._empty = self._fly_empty()
        self._footprints.add_to(self.program)

    def solve(self) -> Advice | None:
        """None if the solver stops short of the optimum."""
        try:
            solution = self.program.solve(**SOLVER, simplex_iteration_limit=ITERATIONS_A_ROW * self.program.row_count)
        except RunFailed:
            return None
        if solution is None:
            return None
        flown, prices = solution.values[self._loaded], solution.reduced_costs[self._empty]
        loaded = {route: flown[self._batch_routes == route].sum(0) for route in self._loads}
        return Advice(loaded, solution.values[self._empty[:, 0]], prices[:, 1] - prices[:, 0])

    def _balance_aircraft(self) -> None:
        """What is parked at the end of a period is what was before, and what has become ready, less what has left."""
        ready = self._periods.count(_ready_steps(self._view, self._arrays))
        rows = self.program.equations(ready.shape, ready)
        self._keep_spares(rows, self._leaving, self._arriving)
        self._footprints.mark(rows[self._arrays.origin])
        self._footprints.mark(rows[self._arrays.destination], self._legs, -1)

    def _balance_stands(self) -> None:
        """Likewise for free stands. A flight takes one at its destination when it takes off."""
        view, arrays = self._view, self._arrays
        free = np.array([vertiport.stands or np.inf for vertiport in view.network.vertiports], dtype=np.float64)
        for aircraft in (*view.aircraft.values(), *view.grounded.values()):
            free[arrays.vertiports[aircraft.at]] -= 1
        limited = np.isfinite(free)
        at_first = np.maximum(free[limited, None], 0) * (self._periods.numbers == 0)
        rows = np.full((len(free), len(self._periods)), NONE)
        rows[limited] = self.program.equations(at_first.shape, at_first)
        self._keep_spares(rows[limited], self._arriving[limited], self._leaving[limited])
        self._footprints.mark(rows[arrays.destination])
        self._footprints.mark(rows[arrays.origin], sign=-1)

    def _keep_spares(self, rows: Indices, taken: Numbers, returned: Numbers) -> None:
        """A stock that is taken and returned at these rates. Spares are worth the waiting that they may save."""
        periods = self._periods
        steps = np.minimum(periods.steps * (periods.numbers + 1), SPARE_LEAD * self._forecast.round_trip)
        deviation = np.sqrt((taken + np.minimum(taken, returned))[:, None] * steps)
        band = SPARE_BAND * deviation * (periods.starts < self._view.network.end_step)
        worth = SPARE_WORTH[:, None, None] * self._worth
        self._carry(rows, self.program.variables((len(SPARE_WORTH), *rows.shape), most=band, cost=-worth))
        self._carry(rows, self.program.variables(rows.shape))

    def _carry(self, rows: Indices, stock: Indices) -> None:
        self.program.add(rows, stock)
        self.program.add(rows[:, 1:], stock[..., :-1], -1)

    def _limit_traffic(self) -> None:
        """Takeoffs, landings and waypoints have room for so many flights, less those that are scheduled."""
        arrays, timetable = self._arrays, self._view.timetable()
        wanted = self._forecast.flights.copy()
        for route, loads in self._loads.items():
            wanted[route] += len(loads) / self._forecast.round_trip
        pads = np.array([timetable.pads(id).open for id in arrays.vertiports]) / self._view.network.pad_separation
        room = np.where(pads < 1, PAD_USE * pads, 1.0)
        either = np.maximum(arrays.leaving(wanted), arrays.arriving(wanted))  # Each aircraft that leaves has come.
        takeoffs = self._limit(room, either, [timetable.pads(id).takeoffs for id in arrays.vertiports])
        landings = self._limit(room, either, [timetable.pads(id).landings for id in arrays.vertiports])
        self._footprints.mark(takeoffs[arrays.origin])
        self._footprints.mark(landings[arrays.destination], arrays.steps)
        routes, waypoints, offsets = arrays.passes
        through = totals(waypoints, wanted[routes], len(arrays.waypoints))
        slots = self._limit(np.ones_like(through), through, [timetable.slot(id).taken for id in arrays.waypoints])
        self._footprints.mark(slots[waypoints], offsets, routes=routes)

    def _limit(self, room: Numbers, wanted: Numbers, taken: Sequence[Collection[int]]) -> Indices:
        """The row for each place and period. Periods share one where each has room for less than a whole flight."""
        periods = self._periods
        left = room[:, None] * periods.steps - periods.count(taken)
        rows = np.full(left.shape, NONE)
        for place in np.flatnonzero((wanted > BUSY * room) & (room > 0)):
            windows = periods.numbers // math.ceil(1 / (room[place] * periods.steps))
            most = np.maximum(totals(windows, left[place], 0), 0)
            rows[place] = self.program.rows(len(most), most=most)[windows]
        return rows

    def _fly_loads(self) -> tuple[Indices, Indices]:
        """A waiting load flies at most once, and the sooner the better. Returns each batch's route and flights."""
        batches = [batch for loads in self._loads.values() for batch in _batches(loads)]
        routes = np.array([batch[0].route for batch in batches], dtype=np.int64)
        sizes = np.array([len(batch) for batch in batches])
        weights = np.array([sum(load.weight for load in batch) / len(batch) for batch in batches])
        in_time = np.array([batch[-1].deadline for batch in batches])[:, None] >= self._periods.starts
        saved = np.cumsum(self._worth[::-1])[::-1]
        flights = self.program.variables(in_time.shape, most=sizes[:, None] * in_time, cost=-weights[:, None] * saved)
        self.program.add(self.program.rows(len(sizes), most=sizes)[:, None], flights)
        self._footprints.fly(routes, flights)
        return routes, flights

    def _fly_expected(self) -> None:
        """Expected requests queue at their origin. Its flights divide among its routes as the forecast does."""
        view, arrays, forecast, periods = self._view, self._arrays, self._forecast, self._periods
        origins, routes = np.flatnonzero(self._leaving), np.flatnonzero(forecast.flights)
        until = np.minimum(periods.starts + periods.steps - 1, view.network.end_step)
        expected = self._leaving[origins, None] * np.maximum(np.diff(until, prepend=view.step), 0)
        weights = EXPECTED_WEIGHT * arrays.leaving(forecast.requests)[origins] / self._leaving[origins]
        rows, flights = self.program.equations(expected.shape, expected), self.program.variables(expected.shape)
        self._carry(rows, self.program.variables(rows.shape, cost=weights[:, None] * self._worth))
        self.program.add(rows, flights)
        origin = arrays.origin[routes]
        shares = forecast.flights[routes] / self._leaving[origin]
        self._footprints.fly(routes, flights[np.searchsorted(origins, origin)], shares)

    def _fly_empty(self) -> Indices:
        """Returns the flights of the first two periods. Later ones exist only if they end within the horizon."""
        legs, numbers = self._legs / self._periods.steps, self._periods.numbers
        routes, periods = np.nonzero((numbers + legs[:, None] < len(numbers)) | (numbers < 2))
        flights = np.full((len(legs), len(numbers)), NONE)
        most = np.where(np.isin(routes, _stranding_routes(self._view, self._arrays)), 0, np.inf)
        flights[routes, periods] = self.program.variables(len(routes), most=most, cost=EMPTY_COST * legs[routes])
        self._footprints.fly(np.arange(len(legs)), flights)
        return flights[:, :2]


def _batches(loads: Sequence[WeighedLoad]) -> Iterator[Sequence[WeighedLoad]]:
    """A queue in batches of 1, 2, 4 and so on, so that a long one adds little to the model."""
    for power in range(len(loads).bit_length()):
        yield loads[2**power - 1 : 2 ** (power + 1) - 1]


def _stranding_routes(view: View, arrays: RouteArrays) -> list[int]:
    """Those that leave a circuit for good, where it has had requests or is down to its last aircraft."""
    return [
        route
        for route, circuit in arrays.circuits_left.items()
        if any(origin in circuit for origin, _ in view.requests_seen)
        or sum(aircraft.at in circuit for aircraft in view.aircraft.values()) <= 1
    ]


def _ready_steps(view: View, arrays: RouteArrays) -> list[list[int]]:
    """By vertiport, when each aircraft there can fly the route of middling length from it."""
    steps: list[list[int]] = [[] for _ in arrays.vertiports]
    for aircraft in view.aircraft.values():
        if route := arrays.middling.get(aircraft.at):
            steps[arrays.vertiports[aircraft.at]].append(max(view.network.able_from(aircraft, route), view.first_step))
    return steps


def _depletion(view: View) -> float:
    """The share of the fleet's usable energy that is spent. That share of each flight's must be put back at once."""
    battery = view.network.battery
    if battery is None or battery.capacity_kwh <= battery.reserve_kwh:
        return 0.0
    kwh = sum(battery.charged(aircraft.kwh, view.first_step - aircraft.ready) for aircraft in view.aircraft.values())
    return max(0.0, battery.capacity_kwh - kwh / len(view.aircraft)) / (battery.capacity_kwh - battery.reserve_kwh)
