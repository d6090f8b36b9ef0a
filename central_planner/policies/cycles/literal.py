"""The paper's policy to the letter, with objective (1)."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import partial
from heapq import heappop, heappush

from central_planner.plan import Plan
from central_planner.policies.cycles.cycle import CycleRequests, serve_loads
from central_planner.policies.cycles.model import Model, Prices, Scope
from central_planner.policies.cycles.solving import Status, horizon, solve, waiting
from central_planner.policies.priority import unneeded
from central_planner.policy import Policy
from central_planner.solver import Program, SearchLimitReached
from central_planner.view import View
from shared.model.flight import FlightPlan
from shared.model.route import Pair

MOST_VARIABLES = 8_000
DOUBLINGS = 3
ITERATIONS, NODES, MOST_ROUNDS = 20_000, 200, 30


class LiteralVertiSync(Policy):
    """Fly the requests that wait at a cycle's start, and no others, in the least airborne time.

    Among such plans, take the one with the least waiting. No aircraft goes home before a request needs it.
    """

    stateless = True

    def withdraw(self, view: View) -> Iterable[FlightPlan]:
        return unneeded(view)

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


def fly_counts(cycle: CycleRequests, plan: Plan, counts: Mapping[Pair, int]) -> None:
    """Fly so many flights on each pair, as far as that goes: the aircraft that is ready first takes the next one.

    A flight with a load comes before an empty one, and one to where flights remain before one to a dead end.
    """
    left: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for (origin, destination), count in counts.items():
        left[origin][destination] = count
    loads = Counter({pair: len(loads) for pair, loads in cycle.loads.items()})
    turns = sorted((aircraft.ready, aircraft.id) for aircraft in plan.view.aircraft.values())
    blocked: list[tuple[int, int]] = []  # perhaps only until a stand is freed
    while turns:
        aircraft = plan.aircraft(heappop(turns)[1])
        choices = [
            (not left[destination].total(), loads[aircraft.at, destination] <= 0, step, -count, destination)
            for destination, count in left[aircraft.at].items()
            if count and (step := plan.earliest(aircraft.id, destination)) is not None
        ]
        if choices:
            _, _, step, _, destination = min(choices)
            plan.add(aircraft.id, destination, step, cycle.cutoff)
            left[aircraft.at][destination] -= 1
            loads[aircraft.at, destination] -= 1
            heappush(turns, (plan.aircraft(aircraft.id).ready, aircraft.id))
            while blocked and plan.view.network.vertiport(aircraft.at).stands:
                heappush(turns, blocked.pop())
        elif left[aircraft.at].total():
            blocked.append((aircraft.ready, aircraft.id))


def least_flights(cycle: CycleRequests) -> dict[Pair, int] | None:
    """How many flights each pair has at the optimum of (1), if there is no hurry.

    None if some load cannot be reached, or at a limit of work.
    With time enough, slots, pads and batteries only delay flights. Flights can then all be flown if no vertiport
    sends more than it has and receives, and each connected group of them starts with an aircraft.
    """
    fleet = Counter(aircraft.at for aircraft in cycle.view.aircraft.values())
    program, routes = Program(), cycle.view.airways.routes
    flights = {}
    for route in routes:
        most = max(len(cycle.loads.get(route.pair, ())), cycle.view.airways.empty_flights(route))
        flights[route.pair] = program.variable(most if route.needs_load else math.inf, route.steps, integer=True)
    for pair, loads in cycle.loads.items():
        program.at_most(-len(loads), (), [flights[pair]])
    for vertiport in dict.fromkeys(origin for origin, _ in flights):
        leaving = [variable for (origin, _), variable in flights.items() if origin == vertiport]
        landing = [variable for (_, destination), variable in flights.items() if destination == vertiport]
        program.at_most(fleet[vertiport], leaving, landing)
    with suppress(SearchLimitReached):
        for _ in range(MOST_ROUNDS):
            solution = program.solve_milp(ITERATIONS, NODES)
            if solution is None or not solution.optimal:
                break
            counts = {pair: round(solution.values[v]) for pair, v in flights.items() if solution.values[v] > 0.5}
            stranded = [group for group in _groups(counts) if not any(fleet[place] for place in group)]
            if not stranded:
                return counts
            for group in stranded:
                program.at_most(-1, (), [v for (a, b), v in flights.items() if a not in group and b in group])
    return None


def _groups(pairs: Collection[Pair]) -> list[set[str]]:
    """The sets of vertiports that these pairs join, in the order of their last pairs."""
    groups: list[set[str]] = []
    for pair in pairs:
        joined = set(pair).union(*(group for group in groups if not group.isdisjoint(pair)))
        groups = [*(group for group in groups if group.isdisjoint(pair)), joined]
    return groups
