"""A policy to start from: serve every request, then send each idle aircraft back to where it is needed most."""

from collections import Counter

import vertisync


class Shuttle(vertisync.Policy):
    """Oldest request first, with simple rebalancing."""

    def plan(self, view: vertisync.View) -> vertisync.Plan:
        plan = vertisync.Plan(view)
        for request in view.unplanned:
            if not plan.serves(request):
                vertisync.serve(plan, request.origin, request.next_stop)

        demand = Counter(request.origin for request in view.recent_requests)
        for aircraft in view.aircraft:
            state = plan.aircraft(aircraft)
            if demand[state.at] or state.ready > view.first_step:
                continue
            homes = [home for home in demand if view.network.has_route(state.at, home)]
            home = min(homes, key=lambda home: len(plan.aircraft_at(home)) / demand[home], default=None)
            if home and (step := plan.earliest(aircraft, home)) is not None:
                plan.add(aircraft, home, step)
        return plan
