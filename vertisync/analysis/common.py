"""What the linear programs here share: who flies which route, with how many on board, through which slots."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from central_planner.solver import Program, Solution
from demand_generator.requests import is_firm
from shared.errors import RunFailed
from shared.model.aircraft import AircraftType
from shared.model.flight import Reason
from shared.model.network import Network
from shared.model.resources import ResourceId
from shared.model.route import FlightProfile, Pair
from vertisync.scenario.scenario import Scenario


def optimum(program: Program, **options: object) -> Solution:
    """Of a program that is known to have one, such as because flying nothing is allowed."""
    if (solution := program.solve(**options)) is None:
        raise RunFailed("HiGHS found no solution to a linear program that has one.")
    return solution


def left_out(scenario: Scenario) -> tuple[str, ...]:
    """What no program here has, and why their bounds hold with it."""
    network, demand = scenario.network, scenario.demand
    notes = {
        "Separation in space (rule 9) is not counted. It can only hold flights back": network.levels_m,
        "Timetabled services are not counted. They only take choices from a policy": network.services,
        "The operators count as one, with all aircraft and requests. Apart they can only do less": network.is_shared,
        "Priority is not counted. It only sets the order of boarding": len(demand.priorities) > 1,
        "Requests that are ever cancelled get no seat. Flying one only adds work": not all(map(is_firm, demand.trips)),
    }
    return tuple(f"{note}, so the bound still holds." for note, applies in notes.items() if applies)


def homes(network: Network, type: AircraftType) -> Counter[str]:
    """How many aircraft of the type start at each vertiport."""
    return Counter(aircraft.at for aircraft in network.fleet if network.type_of(aircraft.id) is type)


def most_places(network: Network, pair: Pair) -> int:
    """The most requests on one flight of any type that flies the pair. A load is counted in such full flights."""
    return max((type.seats or 1 for type in network.aircraft_types if pair in type.by_pair), default=1)


def counts_passengers(network: Network, pair: Pair) -> bool:
    """Whether the size of a party matters. It does not if some type takes any one request."""
    return all(type.seats for type in network.aircraft_types if pair in type.by_pair)


def slot_uses(routes: Iterable[FlightProfile]) -> dict[ResourceId, list[tuple[FlightProfile, int]]]:
    """Rules 2 and 3: each waypoint, departure and approach takes one flight a step.

    Returns the routes that use each, with the steps from their takeoff to that use.
    """
    uses = defaultdict(list)
    for route in routes:
        for resource, offset, _ in route.reservations:
            if resource[0] in (Reason.SLOT, Reason.DEPARTURE, Reason.APPROACH):
                uses[resource].append((route, offset))
    return uses
