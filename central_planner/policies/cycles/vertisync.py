"""The paper's cycles, with the least waiting as their aim."""

import math
from collections.abc import Iterable
from itertools import pairwise

from central_planner.plan import Plan
from central_planner.policies.cycles.cycle import CycleRequests, serve_loads
from central_planner.policies.cycles.model import Model, Prices, Scope
from central_planner.policies.cycles.solving import Status, horizon, solve
from central_planner.policies.economy import with_prices
from central_planner.policies.forecast import forecast
from central_planner.policies.power import is_worth_limiting, limit_charging
from central_planner.policies.priority import in_the_way, priority_first, unneeded
from central_planner.policies.rebalancing import EMPTY_COST, EmptyCost, is_due, rebalance
from central_planner.policies.takeoffs import fly_loads
from central_planner.policy import Policy
from central_planner.slack import Slack, SlackMinutes
from central_planner.solver import TOLERANCE
from central_planner.view import View
from shared.model.energy import able_from, recharge_steps
from shared.model.flight import FlightPlan
from shared.model.network import Network
from shared.model.paths import Path
from shared.model.prices import WaitHour
from shared.model.route import FlightProfile

MOST_FLIGHTS = 3_000
"""A cycle with more flights to choose from keeps its greedy plan."""
UNSERVED = 1000
"""The penalty for a request that a cycle leaves behind, in steps of waiting and of empty flight."""


class VertiSync(Policy):
    """Schedule all the requests that wait at a cycle's start. The next cycle starts when they have all taken off.

    Later requests, and empty flights toward expected demand, use the aircraft and the slots that the cycle leaves.
    """

    stateless = True

    def __init__(
        self, empty_cost: EmptyCost = EMPTY_COST, slack_minutes: SlackMinutes = 0, wait_hour: WaitHour = None
    ) -> None:
        """`empty_cost` is the minutes of one request's waiting that a minute of empty flight is worth.

        `slack_minutes` is spare time after each turnaround and each use of a pad.
        `wait_hour` is the money that an hour of one passenger's waiting is worth, against the scenario's prices.
        """
        self._empty_cost = empty_cost
        self._wait_hour, self.holds_flights = wait_hour, wait_hour is not None
        self._slack = Slack(slack_minutes)

    def limits_charging(self, network: Network) -> bool:
        return is_worth_limiting(network, self._wait_hour)

    def withdraw(self, view: View) -> Iterable[FlightPlan]:
        return *unneeded(view), *in_the_way(view)

    def plan(self, view: View) -> Plan | None:
        """Start a cycle if the last is over, or repair it after a fault. Then serve later requests, and rebalance."""
        has_begun = view.requests_seen or self.limits_charging(view.network)
        if not (view.unplanned or view.bookings or (has_begun and is_due(view, view.aircraft.values()))):
            return None
        return priority_first(self._slack.added_to(view), self._plan_others)

    def _plan_others(self, view: View) -> Plan | None:
        view, demand, money = with_prices(view, forecast(view), self._wait_hour)
        cycle = CycleRequests.current(view, closed=False)
        if plan := plan_cycle(cycle, self._empty_cost, demand.round_trip):
            cycle.record(plan)
        fly_loads(plan, demand)
        plan.status = plan.status or (Status.MID_CYCLE if plan else Status.REBALANCING)
        rebalance(plan, demand, self._empty_cost + money)
        limit_charging(plan, demand, self._wait_hour)
        return plan if plan or plan.charging_limits else None


def plan_cycle(cycle: CycleRequests, empty_cost: float, round_trip: float) -> Plan:
    """The better of the greedy plan and the MILP's. The MILP is left out if a lower bound shows that it cannot win."""
    greedy = Plan(cycle.view)
    serve_loads(cycle, greedy)
    if not greedy:
        return greedy
    network, money = cycle.view.network, cycle.view._flight_price
    prices = Prices(
        empty=lambda route: empty_cost * (route.steps + recharge_steps(network, route)) + money(route),
        left_behind=UNSERVED * (1 + empty_cost) + sum(money(network.profile(flight)) for flight in greedy.flights),
        long_wait=round_trip,
    )
    cost = _cost(cycle, greedy, prices)
    if cost <= (0, _lower_bound(cycle, prices) + TOLERANCE):
        greedy.status = Status.OPTIMAL
        return greedy
    scope = _scope(cycle, greedy, prices)
    if len(cycle.loads) * len(scope.steps) + sum(map(len, scope.empty.values())) > MOST_FLIGHTS:
        greedy.status = Status.TOO_LARGE
        return greedy
    plan = solve(Model(cycle, scope, prices))
    if plan is not None and _cost(cycle, plan, prices) <= (cost[0], cost[1] + TOLERANCE):
        return plan
    greedy.status = Status.NO_SOLUTION if plan is None else Status.BETTER
    return greedy


