"""When a plan's flights hold stands.

A vertiport books a landing only against a stand that is empty at that moment. So a flight holds a stand at its
destination from the step of its booking, and the stand is free again in the step after that aircraft takes off.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

from central_planner.view import View
from shared.model.flight import FlightPlan
from shared.model.resources import Stands
from shared.model.steps import FOREVER


class PlannedStands(dict[str, Stands]):
    """The stands of each vertiport that has a limit, with the scheduled flights on them."""

    def __init__(self, view: View) -> None:
        self._lead = view.first_step - view.step
        if view.network.has_stands:
            self.update({v.id: Stands(v.stands) for v in view.network.vertiports if v.stands is not None})
            for flight in chain(*view.departures.values()):
                self.add(flight)
            parked = Counter(aircraft.at for aircraft in (*view.aircraft.values(), *view.grounded.values()))
            for vertiport, stands in self.items():
                stands.held_at_last = parked[vertiport]

    def add(self, flight: FlightPlan) -> None:
        """Free a stand at the flight's origin, and hold one at its destination."""
        for stands, step, arriving in self._uses(flight) if self else ():
            stands.add(step, arriving)

    def remove(self, flight: FlightPlan) -> None:
        """Take back what `add` did."""
        for stands, step, arriving in self._uses(flight) if self else ():
            stands.remove(step, arriving)

    def has_room(self, vertiport: str) -> bool:
        """Whether one more aircraft can come and stay."""
        return vertiport not in self or not self[vertiport].is_full

    def first_takeoff_to(self, vertiport: str) -> int | None:
        """From which step a flight may leave for this vertiport and stay there; None until another makes room."""
        booking = self[vertiport].first_free(-self._lead, arriving=True) if vertiport in self else -self._lead
        return None if booking == FOREVER else booking + self._lead

    def overfilled_by(self, flights: Iterable[FlightPlan]) -> FlightPlan | None:
        """Of these added flights, one that finds no stand, or holds a stand that a scheduled flight needs."""
        leaves: dict[int, int] = {}
        for flight in sorted(flights, key=lambda flight: -flight.takeoff):
            stands = self.get(flight.destination)
            if stands and stands.is_overfull(flight.takeoff - self._lead, leaves.get(flight.aircraft, FOREVER)):
                return flight
            leaves[flight.aircraft] = flight.takeoff
        return None

    def _uses(self, flight: FlightPlan) -> Iterator[tuple[Stands, int, bool]]:
        if flight.origin in self:
            yield self[flight.origin], flight.takeoff + 1, False
        if flight.destination in self:
            yield self[flight.destination], flight.takeoff - self._lead, True
