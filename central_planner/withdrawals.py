"""Taking back scheduled flights."""

from collections.abc import Iterable
from itertools import chain

from central_planner.stands import PlannedStands
from central_planner.view import View
from shared.model.flight import FlightPlan
from shared.model.steps import FOREVER


def withdrawable(view: View, flights: Iterable[FlightPlan]) -> list[FlightPlan]:
    """Those of them that can be withdrawn, each with the later flights of its aircraft.

    None is after the clock's end, so that every run ends. Nor is one whose stand another aircraft counts on.
    """
    wanted, gone = list(flights), list[FlightPlan]()
    if not wanted or view.step > view.network.end_step:
        return gone
    scheduled, stands = list(chain(*view.departures.values())), PlannedStands(view)
    for first in sorted(filter(scheduled.__contains__, wanted), key=lambda flight: -flight.takeoff):
        tail = [f for f in scheduled if f.aircraft == first.aircraft and f.takeoff >= first.takeoff and f not in gone]
        if first.takeoff < view.first_step or any(_is_fixed(view, flight) for flight in tail):
            continue
        for flight in tail:
            stands.add(flight, -1)
        if first.origin in stands and stands[first.origin].is_overfull(-FOREVER, FOREVER):
            for flight in tail:
                stands.add(flight)
        else:
            gone += tail
    return gone


def _is_fixed(view: View, flight: FlightPlan) -> bool:
    return flight.service_step is not None or view.network.profile(flight).needs_load
