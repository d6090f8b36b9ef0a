"""The waiting requests, as the loads in which they would board, each with the weight of its waiting."""

from dataclasses import dataclass

from central_planner.horizon.chart import Chart
from central_planner.view import View
from shared.boarding import boarders
from shared.disruptions import FOREVER
from shared.messages import Request

AGEING = 1.0
"""What a request's weight, 1 at first, gains for each round trip that it has waited."""


@dataclass(frozen=True)
class Load:
    route: int
    first_request: int
    weight: float
    deadline: int
    """The last step at which any of its requests still waits."""


def waiting_loads(view: View, chart: Chart, round_trip: float, most: int) -> dict[int, list[Load]]:
    """By route, the first `most` loads that no scheduled flight will take, in the order of boarding."""
    seats, patience = view.network.seats, view.network.patience
    queues: dict[int, list[Request]] = {}
    for request in view.unplanned:
        if request.pair in chart.pairs and (patience is None or request.step + patience >= view.first_step):
            queues.setdefault(chart.pairs[request.pair], []).append(request)
    loads: dict[int, list[Load]] = {}
    for route, queue in queues.items():
        loads[route], head = [], 0
        while len(loads[route]) < most and (aboard := boarders(queue[head : head + (seats or 1)], seats)):
            head += len(aboard)
            weight = sum(1 + AGEING * (view.first_step - request.step) / round_trip for request in aboard)
            deadline = FOREVER if patience is None else aboard[-1].step + patience
            loads[route].append(Load(route, aboard[0].id, weight, deadline))
    return loads
