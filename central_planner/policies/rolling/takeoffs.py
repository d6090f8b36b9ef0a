"""From the flow's advice, in periods and fractions, to whole flights at safe steps.

A draft gives out steps in order of urgency. Only its flights that are due are scheduled. The others have kept their
steps and aircraft from less urgent flights, and are planned afresh in the next step.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from central_planner.dispatch import fly
from central_planner.plan import Plan
from central_planner.policies.rolling.flow import Advice
from central_planner.policies.rolling.loads import WeighedLoad
from central_planner.policies.rolling.periods import Periods
from central_planner.policies.rolling.route_arrays import RouteArrays
from central_planner.solver import Numbers
from shared.model.flight import FlightPlan
from shared.model.route import FlightProfile


def schedule_due_flights(
    plan: Plan, arrays: RouteArrays, periods: Periods, loads: Mapping[int, Sequence[WeighedLoad]], advice: Advice | None
) -> None:
    """Without advice, loads leave by their weight, and nothing flies empty."""
    draft, ready_by = Plan(plan.view), periods.first_step + periods.steps
    turns = _in_turn(loads, advice)
    _draft_loads(draft, arrays, (load for period, load in turns if period == 0), ready_by)
    if advice:
        _draft_empty_flights(draft, arrays, advice.empty)
    _draft_loads(draft, arrays, (load for period, load in turns if period > 0), ready_by)
    for flight in draft.flights:
        if flight.takeoff == periods.first_step and _stands_alone(plan, flight):
            plan.add(flight.aircraft, flight.destination, flight.takeoff)


def _in_turn(loads: Mapping[int, Sequence[WeighedLoad]], advice: Advice | None) -> list[tuple[int, WeighedLoad]]:
    """Each load with the period by which the flow has flown half of it. In one period, the most urgent is first."""
    turns = []
    for route, queue in loads.items():
        flown = np.cumsum(advice.loaded[route]) if advice else np.zeros(0)
        haste = advice.haste[route] if advice else 0.0
        for period, load in zip(np.searchsorted(flown, np.arange(len(queue)) + 0.5).tolist(), queue, strict=True):
            turns.append((period, -round(load.weight + haste, 6), load.first_request, load))
    return [(period, load) for period, _, _, load in sorted(turns)]


def _draft_loads(draft: Plan, arrays: RouteArrays, loads: Iterable[WeighedLoad], ready_by: int) -> None:
    """Give each load the earliest safe step, if its origin has an aircraft or is about to."""
    stuck: set[int] = set()
    for load in loads:
        route, keep = arrays.routes[load.route], len(draft)
        if load.route in stuck:
            continue
        parked = draft.aircraft_at(route.origin)
        flight = fly(draft, route) if parked and parked[0].ready <= ready_by else None
        if flight is None or flight.takeoff > load.deadline:
            draft.undo(keep)
            stuck.add(load.route)
        else:
            draft.undo(len(draft) - 1)
            draft.add(_best_aircraft(draft, route, flight.takeoff), route.destination, flight.takeoff)


def _draft_empty_flights(draft: Plan, arrays: RouteArrays, empty: Numbers) -> None:
    """Round the first period's empty flights, the largest first.

    Several small shares from one vertiport, or to one, may add up to a flight.
    """
    network, step = draft.view.network, draft.view.first_step
    leaving, arriving = arrays.leaving(empty), arrays.arriving(empty)
    for number in sorted(np.flatnonzero(empty > 1e-6), key=lambda number: -empty[number]):
        route, origin, destination = arrays.routes[number], arrays.origin[number], arrays.destination[number]
        if max(empty[number], (leaving[origin] + arriving[destination]) / 2) < 0.5:
            continue
        able = [aircraft for aircraft in draft.aircraft_at(route.origin) if network.able_from(aircraft, route) <= step]
        if able and (takeoff := draft.earliest(able[0].id, route.destination)) is not None:
            draft.add(_best_aircraft(draft, route, takeoff), route.destination, takeoff)
            leaving[origin] -= 1
            arriving[destination] -= 1


def _best_aircraft(draft: Plan, route: FlightProfile, step: int) -> int:
    """Of those that can fly at this step, the last to be able, which leaves the others for earlier flights.

    Among those that are able already, it is the fullest: a full battery wastes its time on the charger.
    """
    network, now = draft.view.network, draft.view.first_step
    ranks = [
        (able, network.after_flight(aircraft, route, step).kwh, -aircraft.ready, aircraft.id)
        for aircraft in draft.aircraft_at(route.origin)
        if (able := max(now, network.able_from(aircraft, route))) <= step
    ]
    return max(ranks)[-1]


def _stands_alone(plan: Plan, flight: FlightPlan) -> bool:
    """Whether the flight is safe without the rest of the draft, which may have been to free a stand for it."""
    there = plan.aircraft(flight.aircraft).at == flight.origin
    return there and plan.earliest(flight.aircraft, flight.destination, flight.takeoff) == flight.takeoff
