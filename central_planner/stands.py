"""When a plan's flights hold stands.

An aircraft holds a stand from its landing, or under `stands_from_takeoff` all the way. In the step in which it leaves,
another can take that stand.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from operator import itemgetter

from central_planner.view import View
from shared.model.aircraft import Aircraft
from shared.model.flight import FlightPlan
from shared.model.network import Network
from shared.model.stands import TOGETHER_STEPS, Stands, ring_starts
from shared.model.steps import FOREVER


class PlannedStands(dict[str, Stands]):
    """The stands of each vertiport that has a limit, with the scheduled flights on them."""

    def __init__(self, view: View, added: Sequence[FlightPlan] = ()) -> None:
        self._from_takeoff = view.network.stands_from_takeoff
        self._ring_starts: set[FlightPlan] = set()
        if view.network.has_stands:
            self.update({vertiport: Stands(count) for vertiport, count in view.stands.items()})
            scheduled = list(chain(*view.departures.values()))
            if self._from_takeoff and added:
                self._ring_starts = ring_starts(view.network, [*scheduled, *added])
            for flight in scheduled:
                self.add(flight)
            parked = Counter(aircraft.at for aircraft in (*view.aircraft.values(), *view.grounded.values()))
            for vertiport, stands in self.items():
                stands.held_at_last = parked[vertiport]
            for flight in added:
                self.add(flight)

    def add(self, flight: FlightPlan, count: int = 1) -> None:
        """Free a stand at the flight's origin, and hold one at its destination. A count of -1 takes that back."""
        if flight.origin in self:
            self[flight.origin].add(flight.takeoff, -count)
        if flight.destination in self:
            self[flight.destination].add(self._held_from(flight), count)

    def has_room(self, vertiport: str) -> bool:
        """Whether one more aircraft can come and stay."""
        return vertiport not in self or self[vertiport].held_at_last < self[vertiport].count

    def first_landing_at(self, vertiport: str, steps: int) -> int:
        """From which step a flight of so many `steps` may land there and stay; `FOREVER` until another makes room."""
        free = self[vertiport].first_free(-FOREVER) if vertiport in self else -FOREVER
        return min(FOREVER, free + self.early(steps)) if free > -FOREVER else 0

    def overfull(self) -> list[str]:
        """The vertiports that end up with more aircraft than stands, as they do when a departure fails."""
        return [vertiport for vertiport, stands in self.items() if stands.held_at_last > stands.count]

    def overfilled_by(self, flights: Iterable[FlightPlan]) -> FlightPlan | None:
        """Of these added flights, one that finds no stand, or holds a stand that a scheduled flight needs."""
        leaves: dict[int, int] = {}
        for flight in sorted(flights, key=lambda flight: -flight.takeoff):
            stands = self.get(flight.destination)
            if stands and stands.is_overfull(self._held_from(flight), leaves.get(flight.aircraft, FOREVER) - 1):
                return flight
            leaves[flight.aircraft] = flight.takeoff
        return None

    def early(self, steps: int) -> int:
        """How long before its landing a flight of so many steps holds its stand."""
        return steps if self._from_takeoff else 0

    def _held_from(self, flight: FlightPlan) -> int:
        if flight in self._ring_starts:
            return min(flight.landing, flight.takeoff + TOGETHER_STEPS)
        return flight.landing - self.early(flight.landing - flight.takeoff)


def without_stand(
    network: Network,
    stands: Mapping[str, int],
    fleet: Mapping[int, Aircraft],
    itineraries: Mapping[int, Sequence[FlightPlan]],
    step: int,
) -> FlightPlan | None:
    """After a fault, the first flight from `step` on that would find every stand taken. `fleet` is before them all."""
    changes: list[tuple[int, int, str, FlightPlan | None]] = []
    for id, aircraft in fleet.items():
        landing = 0 if network.stands_from_takeoff else aircraft.ready - network.type_of(id).turnaround
        changes.append((landing if landing > step else -1, 1, aircraft.at, None))
        for flight in itineraries.get(id, ()):
            needed = flight.takeoff + TOGETHER_STEPS if network.stands_from_takeoff else FOREVER
            changes += (
                (flight.takeoff, -1, flight.origin, None),
                (min(needed, flight.landing), 1, flight.destination, flight),
            )
    held: Counter[str] = Counter()
    for _, change, vertiport, comes in sorted(changes, key=itemgetter(0, 1)):
        held[vertiport] += change
        if comes and comes.takeoff >= step and held[vertiport] > stands.get(vertiport, FOREVER):
            return comes
    return None
