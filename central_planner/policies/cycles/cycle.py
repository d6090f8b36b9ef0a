"""Which requests a cycle serves, when the next one starts, and its greedy plan."""

from bisect import insort
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from central_planner.dispatch import serve
from central_planner.plan import Plan
from central_planner.policies.loads import Load, loads_by_pair
from central_planner.view import View, expected_takeoffs
from shared.model.demand import IN_TURN, Request
from shared.model.route import Pair
from shared.model.steps import FOREVER


@dataclass(frozen=True)
class CycleRequests:
    """The requests that a cycle has yet to schedule."""

    view: View
    start: int
    """The requests made by this step belong to the cycle. A head start counts."""
    requests: tuple[Request, ...]
    """Those of them that have no flight, oldest first."""
    closed: bool
    """Whether its flights are closed to later requests."""

    @classmethod
    def current(cls, view: View, closed: bool) -> "CycleRequests":
        """The cycle under way, which lacks flights only after a fault; or, if that one is over, a new one."""
        start, _ = _last_cycle(view)
        if not under_way(view):
            start = max((request.step for request in view.unplanned), default=start)
        return cls(view, start, tuple(r for r in view.unplanned if r.counts_from <= start), closed)

    @property
    def cutoff(self) -> int | None:
        """The last step in which a request that boards the cycle's flights can be made, if there is one."""
        return self.start if self.closed else None

    @cached_property
    def loads(self) -> dict[Pair, list[Load]]:
        """The requests as the loads in which they would board, by open pair."""
        return {pair: list(loads) for pair, loads in loads_by_pair(self.view, self.requests).items()}

    def record(self, plan: Plan) -> Plan:
        """Note a new cycle's start and end in its plan. Repairing the cycle under way moves neither."""
        if not under_way(self.view):
            plan.memo = f"{self.start} {max(self.takeoffs(plan), default=-1)}"
        return plan

    def takeoffs(self, plan: Plan) -> list[int]:
        """When the cycle's requests leave under a plan: those that do, of the pairs that it has to serve."""
        steps = []
        for pair in self.loads:
            takeoffs = plan.takeoffs(pair)
            own = (r.id for r in self.view.queues[pair] if r.counts_from <= self.start)
            steps += [takeoffs[id] for id in own if id in takeoffs]
        return steps


def under_way(view: View) -> bool:
    """Whether a request of the last cycle has yet to take off, by the first step that a new plan could use.

    A cycle never outlasts its first plan, so requests whose flights keep failing do not hold up all others.
    """
    start, end = _last_cycle(view)
    if view.first_step > end:
        return False
    for pair, flights in view.departures.items():
        queue = view.queues.get(pair)
        if queue and queue[0].counts_from <= start and flights[-1].takeoff >= view.first_step:
            takeoffs = expected_takeoffs(view.network, queue, flights)
            if any(takeoffs.get(r.id, -1) >= view.first_step for r in queue if r.counts_from <= start):
                return True
    return False


def _last_cycle(view: View) -> tuple[int, int]:
    start, end = (view.memo or "-1 -1").split()
    return int(start), int(end)


def serve_loads(cycle: CycleRequests, plan: Plan) -> None:
    """Oldest first, give each load a flight that the plan already has, or else the earliest new one.

    This greedy plan sizes the model's horizon, and stands in for the model when that fails.
    """
    rides: defaultdict[Pair, list[int]] = defaultdict(list)
    for flight in plan.flights:
        insort(rides[flight.pair], flight.takeoff)
    soonest: dict[Pair, int] = {}
    turns = [(pair, load) for pair, loads in cycle.loads.items() for load in loads]
    for pair, load in sorted(turns, key=lambda turn: IN_TURN(turn[1].requests[0])):
        if rides[pair] and rides[pair][0] <= load.last_chance:
            del rides[pair][0]
        elif soonest.get(pair, 0) <= load.last_chance:
            keep = len(plan)
            own = serve(plan, *pair, cycle.cutoff)
            if own is None or own.takeoff > load.last_chance:
                soonest[pair] = own.takeoff if own else FOREVER + 1
                plan.undo(keep)
            for flight in plan.since(keep)[:-1]:
                insort(rides[flight.pair], flight.takeoff)
