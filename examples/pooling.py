"""A policy that names who boards: one aircraft collects passengers at several vertiports on its way."""

from itertools import pairwise

import vertisync


class Pooling(vertisync.Policy):
    """A request waits a few minutes. Then its aircraft also stops for those who are nearer to the same place."""

    stateless = True

    def __init__(self, minutes: float = 5) -> None:
        self.minutes = minutes

    def plan(self, view: vertisync.View) -> vertisync.Plan:
        plan = vertisync.Plan(view)
        for first in view.unplanned:
            if (view.step - first.counts_from) * view.network.step_minutes < self.minutes or plan.serves(first):
                continue
            keep = len(plan)
            if not any(self.collect(plan, aircraft.id, first) for aircraft in plan.aircraft_at(first.origin)[:1]):
                plan.undo(keep)
                vertisync.serve(plan, *first.pair)
        return plan

    def collect(self, plan: vertisync.Plan, aircraft: int, first) -> bool:
        """Add a flight to each stop. False if there is nobody to collect, or a rule is against it."""
        network, end = plan.view.network, first.next_stop

        def distance(request):
            return network.route(*request.pair).steps, request.origin

        party, seats = [first], network.type_of(aircraft).seats or 0
        for other in plan.view.unplanned:
            is_on_the_way = other.next_stop == end and distance(other) <= distance(first)
            fits = sum(request.passengers for request in (*party, other)) <= seats
            if other != first and is_on_the_way and fits and not plan.serves(other):
                party.append(other)

        stops = list(dict.fromkeys(request.origin for request in sorted(party, key=distance, reverse=True)))
        aboard = []
        for here, there in pairwise([*stops, end]):
            aboard += [request.id for request in party if request.origin == here]
            changed = max(plan.request(id).step for id in aboard)
            if (step := plan.earliest(aircraft, there, not_before=changed)) is None:
                return False
            try:
                plan.add(aircraft, there, step, requests=aboard)
            except vertisync.UnsafePlan:
                return False
        return len(stops) > 1
