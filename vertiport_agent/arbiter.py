"""How a vertiport shares its pads between operators. `shared/model/shares.py` has the rule."""

import math
import random

from shared.model.flight import FlightPlan, Reason
from shared.model.network import Network
from shared.model.pads import Pads
from shared.model.reservations import booking_step, pad_share
from shared.model.shares import LIGHT_MINUTES

USE_MINUTES = 60
"""An operator's use is that of the last so many minutes, with what it has booked for the next `LIGHT_MINUTES`."""
HEADROOM = 4
"""Up to its share, so many times an operator's use is kept free for it, because its flights do not come evenly."""
GRAIN = 20
"""A fraction is a whole number of so many parts, so that it changes seldom."""


class Arbiter:
    """Says whether a flight is within its operator's share, and whose flights are booked first in a step."""

    def __init__(self, network: Network, id: str, pads: Pads, seed: int) -> None:
        self._network, self._id, self._pads, self._seed = network, id, pads, seed
        self._timetable = frozenset(network.services)
        self.shares = {one.id: pad_share(network.of(one.id), pads) for one in network.operators}

    def objection(self, flight: FlightPlan, asked_for: int) -> Reason | None:
        """`asked_for` is the first step for which its planner could have had a flight cleared, over this radio."""
        share, (step, arriving) = self.shares[flight.operator], self._use(flight)
        if share.is_light(step):
            return None
        if booking_step(self._network, flight) > asked_for and flight.service not in self._timetable:
            return Reason.EARLY
        return None if share.fits(step, arriving) else Reason.SHARE

    def add(self, flight: FlightPlan) -> None:
        """Count a flight that is booked. It stays counted after it has flown."""
        self.shares[flight.operator].add(*self._use(flight))

    def remove(self, flight: FlightPlan) -> None:
        """Forget a booked flight that will not come."""
        self.shares[flight.operator].remove(*self._use(flight))

    def turns(self, step: int) -> dict[str, int]:
        """Each operator's place: first the one that uses least of its share. Every vertiport draws the same lots."""
        operators = list(self._network.operators)
        random.Random(f"turns {self._seed} {step}").shuffle(operators)
        operators.sort(key=lambda operator: self._used(operator.id, step) / operator.pad_share)
        return {operator.id: place for place, operator in enumerate(operators)}

    def update(self, step: int) -> list[str]:
        """Give each operator all that is not kept for the others. Returns those whose fraction has changed."""
        operators, changed = self._network.operators, []
        kept = {one.id: min(one.pad_share, self._wanted(one.id, step)) for one in operators}
        for one in operators:
            left = 1 - sum(kept.values()) + kept[one.id]
            fraction = max(one.pad_share, int(left * GRAIN + 1e-9) / GRAIN)
            changed += [one.id] * (fraction != self.shares[one.id].fraction)
            self.shares[one.id].resize(self._pads.open, fraction)
        return changed

    def _wanted(self, operator: str, step: int) -> float:
        """Whole pads, because the gaps that a part of one leaves are too short for a flight. At first, all of them."""
        pads = max(1, min(self._pads.open, self._network.pad_steps))
        has_begun = step * self._network.step_minutes >= LIGHT_MINUTES
        return math.ceil(HEADROOM * self._used(operator, step) * pads) / pads if has_begun else 1

    def _used(self, operator: str, step: int) -> float:
        """As a share of all that the vertiport could have."""
        share, minutes = self.shares[operator], self._network.step_minutes
        steps = range(step - round(USE_MINUTES / minutes), step + round(LIGHT_MINUTES / minutes) + 1)
        return share.uses(steps) / (share.capacity * len(steps) or 1)

    def _use(self, flight: FlightPlan) -> tuple[int, bool]:
        arriving = flight.destination == self._id
        return flight.landing if arriving else flight.takeoff, arriving
