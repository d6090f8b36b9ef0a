"""From a greedy plan to a horizon, and from a model to a plan that says how good it is."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from enum import StrEnum

from central_planner.plan import Plan, UnsafePlan
from central_planner.policies.cycles.cycle import CycleRequests, serve_loads
from central_planner.policies.cycles.model import Availability, Departure, Model
from central_planner.solver import SearchLimitReached
from shared.model.energy import able_from

MARGIN = 2
"""Steps that the horizon reaches past the greedy plan."""
ITERATIONS = 15_000
NODES = 50
BRANCH_UP_TO = 600
"""Variables. Rounding alone serves a larger model, whose first node can take seconds."""


class Status(StrEnum):
    """How good a plan is known to be. docs/scheduling.md explains each."""

    OPTIMAL = "optimal"
    CHARGING = "optimal for cautious charging"
    UNPROVEN = "not proven optimal"
    THINNED = "solved with fewer empty flights"
    HORIZON = "horizon limit"
    COMPLETED = "completed greedily"
    TOO_LARGE = "greedy: too large to solve"
    NO_SOLUTION = "greedy: no solution within limits"
    BETTER = "greedy: better than the solution"
    MID_CYCLE = "mid-cycle"
    REBALANCING = "rebalancing"


def horizon(greedy: Plan) -> int:
    """A last takeoff step that leaves room for the greedy plan, even with the model's longer stays on the charger."""
    view, availability = greedy.view, Availability(greedy.view)
    free = {id: availability.available(aircraft) for id, aircraft in view.aircraft.items()}
    delays: Counter[int] = Counter()
    for flight in greedy.flights:
        delays[flight.aircraft] = max(delays[flight.aircraft], free[flight.aircraft] - flight.takeoff)
        takeoff = flight.takeoff + delays[flight.aircraft]
        free[flight.aircraft] = takeoff + availability.busy_steps(view.network.route(*flight.pair))
    return max((f.takeoff + delays[f.aircraft] for f in greedy.flights), default=view.first_step) + MARGIN


def solve(model: Model, effort: int = 1) -> Plan | None:
    """The model's flights up to the last loaded one, and greedy ones for any load that it leaves behind.

    Only a model with at most `effort` × `BRANCH_UP_TO` variables goes on to branch and bound.
    """
    solution = None
    with suppress(SearchLimitReached):
        is_small = model.program.variable_count <= effort * BRANCH_UP_TO
        solution = model.program.solve_milp(ITERATIONS, NODES if is_small else 0)
    if solution is None:
        return None
    takeoffs = model.departures(solution)
    end = max((takeoff.step for takeoff in takeoffs if takeoff.loaded), default=model.steps.stop)
    frees_stands = model.view.network.has_stands  # A later flight may make room for a landing.
    plan = roster(model.cycle, [takeoff for takeoff in takeoffs if takeoff.step <= end or frees_stands])
    if plan is None:
        return None
    solved = len(plan)
    serve_loads(model.cycle, plan)
    if len(plan) > solved:
        plan.status = Status.COMPLETED
    elif not solution.optimal:
        plan.status = Status.UNPROVEN
    else:
        plan.status = Status.CHARGING if model.view.network.has_batteries else Status.OPTIMAL
    return plan


def waiting(cycle: CycleRequests, plan: Plan) -> tuple[int, int]:
    """Less is better: minus the number of the cycle's requests that fly, then the sum of their takeoff steps."""
    takeoffs = cycle.takeoffs(plan)
    return -len(takeoffs), sum(takeoffs)


def roster(cycle: CycleRequests, takeoffs: Sequence[Departure]) -> Plan | None:
    """Each flight, in time order, gets the aircraft that has been available longest. None if one breaks a rule.

    With batteries an aircraft often holds more than the model counted on, and its flight is brought forward.
    """
    network, plan = cycle.view.network, Plan(cycle.view)
    availability = Availability(cycle.view)
    advance = network.has_batteries and not network.has_stands
    reserved = cycle.view.reserved()
    if advance:
        for step, route, _ in takeoffs:
            reserved.add(route.reservations, step)
    try:
        for step, route, _ in takeoffs:
            aircraft = min(plan.aircraft_at(route.origin), key=availability.charged)
            if advance:
                reserved.remove(route.reservations, step)
                able = max(cycle.view.first_step, able_from(network, aircraft, route))
                step = min(step, reserved.first_free(route.reservations, able))
                reserved.add(route.reservations, step)
            if network.is_shared:  # The model does not know the operator's share of the pads.
                step = plan.first_safe(aircraft.id, route.destination, step) or step
            plan.add(aircraft.id, route.destination, step, cycle.cutoff)
        plan.check()
    except UnsafePlan:
        return None
    return plan
