"""How a vertiport shares its pads between operators. `shared/model/shares.py` has the rule."""

import math

from shared.model.flight import FlightPlan, Reason
from shared.model.network import Network
from shared.model.pads import Pads
from shared.model.reservations import booking_step, pad_share
from shared.model.shares import LIGHT_MINUTES, turns
from shared.protocol.agent import HOPS

USE_MINUTES = 60
"""An operator's use is that of the last so many minutes, with what it has booked for the next `LIGHT_MINUTES`."""
HEADROOM = 4
"""Up to its share, so many times an operator's use is kept free for it, because its flights do not come evenly."""
AHEAD = 1.5
"""Pads are kept for another operator only from one that uses so many times as much of its share. Between operators
that are closer, the order of booking is enough, and it wastes no pad."""
LEAD_MINUTES = 5
"""How far a planner is believed when it says that its radio makes it book early. Stands add one flight's time."""
GRAIN = 20
"""A fraction is a whole number of so many parts, so that it changes seldom."""


class Arbiter:
    """Says whether a flight is within its operator's share, and whose flights are booked first in a step."""

    def __init__(self, network: Network, id: str, pads: Pads, seed: int) -> None:
        self._network, self._id, self._pads, self._seed = network, id, pads, seed
        self._most_lead = math.ceil(LEAD_MINUTES / network.step_minutes) + network.has_stands * network.longest_flight
        self._timetable = frozenset(network.services)
        self.shares = {one.id: pad_share(network.of(one.id), pads) for one in network.operators}

    def objection(self, flight: FlightPlan, now: int, issued: int, lead: int) -> Reason | None:
        """Its schedule was `issued` with this `lead`. On a slow or lossy radio, a planner must ask sooner."""
        share, (step, arriving) = self.shares[flight.operator], self._use(flight)
        if share.is_light(step) and share.is_light(now):
            return None
        radio = HOPS * (now - issued)
        asked_for = issued + min(max(radio, lead), radio + self._most_lead)
        loads = self._loads(now)
        if loads[flight.operator] > min(loads.values()):  # It books last, and so gets what the others leave.
            asked_for -= self._network.pad_separation + 1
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
        """Each operator's place for a whole step. The light ones come first, by a lot that every vertiport draws alike.

        An exchange of stands needs landings and takeoffs at two vertiports. If the order changed between these, two
        operators could each get a part of theirs, in every step anew.
        """
        loads = {id: 0 if self.shares[id].is_light(step) else load for id, load in self._loads(step).items()}
        return turns(self._network.operators, loads, f"turns {self._seed} {step}")

    def update(self, step: int) -> list[str]:
        """Give each operator all that is not kept for the others. Returns those whose fraction has changed."""
        operators, loads, changed = self._network.operators, self._loads(step), []
        is_early = step * self._network.step_minutes < LIGHT_MINUTES
        pads = max(1, min(self._pads.open, self._network.pad_steps))
        # Whole pads, because the gaps that a part of one leaves are too short for a flight.
        wanted = {one.id: math.ceil(HEADROOM * loads[one.id] * one.pad_share * pads) / pads for one in operators}
        for one in operators:
            behind = (other for other in operators if loads[one.id] > AHEAD * loads[other.id])
            left = 0 if is_early else 1 - sum(min(other.pad_share, wanted[other.id]) for other in behind)
            fraction = max(one.pad_share, int(left * GRAIN + 1e-9) / GRAIN)
            changed += [one.id] * (fraction != self.shares[one.id].fraction)
            self.shares[one.id].resize(self._pads.open, fraction)
        return changed

    def _loads(self, step: int) -> dict[str, float]:
        """How much of its share each operator uses."""
        minutes = self._network.step_minutes
        steps = range(step - round(USE_MINUTES / minutes), step + round(LIGHT_MINUTES / minutes) + 1)
        shares = ((one, self.shares[one.id]) for one in self._network.operators)
        return {one.id: share.uses(steps) / (one.pad_share * share.capacity * len(steps) or 1) for one, share in shares}

    def _use(self, flight: FlightPlan) -> tuple[int, bool]:
        arriving = flight.destination == self._id
        return flight.landing if arriving else flight.takeoff, arriving
