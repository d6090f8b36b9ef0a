"""The flow of aircraft over the horizon, as a linear program in periods of several steps.

Flights are of three kinds: for loads that wait, for requests that the forecast expects, and empty. Costs are in
periods of one request's waiting. docs/rolling.md gives the equations.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from central_planner.horizon.chart import Chart, Floats, Ints, totals
from central_planner.horizon.forecast import Forecast
from central_planner.horizon.loads import Load
from central_planner.horizon.periods import Periods
from central_planner.horizon.program import NO_ROW, Program
from central_planner.view import View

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


@dataclass(frozen=True)
class Advice:
    loaded: Mapping[int, Floats]
    """By route, how many of the waiting loads leave in each period."""
    empty: Floats
    """By route, the empty flights of the first period."""


class Flow:
    def __init__(
        self, view: View, chart: Chart, periods: Periods, forecast: Forecast, loads: Mapping[int, Sequence[Load]]
    ) -> None:
        self._view, self._chart, self._periods, self._forecast, self._loads = view, chart, periods, forecast, loads
        self._worth = np.where(periods.numbers == periods.numbers[-1], 1 + TAIL, 1.0)
        self._legs = chart.steps + view.network.turnaround + chart.recharge * _depletion(view)
        self._program = Program()
        self._uses: list[tuple[Ints, Ints, Floats]] = []

        self._balance_aircraft()
        self._balance_stands()
        self._limit_traffic()
        self._batch_routes, self._loaded = self._fly_loads()
        self._fly_expected()
        self._empty = self._fly_empty()

    def solve(self) -> Advice | None:
        if (values := self._program.solve()) is None:
            return None
        flown = values[self._loaded]
        return Advice({route: flown[self._batch_routes == route].sum(0) for route in self._loads}, values[self._empty])

    def _balance_aircraft(self) -> None:
        """What is parked at the end of a period is what was before, and what has become ready, less what has left."""
        chart, flights = self._chart, self._forecast.flights
        rows = self._program.equal(self._periods.count(_ready_steps(self._view, chart)))
        self._hold(rows, chart.leaving(flights), chart.arriving(flights))
        self._use(rows[chart.origin], 0, 1)
        self._use(rows[chart.destination], self._legs, -1)

    def _balance_stands(self) -> None:
        """Likewise for free stands. A flight takes one at its destination when it takes off."""
        view, chart, flights = self._view, self._chart, self._forecast.flights
        if not view.network.has_stands:
            return
        free = np.array([vertiport.stands or np.inf for vertiport in view.network.vertiports], dtype=np.float64)
        for aircraft in (*view.aircraft.values(), *view.grounded.values()):
            free[chart.vertiports[aircraft.at]] -= 1
        limited = np.isfinite(free)
        rows = np.full((len(free), len(self._periods.numbers)), NO_ROW)
        rows[limited] = self._program.equal(np.maximum(free[limited, None], 0) * (self._periods.numbers == 0))
        self._hold(rows[limited], chart.arriving(flights)[limited], chart.leaving(flights)[limited])
        self._use(rows[chart.destination], 0, 1)
        self._use(rows[chart.origin], 0, -1)

    def _hold(self, rows: Ints, taken: Floats, returned: Floats) -> None:
        """Carry a stock from period to period. Spares are worth the waiting that they save if demand runs high."""
        steps = np.minimum(self._periods.steps * (self._periods.numbers + 1), SPARE_LEAD * self._forecast.round_trip)
        deviation = np.sqrt((taken + np.minimum(taken, returned))[:, None] * steps)
        deviation *= self._periods.starts < self._view.network.end_step
        spares = self._program.columns(-SPARE_WORTH[:, None, None] * self._worth, SPARE_BAND * deviation)
        self._carry(rows, spares)
        self._carry(rows, self._program.columns(np.zeros(rows.shape)))

    def _carry(self, rows: Ints, stock: Ints) -> None:
        self._program.add(rows, stock, 1)
        self._program.add(rows[:, 1:], stock[..., :-1], -1)

    def _limit_traffic(self) -> None:
        """Takeoffs, landings and waypoints have room for so many flights, less those that are scheduled."""
        chart, timetable = self._chart, self._view.timetable()
        wanted = self._forecast.flights.copy()
        for route, loads in self._loads.items():
            wanted[route] += len(loads) / self._forecast.round_trip
        pads = np.array([timetable.open_pads[id] for id in chart.vertiports]) / self._view.network.pad_separation
        room = np.where(pads < 1, PAD_USE * pads, 1.0)
        either = np.maximum(chart.leaving(wanted), chart.arriving(wanted))  # Each aircraft that leaves has come.
        takeoffs = self._limit(room, either, [timetable.takeoffs[id] for id in chart.vertiports])
        landings = self._limit(room, either, [timetable.landings[id] for id in chart.vertiports])
        self._use(takeoffs[chart.origin], 0, 1)
        self._use(landings[chart.destination], chart.steps, 1)
        routes, waypoints, offsets = chart.passes
        through = totals(waypoints, wanted[routes], len(chart.waypoints))
        slots = self._limit(np.ones_like(through), through, [timetable.waypoints[id] for id in chart.waypoints])
        self._use(slots[waypoints], offsets, 1, routes)

    def _limit(self, room: Floats, wanted: Floats, taken: Sequence[Collection[int]]) -> Ints:
        """The row for each place and period. Periods share one where each has room for less than a whole flight."""
        left = room[:, None] * self._periods.steps - self._periods.count(taken)
        rows = np.full(left.shape, NO_ROW)
        for place in np.flatnonzero((wanted > BUSY * room) & (room > 0)):
            windows = self._periods.numbers // math.ceil(1 / (room[place] * self._periods.steps))
            rows[place] = self._program.at_most(np.maximum(totals(windows, left[place], 0), 0))[windows]
        return rows

    def _fly_loads(self) -> tuple[Ints, Ints]:
        """A waiting load flies at most once, and the sooner the better."""
        batches = [batch for loads in self._loads.values() for batch in _batches(loads)]
        routes = np.array([batch[0].route for batch in batches], dtype=np.int64)
        sizes = np.array([len(batch) for batch in batches], dtype=np.float64)
        weights = np.array([sum(load.weight for load in batch) for batch in batches]) / sizes
        in_time = np.array([batch[-1].deadline for batch in batches])[:, None] >= self._periods.starts
        saved = np.cumsum(self._worth[::-1])[::-1]
        flights = self._program.columns(-weights[:, None] * saved, sizes[:, None] * in_time)
        self._program.add(self._program.at_most(sizes)[:, None], flights, 1)
        self._fly(routes, flights, np.ones(len(routes)))
        return routes, flights

    def _fly_expected(self) -> None:
        """Expected requests queue at their origin. Its flights divide among its routes as the forecast does."""
        view, chart, forecast = self._view, self._chart, self._forecast
        origins = np.flatnonzero(rates := chart.leaving(forecast.flights))
        until = np.minimum(self._periods.starts + self._periods.steps - 1, view.network.end_step)
        steps = np.maximum(np.diff(until, prepend=view.step), 0)
        rows = self._program.equal(rates[origins, None] * steps)
        weights = EXPECTED_WEIGHT * chart.leaving(forecast.requests)[origins] / rates[origins]
        self._carry(rows, self._program.columns(weights[:, None] * self._worth))
        flights = self._program.columns(np.zeros(rows.shape))
        self._program.add(rows, flights, 1)
        routes = np.flatnonzero(forecast.flights)
        origin = chart.origin[routes]
        self._fly(routes, flights[np.searchsorted(origins, origin)], forecast.flights[routes] / rates[origin])

    def _fly_empty(self) -> Ints:
        """Returns the columns of the first period."""
        legs = self._legs[:, None] / self._periods.steps
        of_use = (self._periods.numbers + legs < len(self._periods.numbers)) | (self._periods.numbers == 0)
        flights = np.full(of_use.shape, NO_ROW)
        flights[of_use] = self._program.columns(np.broadcast_to(EMPTY_COST * legs, of_use.shape)[of_use])
        self._fly(np.arange(len(legs)), flights, np.ones(len(legs)))
        return flights[:, 0]

    def _use(self, rows: Ints, steps: Floats | Ints | int, sign: int, routes: Ints | None = None) -> None:
        """Note that a flight on each route counts in these rows, so many steps after its takeoff.

        Takeoffs are spread over their period, so they count partly in one later period and partly in the next.
        """
        routes = np.arange(len(rows)) if routes is None else routes
        whole, part = np.divmod(np.broadcast_to(steps, len(rows)) / self._periods.steps, 1)
        padded = np.pad(rows, ((0, 0), (0, 1)), constant_values=NO_ROW)
        for later, share in ((whole, 1 - part), (whole + 1, part)):
            kept = np.flatnonzero((share > 0) & (rows[:, 0] != NO_ROW))
            periods = np.minimum(self._periods.numbers + later[kept, None].astype(np.int64), len(self._periods.numbers))
            self._uses.append((routes[kept], padded[kept[:, None], periods], sign * share[kept]))

    def _fly(self, routes: Ints, flights: Ints, shares: Floats) -> None:
        """Make each line of columns, one a period, fly that share of a flight on its route."""
        used_by, rows, amounts = map(np.concatenate, zip(*self._uses, strict=True))
        line, use = np.nonzero(routes[:, None] == used_by)
        self._program.add(rows[use], flights[line], (shares[line] * amounts[use])[:, None] * (flights[line] != NO_ROW))


def _batches(loads: Sequence[Load]) -> Iterator[Sequence[Load]]:
    """A queue in batches of 1, 2, 4 and so on, so that a long one adds little to the model."""
    for power in range(len(loads).bit_length()):
        yield loads[2**power - 1 : 2 ** (power + 1) - 1]


def _ready_steps(view: View, chart: Chart) -> list[list[int]]:
    """By vertiport, when each aircraft there can fly the route of middling length from it."""
    steps: list[list[int]] = [[] for _ in chart.vertiports]
    for aircraft in view.aircraft.values():
        if route := chart.middling.get(aircraft.at):
            steps[chart.vertiports[aircraft.at]].append(max(view.network.able_from(aircraft, route), view.first_step))
    return steps


def _depletion(view: View) -> float:
    """The share of the fleet's usable energy that is spent. The more it is, the more of each flight's must be put back."""
    if (battery := view.network.battery) is None:
        return 0.0
    kwh = sum(battery.charged(aircraft.kwh, view.first_step - aircraft.ready) for aircraft in view.aircraft.values())
    return (battery.capacity_kwh - kwh / len(view.aircraft)) / max(battery.capacity_kwh - battery.reserve_kwh, 1e-9)
