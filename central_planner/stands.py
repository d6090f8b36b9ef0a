"""When each vertiport's stands are held.

A vertiport books a landing only against a stand that is empty at that moment. So a flight holds a stand at its
destination from the step of its booking, and the stand is free again in the step after that aircraft takes off.
"""

from collections import Counter
from collections.abc import Iterable

from central_planner.view import View
from shared.model.flight import FlightPlan


class Stands:
    def __init__(self, view: View) -> None:
        network = view.network
        self._lead = view.first_step - view.step
        self.limits = {v.id: v.stands for v in network.vertiports if network.has_stands and v.stands is not None}
        self._changes: dict[str, Counter[int]] = {vertiport: Counter() for vertiport in self.limits}
        self._at_last: Counter[str] = Counter()
        if self.limits:
            for flights in view.departures.values():
                for flight in flights:
                    self.add(flight)
            self._at_last = Counter(aircraft.at for aircraft in (*view.aircraft.values(), *view.grounded.values()))

    def add(self, flight: FlightPlan, times: int = 1) -> None:
        if flight.origin in self.limits:
            self._changes[flight.origin][flight.takeoff + 1] -= times
            self._at_last[flight.origin] -= times
        if flight.destination in self.limits:
            self._changes[flight.destination][flight.takeoff - self._lead] += times
            self._at_last[flight.destination] += times

    def remove(self, flight: FlightPlan) -> None:
        self.add(flight, -1)

    def held(self, vertiport: str, step: int) -> int:
        later = sum(change for when, change in self._changes[vertiport].items() if when > step)
        return self._at_last[vertiport] - later

    def first_takeoff_to(self, vertiport: str) -> int | None:
        """From which step a flight may leave for this vertiport and stay there; None until another makes room."""
        if vertiport not in self.limits:
            return 0
        held, limit = self._at_last[vertiport], self.limits[vertiport]
        if held >= limit:
            return None
        for step, change in sorted(self._changes[vertiport].items(), reverse=True):
            held -= change
            if held >= limit:
                return step + self._lead
        return 0

    def overfilled_by(self, flights: Iterable[FlightPlan]) -> FlightPlan | None:
        """Of these added flights, one that finds no stand, or holds a stand that a scheduled flight needs."""
        leaves: dict[int, int] = {}
        for flight in sorted(flights, key=lambda flight: -flight.takeoff):
            if (vertiport := flight.destination) in self.limits:
                start, end = flight.takeoff - self._lead, leaves.get(flight.aircraft)
                held = self._at_last[vertiport]
                for step, change in sorted(self._changes[vertiport].items(), reverse=True):
                    if step >= start and (end is None or step <= end) and held > self.limits[vertiport]:
                        return flight
                    held -= change
            leaves[flight.aircraft] = flight.takeoff
        return None
