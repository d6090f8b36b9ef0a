"""Sequencing: where flights can be late, the vertiport clears each takeoff and landing in its own step.

Bookings still say what is planned. But only what has really happened decides here, so rules 3 and 4 always hold.
"""

from shared.model.disruptions import Disruptions
from shared.model.flight import FlightPlan
from shared.model.network import Network, Vertiport
from shared.model.pads import NumberedPads
from shared.model.route import Route
from shared.model.stands import stands_for
from shared.model.steps import FOREVER, Window
from shared.protocol.messages import Holding, PadClearance, PadRequest
from vertiport_agent.apron import PAST, Apron

Parked = dict[str, int]
"""By operator, how many aircraft are on the ground."""


class Tower(Apron):
    """Lands the aircraft with the least time left first. A takeoff whose pad a late landing has used is held back."""

    def __init__(self, network: Network, vertiport: Vertiport, disruptions: Disruptions, seed: int = 0) -> None:
        super().__init__(network, vertiport, disruptions, seed)
        self._blocked: dict[int, Window] = {}  # by pad, its last delay
        self._cleared: dict[int, list[int]] = {}  # by flight, the pads that it may use in this step

    def sequence(self, request: PadRequest, step: int) -> PadClearance:
        """At most one takeoff and one landing. A landing may use the pad and the stand that the takeoff frees."""
        departure, parked = request.departure, {id: stands.held(PAST) for id, stands in self._stands.items()}
        holding = sorted(request.holding, key=self._priority)
        trial, self._cleared, takeoff = self.pads.copy(), {}, None
        is_due = departure and self.outbound.get(step) == departure
        if departure and is_due and (pad := trial.take_off(step, self._usable(self.pads.open, step))):
            if not self._leaves_pads(request, trial, parked):
                return self.sequence(PadRequest(None, request.holding), step)
            self._cleared[departure.id], takeoff = [pad], departure.id
            parked[departure.operator] -= 1
        landing = self._clear_landing(holding, trial, parked, step)
        # With no turnaround, an aircraft can leave in the step in which it lands.
        here = {*self.parked, *(one.flight.aircraft for one in holding if one.flight.id == landing)}
        if departure and takeoff and departure.aircraft not in here and not self._network.unlimited_fleet:
            return self.sequence(PadRequest(None, request.holding), step)
        waiting = [one for one in holding if one.flight.id != landing]
        no_room = (
            one.flight.id
            for place, one in enumerate(waiting)
            if self._wait(one, waiting[:place], parked, step) >= one.steps_to_emergency
        )
        return PadClearance(takeoff, landing, tuple(no_room))

    def expire(self, step: int) -> None:
        """Also forget the pads that were booked for landings that are overdue."""
        super().expire(step)
        for landing in [landing for landing in self.pads.landings if landing < step]:
            self.pads.remove(landing, arriving=True)

    def blocked_pads(self, step: int) -> tuple[int, ...]:
        """For each pad whose delay has begun, the step at which it ends."""
        return tuple(window.end for window in self._blocked.values() if window.covers(step))

    def next_news(self, step: int) -> int:
        """The next step at which a delay on a pad begins."""
        return min((window.start for window in self._blocked.values() if window.start > step), default=FOREVER)

    def _free_stands(self, operator: str, parked: Parked) -> int:
        """A flight whose own stand has stayed taken may not use a common one that another operator has booked."""
        network, site = self._network, self._vertiport
        stands = stands_for(network, site, operator, parked)
        if self.arbiter:
            booked = {id: max(count, self._booked_stands[id]) for id, count in parked.items()}
            stands = max(min(stands, self._own_stands[operator]), stands_for(network, site, operator, booked))
        return stands - parked[operator]

    def _leaves_pads(self, request: PadRequest, after: NumberedPads, parked: Parked) -> bool:
        """Whether a takeoff delays no landing, apart from those that would have no stand without it."""
        urgent = [one.flight.operator for one in request.holding if one.emergency and self._cannot_wait(one)]
        steps: list[int] = []
        for operator in parked:
            own = [step for step, whose in request.landings if whose == operator]
            steps += own[: max(urgent.count(operator), self._free_stands(operator, parked))]
        return after.can_serve((), steps)

    def _clear_landing(self, holding: list[Holding], trial: NumberedPads, parked: Parked, step: int) -> int | None:
        """One that cannot wait gets a blocked pad cleared. If it is an emergency, it also does without a stand."""
        for one in holding:
            cannot_wait = self._cannot_wait(one)
            most = self._pads_for(one, step)
            pads = list(range(1, most + 1)) if cannot_wait else self._usable(most, step)
            may_park = (cannot_wait and one.emergency) or self._free_stands(one.flight.operator, parked) > 0
            if pad := may_park and trial.land(step, pads):
                parked[one.flight.operator] += 1
                self._cleared[one.flight.id] = [pad]
                return one.flight.id
        return None

    def _cannot_wait(self, one: Holding) -> bool:
        """Whether it has no more time than one other landing would take."""
        return _spare_steps(one) <= self._network.pad_separation

    def _priority(self, one: Holding) -> tuple[bool, bool, int, int]:
        return not self._cannot_wait(one), not one.emergency, _spare_steps(one), one.flight.landing

    def _pads_for(self, one: Holding, step: int) -> int:
        """It may use the pads up to this number. Only a sudden closure binds a flight that had left before it."""
        id, pads, closed = self._vertiport.id, self._vertiport.pads, self._disruptions.closed_pads
        if one.emergency or not self._disruptions.pads:
            return pads
        moments = (one.flight.takeoff, *(t for t in self._disruptions.changes if one.flight.takeoff < t <= step))
        return pads - max(min(closed(id, t) for t in moments), closed(id, step, only_sudden=True))

    def _usable(self, most: int, step: int) -> list[int]:
        return [pad for pad in range(1, most + 1) if self._free_from(pad) <= step]

    def _free_from(self, pad: int) -> int:
        return self._blocked[pad].end if pad in self._blocked else 0

    def _wait(self, one: Holding, ahead: list[Holding], parked: Parked, step: int) -> int:
        """About how many more steps a flight holds, with these others ahead of it."""
        pads, k, operator = self._pads_for(one, step), self._network.pad_separation, one.flight.operator
        own = (f for f in self.outbound.values() if f.operator == operator)
        leaving = sorted(f.takeoff for f in own if f.takeoff > step and f.aircraft in self.parked)
        lacking = sum(other.flight.operator == operator for other in ahead) + 1 - self._free_stands(operator, parked)
        if pads <= 0 or lacking > len(leaving):
            return FOREVER
        blocked = min(map(self._free_from, range(1, pads + 1))) - step
        for_stand = leaving[lacking - 1] + k * self._network.pad_occupancy - step if lacking > 0 else 0
        return max(max(blocked, k) + len(ahead) * max(1, k // pads), for_stand)

    def _takeoff_pad(self, flight: FlightPlan) -> int | None:
        return self.pads.take_off(flight.takeoff, self._cleared.pop(flight.id, []))

    def _landing_pad(self, flight: FlightPlan, step: int) -> int | None:
        pad = self.pads.land(step, self._cleared.pop(flight.id, []))
        is_diverted = flight.destination != self._vertiport.id
        route = Route((flight.destination, self._vertiport.id)) if is_diverted else self._network.profile(flight)
        lost = sum(steps for _, steps in self._disruptions.draw_delays("pad", flight.id, route, step))
        if pad and lost:
            start = step + self._network.pad_separation
            self._blocked[pad] = Window(start, start + lost)
        return pad

    def _keep_closed_pads(self, open_pads: int) -> None:
        """Nothing: a flight gets its pad only when it is here."""


def _spare_steps(one: Holding) -> int:
    return one.steps_left if one.spare_steps is None else one.spare_steps
