"""When a plan's flights hold stands.

An aircraft holds a stand from its landing. In the step of its takeoff, another can land on that stand.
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
        self._from_takeoff = view.network.stands_from_takeoff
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

    def first_landing_at(self, vertiport: str, steps: int) -> int:
        """From which step a flight of so many `steps` may land there and stay; `FOREVER` until another makes room."""
        free = self[vertiport].first_free(-FOREVER, arriving=True) if vertiport in self else -FOREVER
        return min(FOREVER, free + self.early(steps)) if free > -FOREVER else 0

    def overfull(self) -> list[str]:
        """The vertiports that end up with more aircraft than stands, as they do when a departure fails."""
        return [vertiport for vertiport, stands in self.items() if stands.held_at_last > stands.count]

    def overfilled_by(self, flights: Iterable[FlightPlan]) -> FlightPlan | None:
        """Of these added flights, one that finds no stand, or holds a stand that a scheduled flight needs."""
        leaves: dict[int, int] = {}
        for flight in sorted(flights, key=lambda flight: -flight.takeoff):
            stands = self.get(flight.destination)
            if stands and stands.is_overfull(flight.landing, leaves.get(flight.aircraft, FOREVER) - 1):
                return flight
            leaves[flight.aircraft] = flight.takeoff
        return None

    def early(self, steps: int) -> int:
        """How long before its landing a flight of so many steps holds its stand."""
        return steps + 1 if self._from_takeoff else 0

    def _uses(self, flight: FlightPlan) -> Iterator[tuple[Stands, int, bool]]:
        if flight.origin in self:
            yield self[flight.origin], flight.takeoff, False
        if flight.destination in self:
            yield self[flight.destination], flight.landing - self.early(flight.landing - flight.takeoff), True
