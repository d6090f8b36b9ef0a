"""What a planner does when it and its rivals keep spoiling each other's plans."""

import math
from random import Random

from shared.model.network import Network

STUCK_MINUTES = 5
SPREAD = 3
"""Pad separations. A planner that is stuck waits for a random part of this."""


class BackOff:
    """An exchange of stands needs several bookings at once. Operators can each get a part of theirs, again and again.

    Then nothing flies. So each plans from a later step, which it draws by lot, and sooner or later one is alone.
    """

    def __init__(self, network: Network) -> None:
        self._lot = f"back off {network.first_turn} {network.operator}"
        self._stuck = math.ceil(STUCK_MINUTES / network.step_minutes)
        self._most = SPREAD * network.pad_separation
        self._first_loss = self._last_loss = 0
        self.until = 0
        """The first step to plan for."""

    def note_loss(self, step: int, lead: int, is_quiet: bool) -> None:
        """A flight has lost a contest. If real traffic was in its way, and so it is not quiet, nobody is stuck."""
        if not is_quiet or step > self._last_loss + self._stuck + self._most + 2 * lead:
            self._first_loss = step
        self._last_loss = step
        if step >= max(self._first_loss + self._stuck, self.until):
            self.until = step + lead + Random(f"{self._lot} {step}").randint(0, self._most)
