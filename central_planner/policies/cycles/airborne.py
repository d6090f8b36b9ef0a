"""The least airborne time in which a cycle's loads can be flown, if there is no hurry: the optimum of (1)."""

from collections import Counter
from collections.abc import Iterable

from central_planner.policies.cycles.cycle import CycleRequests
from central_planner.policies.cycles.program import Limits, Program
from shared.model.route import Pair

LIMITS = Limits(iterations=20_000, nodes=200)
MOST_ROUNDS = 30


def least_flights(cycle: CycleRequests) -> dict[Pair, int] | None:
    """How many flights each pair then has. None if some load cannot be reached, or at a limit of work.

    With time enough, slots, pads and batteries only delay flights. Flights can then all be flown if no vertiport
    sends more than it has and receives, and each connected group of them starts with an aircraft.
    """
    fleet = Counter(aircraft.at for aircraft in cycle.view.aircraft.values())
    stranded: list[set[str]] = []
    for _ in range(MOST_ROUNDS):
        counts = _count_flights(cycle, fleet, stranded)
        if counts is None or not (groups := [g for g in _groups(counts) if not any(fleet[place] for place in g)]):
            return counts
        stranded += groups
    return None


def _count_flights(cycle: CycleRequests, fleet: Counter[str], stranded: Iterable[set[str]]) -> dict[Pair, int] | None:
    program, routes = Program(), cycle.view.airways.routes
    flights = {route.pair: program.variable(cost=route.steps, integer=True) for route in routes}
    for pair, loads in cycle.loads.items():
        program.at_most(-len(loads), (), [flights[pair]])
    for vertiport in dict.fromkeys(origin for origin, _ in flights):
        leaving = [variable for (origin, _), variable in flights.items() if origin == vertiport]
        landing = [variable for (_, destination), variable in flights.items() if destination == vertiport]
        program.at_most(fleet[vertiport], leaving, landing)
    for group in stranded:
        entering = [v for (origin, destination), v in flights.items() if origin not in group and destination in group]
        if not entering:
            return None
        program.at_most(-1, (), entering)
    solution = program.solve(LIMITS)
    if solution is None or not solution.optimal:
        return None
    return {pair: count for pair, variable in flights.items() if (count := round(solution[variable]))}


def _groups(pairs: Iterable[Pair]) -> list[set[str]]:
    """The sets of vertiports that these pairs join."""
    groups: list[set[str]] = []
    for pair in pairs:
        joined = set(pair).union(*(group for group in groups if not group.isdisjoint(pair)))
        groups = [group for group in groups if group.isdisjoint(pair)] + [joined]
    return groups
