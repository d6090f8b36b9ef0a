"""From the flow's advice, in periods and fractions, to whole flights at safe steps."""

from collections.abc import Mapping, Sequence

import numpy as np

from central_planner.dispatch import fly
from central_planner.horizon.chart import Chart, Floats
from central_planner.horizon.flow import Advice
from central_planner.horizon.loads import Load
from central_planner.horizon.periods import Periods
from central_planner.plan import Plan

ROUND = 0.5
POOL = 0.5
AHEAD = 1.0
EARLY = 0


def schedule_due_flights(
    plan: Plan, chart: Chart, periods: Periods, loads: Mapping[int, Sequence[Load]], advice: Advice | None
) -> None:
    draft = Plan(plan.view)
    _draft_loads(draft, chart, _in_turn(loads, advice), periods.first_step + AHEAD * periods.steps)
    if advice:
        _draft_empty_flights(draft, chart, advice.empty)
    _commit(draft, plan)


def _draft_loads(draft: Plan, chart: Chart, loads: Sequence[Load], last_step: int) -> None:
    """Give each load in turn an aircraft that is at its origin or on the way there, and the earliest safe step."""
    stuck: set[int] = set()
    for load in loads:
        route, keep = chart.routes[load.route], len(draft)
        if load.route in stuck:
            continue
        parked = draft.aircraft_at(route.origin)
        flight = fly(draft, route) if parked and parked[0].ready <= last_step else None
        if flight is None or flight.takeoff > load.deadline:
            draft.undo(keep)
            stuck.add(load.route)


def _draft_empty_flights(draft: Plan, chart: Chart, empty: Floats) -> None:
    """Round the first period's empty flights, the largest first."""
    network, step = draft.view.network, draft.view.first_step
    leaving, arriving = chart.leaving(empty), chart.arriving(empty)
    for number in sorted(np.flatnonzero(empty > 1e-6), key=lambda number: -empty[number]):
        route, origin, destination = chart.routes[number], chart.origin[number], chart.destination[number]
        if max(empty[number], POOL * (leaving[origin] + arriving[destination])) < ROUND:
            continue
        able = [aircraft for aircraft in draft.aircraft_at(route.origin) if network.able_from(aircraft, route) <= step]
        if able and (takeoff := draft.earliest(able[0].id, route.destination)) is not None:
            draft.add(able[0].id, route.destination, takeoff)
            leaving[origin] -= 1
            arriving[destination] -= 1


def _commit(draft: Plan, plan: Plan) -> None:
    """Copy the flights that must be scheduled now. The rest only kept their steps free, and will be planned again."""
    for flight in draft.flights:
        if (
            flight.takeoff <= plan.view.first_step + EARLY
            and plan.aircraft(flight.aircraft).at == flight.origin
            and plan.earliest(flight.aircraft, flight.destination, flight.takeoff) == flight.takeoff
        ):
            plan.add(flight.aircraft, flight.destination, flight.takeoff)


def _in_turn(loads: Mapping[int, Sequence[Load]], advice: Advice | None) -> list[Load]:
    """By the period in which the flow has flown half of each, and then the oldest first."""
    turns = []
    for route, queue in loads.items():
        flown = np.cumsum(advice.loaded[route]) if advice else np.zeros(0)
        turns += zip(np.searchsorted(flown, np.arange(len(queue)) + 0.5).tolist(), queue, strict=True)
    return [load for _, load in sorted(turns, key=lambda turn: (turn[0], turn[1].first_request))]
