"""Taking back scheduled flights."""

import dataclasses
from collections.abc import Collection, Container, Iterable
from itertools import chain

from central_planner.stands import PlannedStands
from central_planner.view import View
from shared.model.demand import IN_TURN
from shared.model.flight import FlightPlan
from shared.model.steps import FOREVER


def withdrawable(view: View, wanted: Collection[FlightPlan]) -> list[FlightPlan]:
    """Those of them that can be withdrawn, each with the later flights of its aircraft.

    A flight stays if another aircraft counts on the stand that it frees.
    """
    if not wanted:
        return []
    gone: list[FlightPlan] = []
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


class Pause:
    """After a withdrawal, planning waits until the fleet has given the slots back, so that new flights can use them.

    On a perfect radio that is in the same step. On a poor one, it waits no longer than a new flight takes to clear.
    """

    def __init__(self) -> None:
        self.flights: list[FlightPlan] = []
        self._unplanned: list[View] = []

    def note(self, view: View, withdrawn: Iterable[FlightPlan]) -> None:
        """Call it in every step."""
        self.flights += withdrawn
        self._unplanned += [view] * bool(self.flights)

    def is_due_to_end(self, step: int, pending: Container[int]) -> bool:
        """False if there is no pause. `pending` are the ids of the flights that still hold their slots."""
        holds = any(flight.id in pending for flight in self.flights)
        return bool(self.flights) and (not holds or step > self._unplanned[0].first_step)

    def end(self, view: View) -> View:
        """The view to plan on, with the news of the whole pause."""
        views, self._unplanned, self.flights = [*self._unplanned, view], [], []
        new = [r for each in views for r in each.new_requests if r in view.queues.get(r.pair, ())]
        cancelled = tuple(request for each in views for request in each.cancelled)
        return dataclasses.replace(view, new_requests=tuple(sorted(new, key=IN_TURN)), cancelled=cancelled)
