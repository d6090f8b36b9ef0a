"""The greedy plan. It sizes the model's horizon, and stands in for the model when that fails."""

from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Mapping
from heapq import heappop, heappush

from central_planner.dispatch import serve
from central_planner.plan import Plan
from central_planner.policies.cycles.cycle import CycleRequests
from shared.model.route import Pair
from shared.model.steps import FOREVER


def serve_loads(cycle: CycleRequests, plan: Plan) -> None:
    """Oldest first, give each load a flight that the plan already has, or else the earliest new one."""
    rides: defaultdict[Pair, list[int]] = defaultdict(list)
    for flight in plan.flights:
        insort(rides[flight.pair], flight.takeoff)
    soonest: dict[Pair, int] = {}
    turns = [(pair, load) for pair, loads in cycle.loads.items() for load in loads]
    for pair, load in sorted(turns, key=lambda turn: turn[1].requests[0].id):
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
