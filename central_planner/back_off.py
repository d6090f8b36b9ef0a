"""What a planner does when it and its rivals keep spoiling each other's plans."""

import math
from random import Random

from central_planner.state import PlannerState
from shared.model.flight import FlightPlan
from shared.model.network import Network

STUCK_MINUTES = 5
"""With the time for which one flight closes a pad, how long a planner must go on losing before it backs off."""
SPREAD = 3
"""Pad separations. It backs off for a random part of this."""


class BackOff:
    """An exchange of stands needs several bookings at once. Operators can each get a part of theirs, again and again.

    Then nothing flies there. So each puts off its takeoffs there by a lot, and sooner or later one of them is alone.
    """

    def __init__(self, network: Network) -> None:
        self._lot = f"back off {network.first_turn} {network.operator}"
        self._stuck = math.ceil(STUCK_MINUTES / network.step_minutes) + network.pad_steps
        self._most = SPREAD * network.pad_separation
        self._turnaround = max(type.turnaround for type in network.aircraft_types)
        self._losses: dict[str, tuple[int, int]] = {}  # by origin, when they began and from when they are forgotten
        self._until: dict[str, int] = {}

    def after_loss(self, flight: FlightPlan, step: int, state: PlannerState) -> int | None:
        """The step until which to plan no takeoff at its origin, if any. To lose to real traffic is not to be stuck."""
        coming = self._most + self._turnaround  # An aircraft that lands meanwhile may need a takeoff, for its stand.
        is_quiet = state.is_quiet(flight.pair, step, coming)
        first, forgotten = self._losses.get(flight.origin, (step, step))
        first = first if is_quiet and step < forgotten else step
        self._losses[flight.origin] = first, max(step, flight.takeoff) + self._most + self._stuck
        if step < max(first + self._stuck, self._until.get(flight.origin, 0)):
            return None
        self._until[flight.origin] = flight.takeoff + Random(f"{self._lot} {step}").randint(1, self._most)
        return self._until[flight.origin]
