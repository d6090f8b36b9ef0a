"""The simple rule against which `policy.wait_hour` is measured: go when full, or after so many minutes."""

import vertisync


class FullOrLate(vertisync.Policy):
    """Nobody waits for more passengers once the clock has ended, because no more will come."""

    stateless = True
    holds_flights = True

    def __init__(self, minutes: float = 10) -> None:
        self.minutes = minutes

    def plan(self, view: vertisync.View) -> vertisync.Plan:
        plan, network = vertisync.Plan(view), view.network
        for first in view.unplanned:
            if plan.serves(first):
                continue
            queue = view.queues[first.pair]
            waiting = queue[queue.index(first) :]
            seats = max(type.seats or 1 for type in network.aircraft_types if first.pair in type.by_pair)
            is_full = sum(request.passengers for request in waiting) >= seats
            is_late = (view.step - first.counts_from) * network.step_minutes >= self.minutes
            if is_full or is_late or view.step >= network.end_step:
                vertisync.serve(plan, *first.pair)
        return plan
