"""The paper's cycles, with the least waiting as their aim."""

import math
from collections import Counter
from collections.abc import Mapping

from central_planner.plan import Plan
from central_planner.policies.cycles.cycle import CycleRequests, under_way
from central_planner.policies.cycles.greedy import send_back, serve_loads
from central_planner.policies.cycles.model import Model, Prices, Scope
from central_planner.policies.cycles.solving import Status, horizon, last_takeoff, solve, waiting
from central_planner.policies.cycles.spares import origin_shares, reward_spares
from central_planner.policy import Policy
from central_planner.view import View

PRICES = Prices(empty_step=0.05, empty_delay=0.001, left_behind=1000)
IDLE_STEPS = 10
"""With no request waiting, a cycle that only sends aircraft back is this long."""
MOST_EMPTY_FLIGHTS = 2_500
MOST_VARIABLES = 16_000
BRANCH_UP_TO = 600


class VertiSync(Policy):
    """Plan the requests that wait at a cycle's start, and send aircraft back toward where requests have come from.

    The next cycle starts when those requests have all taken off. Later requests board any flight with room.
    """

    stateless = True

    def plan(self, view: View) -> Plan | None:
        """Start a cycle if the last is over, or repair it after a fault."""
        cycle = CycleRequests.current(view, closed=False)
        idle = _time_to_send_back(view)
        if not cycle.loads and not idle:
            return None
        greedy = Plan(view)
        serve_loads(cycle, greedy)
        if not greedy and not idle:
            return None
        end = last_takeoff(greedy) if greedy else view.first_step + IDLE_STEPS - 1
        steps = range(view.first_step, (horizon(greedy) if greedy else end) + 1)
        shares = origin_shares(view)
        send_back(greedy, shares, end)
        plan = _best_plan(cycle, greedy, steps, shares)
        return cycle.record(plan) if plan else None


def _time_to_send_back(view: View) -> bool:
    """Between cycles, now and then, if an aircraft has come in lately or is about to."""
    if view.step % IDLE_STEPS or view.step >= view.network.end_step or not view.requests_seen or under_way(view):
        return False
    return any(abs(aircraft.ready - view.first_step) < IDLE_STEPS for aircraft in view.aircraft.values())


def _best_plan(cycle: CycleRequests, greedy: Plan, steps: range, shares: Mapping[str, float]) -> Plan:
    scope = _scope(greedy, steps)
    if scope.size(cycle) > MOST_VARIABLES:
        greedy.status = Status.TOO_LARGE
        return greedy
    model = Model(cycle, scope, PRICES)
    reward_spares(model, shares)
    plan = solve(model, BRANCH_UP_TO)
    if plan is None:
        greedy.status = Status.NO_SOLUTION
        return greedy
    ours, theirs = waiting(cycle, plan), waiting(cycle, greedy)
    if theirs[0] < ours[0] or (plan.status == Status.COMPLETED and theirs < ours):
        greedy.status = Status.BETTER
        return greedy
    if max(scope.strides.values(), default=1) > 1 and plan.status != Status.COMPLETED:
        plan.status = Status.THINNED
    return plan


def _scope(greedy: Plan, steps: range) -> Scope:
    """No aircraft flies empty to where it could not come back from, unless a request needs it there.

    In a long cycle empty flights get only some of the steps: on each pair, twice as many as the greedy plan uses.
    """
    airways, used = greedy.view.airways, Counter(flight.pair for flight in greedy.flights)
    pairs = [r.pair for r in airways.routes if used[r.pair] or r.origin in airways.paths_from(r.destination)]
    stride = math.ceil(len(pairs) * len(steps) / MOST_EMPTY_FLIGHTS)
    return Scope(steps, {pair: max(1, min(stride, len(steps) // (2 * used[pair] or 1))) for pair in pairs})
