"""The waiting loads, each with the weight of its waiting."""

from dataclasses import dataclass
from itertools import islice

from central_planner.policies.loads import Load, loads_by_pair
from central_planner.policies.rolling.route_arrays import RouteArrays
from central_planner.view import View

AGEING = 1.0
"""What a request's weight, 1 at first, gains for each round trip that it has waited."""


@dataclass(frozen=True)
class WeighedLoad:
    route: int
    first_request: int
    weight: float
    deadline: int
    """The last step at which any of its requests still waits."""


def waiting_loads(view: View, arrays: RouteArrays, round_trip: float, most: int) -> dict[int, list[WeighedLoad]]:
    """By route, the first `most` loads that no scheduled flight will take, in the order of boarding."""

    def weighed(route: int, load: Load) -> WeighedLoad:
        weight = sum(1 + AGEING * (view.first_step - request.step) / round_trip for request in load.requests)
        return WeighedLoad(route, load.requests[0].id, weight, load.last_chance)

    by_route = {arrays.pairs[pair]: loads for pair, loads in loads_by_pair(view, view.unplanned).items()}
    return {route: [weighed(route, load) for load in islice(loads, most)] for route, loads in by_route.items()}
