"""Pads that hold up a queue, although aircraft are at hand.

A pad carries most when a landing follows each takeoff at once. Flights that each leave as soon as they can need not
pair up so. Each takeoff then fixes a landing, which fixes a takeoff at the other end, so the same gaps come round
again for as long as the queue lasts. Only a plan for the whole queue will delay some flights to close those gaps.
"""

from collections import Counter

from central_planner.plan import Plan
from central_planner.policies.loads import loads_by_pair

JAM = 2
"""The loads that wait for each pad of a vertiport that is jammed."""
ON_TIME_MINUTES = 30
"""Such a plan is made only after so long without a late flight. Delays break it up, and it then lengthens the waits."""


def has_jam(plan: Plan) -> bool:
    """Whether a long queue has had an aircraft for a pad separation, and the last plan for such queues is flown."""
    view, network, separation = plan.view, plan.view.network, plan.view.network.pad_separation
    if view.late_step is not None and (view.step - view.late_step) * network.step_minutes < ON_TIME_MINUTES:
        return False
    by_pair = loads_by_pair(view, view.unplanned)
    loads = Counter(origin for (origin, _), queue in by_pair.items() for _ in queue)
    pads = {origin: network.vertiport(origin).pads for origin in loads}
    crowded = {origin for origin, count in loads.items() if pads[origin] < separation and count >= JAM * pads[origin]}
    takeoffs = (flights[-1].takeoff for pair, flights in view.departures.items() if flights and pair[0] in crowded)
    return all(takeoff <= view.first_step + separation for takeoff in takeoffs) and any(
        plan.able_from(aircraft, network.route(*pair)) <= view.first_step - separation
        for pair in by_pair
        if pair[0] in crowded
        for aircraft in plan.aircraft_at(pair[0])
    )
