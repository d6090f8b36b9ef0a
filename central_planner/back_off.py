"""What a planner does when it and its rivals keep spoiling each other's plans."""

import math
from random import Random

from central_planner.state import PlannerState
from shared.model.flight import FlightPlan
from shared.model.network import Network

STUCK_MINUTES = 5
"""With the time for which one flight closes a pad, how long a planner must lose at idle pads before it backs off."""
SPREAD = 3
"""Pad separations. It backs off for a random part of this."""


class BackOff:
    """An exchange of stands needs several bookings at once. Operators can each get a part of theirs, again and again.

    Then nothing flies there. So each puts off its takeoffs there by a lot, and sooner or later one of them is alone.
    """

    def __init__(self, network: Network, state: PlannerState) -> None:
        self._state = state
        self._lot = f"back off {network.first_turn} {network.operator}"
        self._stuck = math.ceil(STUCK_MINUTES / network.step_minutes) + network.pad_steps
        self._most = SPREAD * network.pad_separation
        self._losses: dict[str, tuple[int, int]] = {}  # by origin, the first and the last of a run of them

    def note_loss(self, flight: FlightPlan, step: int) -> None:
        """Put off the takeoffs at its origin, if it is stuck there and no aircraft is coming that may need a stand."""
        state, at, since = self._state, flight.origin, step - self._stuck
        left = state.withheld.put_off.get(at, range(0))
        first, last = self._losses.get(at, (step, step))
        first = first if since <= max(last, left.stop) + self._most else step
        self._losses[at] = first, step
        has_backed_off = step < left.stop and flight.takeoff >= left.start
        if has_backed_off or first > since or not state.is_idle(flight.pair, range(since, step)):
            return
        if not state.expects(at, range(since, flight.takeoff + self._most)):  # One that is overdue may be holding.
            steps = Random(f"{self._lot} {step}").randint(1, self._most)
            state.withheld.put_off[at] = range(flight.takeoff, flight.takeoff + steps)
