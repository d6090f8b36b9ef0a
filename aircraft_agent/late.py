"""The fleet in a run with delays, sudden closures or stands, where a flight may be unable to land as planned.

A booking then promises no pad. In each step the fleet moves its flights, and sends a vertiport a `PadRequest` for the
departure that is due and the aircraft that hold there. Only a `PadClearance` lets one take off or land. A departure
that gets none is cancelled, and the planner plans its passengers again.
"""

from collections.abc import Sequence

from msgspec.structs import replace

from aircraft_agent.agent import Fleet
from aircraft_agent.flying import Airspace, Flight
from aircraft_agent.own import FleetRules
from shared.model.aircraft import Aircraft
from shared.model.disruptions import Disruptions
from shared.model.flight import FlightPlan, Reason
from shared.model.network import Network
from shared.protocol import messages as m
from shared.protocol.agent import Envelope, Moment, Outgoing, Phase
from shared.protocol.lifecycle import addressed


class LateFleet(Fleet):
    """A fleet that slows, holds and diverts."""

    def __init__(self, network: Network, disruptions: Disruptions, own: FleetRules | None = None) -> None:
        super().__init__(network, disruptions, own)
        self._airspace = Airspace(network, disruptions)
        self._flown_step = -1
        self._departures: dict[str, FlightPlan] = {}  # that wait for a pad in this step, by origin
        self._slow_turnarounds: dict[int, list[tuple[int, int]]] = {}  # aircraft and steps lost, by planned end
        self._just_landed: list[tuple[str, int]] = []

    def _fly(self, mail: Sequence[Envelope]) -> None:
        if self._flown_step < self._step:
            self._flown_step = self._step
            self._airspace.advance(self._step)
            for flight in (flight for flights in self._airspace.holding.values() for flight in flights):
                self._follow(flight, self._step)
            self._ask_for_pads()
        answers = {e.sender.partition(":")[2]: e.body for e in mail if isinstance(e.body, m.PadClearance)}
        for vertiport, answer in answers.items():
            self._use_pads(vertiport, answer)
        for vertiport, answer in answers.items():
            for flight in self._airspace.holding.get(vertiport, [])[:]:
                self._hold_or_divert(flight, flight.plan.id in answer.no_room)

    def _ask_for_pads(self) -> None:
        for clearance in list(self._clearances.by_step.get(self._step, {}).values()):
            if self._may_leave(clearance):
                self._departures[clearance.flight.origin] = clearance.flight
                self._timetable.add(self._network.profile(clearance.flight).slots, self._step)
        self._clearances.by_step.pop(self._step, None)
        for flight in self._departures.values():
            self._timetable.remove(self._network.profile(flight).slots, self._step)
        for vertiport in sorted({*self._departures, *self._airspace.holding}):
            holding = tuple(map(self._airspace.state_of, self._airspace.holding.get(vertiport, ())))
            request = m.PadRequest(self._departures.get(vertiport), holding)
            self._outbox.append(Outgoing((m.vertiport_name(vertiport),), request))

    def _objection(self, flight: FlightPlan) -> Reason | None:
        if flight.origin in self._departures or any(other.id == flight.id for other in self._departures.values()):
            return Reason.DEPARTURE
        return super()._objection(flight) or (
            None if self._has_stand(flight.destination, flight.landing) else Reason.STANDS
        )

    def _has_stand(self, vertiport: str, landing: int) -> bool:
        """Whether one more can land there at that step, after those that come before it and the cleared departures."""
        stands = self._network.vertiport(vertiport).stands
        if stands is None:
            return True
        if self._network.stands_from_takeoff:
            return sum(aircraft.at == vertiport for aircraft in self._aircraft.values()) < stands
        flights = (clearance.flight for clearance in self._clearances)
        leaving = {flight.aircraft for flight in flights if flight.origin == vertiport and flight.takeoff <= landing}
        later = {f.plan.aircraft for f in self._airborne.values() if f.expected_landing(self._step) > landing}
        return (
            sum(a.at == vertiport and id not in leaving and id not in later for id, a in self._aircraft.items())
            < stands
        )

    def _use_pads(self, vertiport: str, answer: m.PadClearance) -> None:
        """With no turnaround, an aircraft can land and leave in one step. Pads see its takeoff first all the same."""
        plan = self._departures.pop(vertiport, None)
        holding = self._airspace.holding.get(vertiport, ())
        landing = next((flight for flight in holding if flight.plan.id == answer.landing), None)
        if (
            plan
            and answer.takeoff == plan.id
            and all(f is landing for f in self._airborne.values() if f.plan.aircraft == plan.aircraft)
        ):
            self._airspace.take_off(self._take_off(plan), self._step)
        elif plan:
            self._cancel(plan, Reason.HELD)
        if landing:
            self._airspace.land(landing)
            self._land(landing)
            if all(flight.plan.aircraft != landing.plan.aircraft for flight in self._airborne.values()):
                self._turn_round(landing)

    def _turn_round(self, flight: Flight) -> None:
        aircraft = self._follow(flight, self._step)
        if self._step > flight.plan.landing:
            self._just_landed.append((aircraft.at, self._step))
        lost = sum(
            steps for _, steps in self._disruptions.draw_delays("turnaround", flight.plan.id, flight.route, self._step)
        )
        if lost and aircraft.id in self._aircraft:
            self._slow_turnarounds.setdefault(max(aircraft.ready, self._step + 1), []).append((aircraft.id, lost))

    def _hold_or_divert(self, flight: Flight, has_no_room: bool) -> None:
        here = flight.route.destination
        if not self._airspace.keep_holding(flight, self._step, has_no_room, self._is_usable):
            self._outbox.append(addressed(m.Diversion(flight.plan, flight.route.destination), here))
            self._follow(flight, self._step + flight.route.steps)

    def _is_usable(self, vertiport: str) -> bool:
        """An alternate must have a stand that no aircraft holds or is on its way to."""
        stands = self._network.vertiport(vertiport).stands
        return stands is None or sum(aircraft.at == vertiport for aircraft in self._aircraft.values()) < stands

    def _follow(self, flight: Flight, landing: int) -> Aircraft:
        """Bring what is known of the aircraft in line with its flight."""
        aircraft = self._network.landed(flight.plan.aircraft, flight.route.destination, landing, flight.kwh)
        if aircraft != self._aircraft.get(aircraft.id, aircraft):
            self._update(aircraft)
        return aircraft

    def _begin_step(self, step: int) -> None:
        for plan in self._departures.values():  # Its vertiport has not answered.
            self._cancel(plan, Reason.HELD)
        self._departures.clear()
        super()._begin_step(step)
        for flight in self._airborne.values():
            self._follow(flight, flight.expected_landing(step))
        for id, lost in self._slow_turnarounds.pop(step, ()):
            aircraft = self._aircraft[id]
            self._update(replace(aircraft, ready=aircraft.ready + lost, charging_step=aircraft.charges_from))

    def _late_landings(self) -> tuple[tuple[str, int], ...]:
        self._just_landed = [
            (at, step) for at, step in self._just_landed if step + self._network.pad_separation > self._step
        ]
        expected = ((flight, flight.expected_landing(self._step)) for flight in self._airborne.values())
        return *self._just_landed, *((f.route.destination, step) for f, step in expected if step > f.plan.landing)

    def _alarm(self, now: Moment) -> Moment:
        alarms = [super()._alarm(now), *(Moment(step, Phase.REPORT) for step in self._slow_turnarounds)]
        if self._airborne or self._departures:
            alarms += [now.next(Phase.REPORT), now.next(Phase.FLY)]
        return min(alarms)
