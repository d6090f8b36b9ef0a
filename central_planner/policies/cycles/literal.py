"""The paper's policy to the letter, with objective (1)."""

from collections.abc import Collection
from functools import partial

from central_planner.plan import Plan
from central_planner.policies.cycles.airborne import least_flights
from central_planner.policies.cycles.cycle import CycleRequests
from central_planner.policies.cycles.greedy import fly_counts, serve_loads
from central_planner.policies.cycles.model import Model, Prices, Scope
from central_planner.policies.cycles.solving import Status, horizon, solve, waiting
from central_planner.policy import Policy
from central_planner.view import View
from shared.model.route import Pair

MOST_VARIABLES = 8_000
DOUBLINGS = 3


class LiteralVertiSync(Policy):
    """Fly the requests that wait at a cycle's start, and no others, in the least airborne time.

    Among such plans, take the one with the least waiting. No aircraft goes home before a request needs it.
    """

    stateless = True

    def plan(self, view: View) -> Plan | None:
        """Start a cycle if the last is over, or repair it after a fault."""
        cycle = CycleRequests.current(view, closed=True)
        if not cycle.loads:
            return None
        quickest = Plan(view)
        serve_loads(cycle, quickest)
        if not quickest:
            return None
        counts = least_flights(cycle) or {}
        least = sum(count * view.network.route(*pair).steps for pair, count in counts.items())
        shortest = Plan(view)
        fly_counts(cycle, shortest, counts)
        serve_loads(cycle, shortest)
        greedy = min(quickest, shortest, key=partial(_rank, cycle))
        return cycle.record(_best_plan(cycle, greedy, counts, least))


def _best_plan(cycle: CycleRequests, greedy: Plan, needed: Collection[Pair], least: int) -> Plan:
    """Solve, and double the horizon while the plan is airborne for longer than the least that any plan could be."""
    view, best = cycle.view, greedy
    greedy.status = Status.TOO_LARGE
    length = horizon(greedy) + 1 - view.first_step
    attainable = least and view.network.patience is None and not view.network.has_stands
    for doubling in range(1 + DOUBLINGS if attainable else 1):
        steps = range(view.first_step, view.first_step + (length << doubling))
        scope = Scope(steps, {route.pair: steps for route in view.airways.routes})
        if thinned := scope.size(cycle) > MOST_VARIABLES:
            scope = Scope(steps, dict.fromkeys((*needed, *(flight.pair for flight in greedy.flights)), steps))
        if scope.size(cycle) > MOST_VARIABLES:
            break
        # On a longer horizon airborne time is at stake, and not only waiting, so larger models are searched.
        plan = solve(Model(cycle, scope, _prices(cycle, greedy, steps)), effort=2 if doubling else 1)
        greedy.status = Status.NO_SOLUTION if plan is None else Status.BETTER
        if plan is not None and _rank(cycle, plan) <= _rank(cycle, best):
            best = plan
            if plan.status != Status.COMPLETED and (thinned or _airborne(plan) != least):
                plan.status = Status.THINNED if thinned else Status.HORIZON
        if _airborne(best) <= least:
            break
    return best


def _prices(cycle: CycleRequests, greedy: Plan, steps: range) -> Prices:
    """An airborne step outweighs all waiting, and a load left behind outweighs the greedy plan's empty flights."""
    step = len(cycle.requests) * len(steps)
    return Prices(empty=lambda route: step * route.steps, left_behind=step * (_airborne(greedy) + 1))


def _airborne(plan: Plan) -> int:
    return sum(flight.landing - flight.takeoff for flight in plan.flights)


def _rank(cycle: CycleRequests, plan: Plan) -> tuple[int, int, int]:
    flown, takeoffs = waiting(cycle, plan)
    return flown, _airborne(plan), takeoffs
