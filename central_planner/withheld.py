"""What the planner learns from refusals: the steps that a vertiport keeps to itself."""

from collections import defaultdict

from shared.model.flight import FlightPlan, Reason
from shared.model.reservations import ReservationTable
from shared.model.resources import ResourceId

HORIZON_STEPS = 2880
"""No step further ahead is withheld, or "never" would fill the memory. A queue beyond it is refused in every step."""


class WithheldSteps:
    """The steps in which a vertiport's operator has said that it wants no takeoff, or no landing.

    Policies see them as taken. Without that, they would ask for a refused step again at once.
    """

    def __init__(self) -> None:
        self._steps: defaultdict[ResourceId, set[int]] = defaultdict(set)
        self._refused: set[int] = set()
        self.put_off: dict[str, range] = {}
        """By vertiport, the takeoff steps that the planner itself has last left to its rivals."""

    def add(self, flight: FlightPlan, by_origin: bool, until: int, now: int) -> None:
        """Withhold the flight's own step, and those after it that are before `until`."""
        self._refused.add(flight.id)
        resource, first = _ends(flight)[not by_origin]
        self._steps[resource].update(range(max(first, now), min(until, now + HORIZON_STEPS)))

    def note_cancelled(self, flight: FlightPlan) -> None:
        """Unless they refused it, the operators at its ends may now have room again. Only asking will tell."""
        if self._steps and flight.id not in self._refused:
            for resource, step in _ends(flight):
                self._steps[resource] = {other for other in self._steps[resource] if other < step}
        self._refused.discard(flight.id)

    def reserve(self, reserved: ReservationTable, now: int) -> None:
        """Mark them as taken. It is called in every step."""
        for resource, steps in self._steps.items():
            steps.discard(now - 1)
            reserved.to_change(resource).taken |= steps
        for vertiport, left in self.put_off.items():
            if now < left.stop:
                reserved.to_change((Reason.DEPARTURE, vertiport)).taken.update(left)


def _ends(flight: FlightPlan) -> tuple[tuple[ResourceId, int], ...]:
    return ((Reason.DEPARTURE, flight.origin), flight.takeoff), ((Reason.APPROACH, flight.destination), flight.landing)