def _cost(cycle: CycleRequests, plan: Plan, prices: Prices) -> tuple[int, float]:
    """How many of the cycle's requests get no flight, and the objective for the rest."""
    first, route = cycle.view.first_step, cycle.view.network.route
    unserved, cost = 0, sum(prices.empty(route(*flight.pair)) for flight in plan.flights)
    money, profile = cycle.view._flight_price, cycle.view.network.profile
    cost += sum(money(profile(flight)) - money(route(*flight.pair)) for flight in plan.flights)  # Each by its own type.
    for pair, loads in cycle.loads.items():
        takeoffs = plan.takeoffs(pair)
        for load in loads:
            served = [request for request in load.requests if request.id in takeoffs]
            unserved += len(load.requests) - len(served)
            cost += sum(prices.waiting(first - request.step, takeoffs[request.id] - first) for request in served)
            cost -= prices.empty(route(*pair)) if served else 0
    return unserved, cost


def _lower_bound(cycle: CycleRequests, prices: Prices) -> float:
    """The cost if each load had the whole fleet to itself.

    Fetching is priced only for a single load. With more, a loaded flight might bring the aircraft.
    """
    view, network, first = cycle.view, cycle.view.network, cycle.view.first_step
    reserved, bound = view.reserved(), 0.0
    alone = sum(map(len, cycle.loads.values())) == 1
    for pair, loads in cycle.loads.items():
        route = network.route(*pair)
        ages = [first - request.step for load in loads for request in load.requests]
        best = math.inf
        for able, path in _ways(cycle, route):
            if prices.waiting(0, able - first) >= best:
                break
            step = reserved.first_free(route.reservations, able)
            fetching = sum(prices.empty(network.route(*leg)) for leg in pairwise(path.nodes)) if alone else 0
            best = min(best, fetching + sum(prices.waiting(age, step - first) for age in ages))
        bound += best
    return bound


def _ways(cycle: CycleRequests, route: FlightProfile) -> list[tuple[int, Path]]:
    """From each vertiport with aircraft: the soonest that one of them could leave on the route, and its way there."""
    view, soonest = cycle.view, dict[str, int]()
    for aircraft in view.aircraft.values():
        able = able_from(view.network, aircraft, route) if aircraft.at == route.origin else aircraft.ready
        soonest[aircraft.at] = min(able, soonest.get(aircraft.at, able))
    paths = ((step, view.airways.paths_from(place).get(route.origin)) for place, step in soonest.items())
    return sorted((max(step, view.first_step) + path.steps, path) for step, path in paths if path)


def _scope(cycle: CycleRequests, greedy: Plan, prices: Prices) -> Scope:
    """The flights that can matter: the greedy plan's, and those that bring an aircraft to a load in time."""
    view, network = cycle.view, cycle.view.network
    pairs = [flight.pair for flight in greedy.flights]
    saving = max(prices.empty(network.route(*pair)) for pair in pairs)  # A load may wait so long to save a flight.
    steps = range(view.first_step, horizon(greedy) + 1 + int(min(saving, prices.long_wait)))
    sources = {aircraft.at for aircraft in view.aircraft.values()} | {destination for _, destination in cycle.loads}
    for origin, _ in cycle.loads:
        paths = (view.airways.paths_from(source).get(origin) for source in sources)
        pairs += [leg for path in paths if path for leg in pairwise(path.nodes)]
    if network.has_stands:  # A flight can then be of use as soon as it leaves.
        return Scope(steps, dict.fromkeys(pairs, steps))
    return Scope(steps, {pair: steps[: -network.route(*pair).steps - network.turnaround] for pair in pairs})
