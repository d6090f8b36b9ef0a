"""The fleet. Its guard checks the rules, and its dynamics move the aircraft.

One flight, top to bottom: a `Clearance` arrives and is kept; at its very step the aircraft takes off, if the guard has
no objection; it lands when the dynamics have brought it there. Anything else is a `Cancellation`.

In a run with delays, sudden closures or stands, flights can be late, so a booking promises no pad. In each step the
fleet then sends a vertiport a `PadRequest` for the departure that is due and the aircraft that hold there. Only a
`PadClearance` lets one take off or land. A departure that gets none is cancelled, and its passengers are planned again.
"""

from collections.abc import Sequence

from msgspec.structs import replace

from aircraft_agent.dynamics import Dynamics, Flight
from aircraft_agent.guard import TakeoffGuard
from aircraft_agent.own import FleetRules
from aircraft_agent.shared_air import SharedAir
from aircraft_agent.traffic import Traffic
from shared.model.aircraft import Aircraft
from shared.model.disruptions import Disruptions, flights_can_be_late
from shared.model.energy import after_charge, after_landing, kwh_at
from shared.model.flight import FlightPlan, Reason, RivalFlight, Service
from shared.model.network import Network
from shared.model.steps import FOREVER
from shared.protocol import messages as m
from shared.protocol.agent import Agent, Envelope, Moment, Outgoing, Phase, Reply, Reporter
from shared.protocol.lifecycle import addressed


class Fleet(Agent):
    """The agent that flies every aircraft. Dynamics that make flights late need a run in which they can be."""

    def __init__(
        self,
        network: Network,
        disruptions: Disruptions,
        own: FleetRules | None = None,
        dynamics: Dynamics | None = None,
    ) -> None:
        self._own = own
        self._network = network
        self._disruptions = disruptions
        self._can_be_late = flights_can_be_late(network, disruptions)
        self._aircraft = {aircraft.id: aircraft for aircraft in network.fleet}
        self._traffic = Traffic(network, disruptions, dynamics)
        self._guard = TakeoffGuard(network, disruptions, self._aircraft, self._traffic)
        self._flown: set[int] = set()
        self._slow_turnarounds: dict[int, list[tuple[int, int]]] = {}  # aircraft and steps lost, by planned end
        self._charging: dict[str, tuple[m.Limits, int]] = {}  # by vertiport: limits, and their end
        self._reporter = Reporter(operator.id for operator in network.operators)
        self._changed: dict[int, Aircraft] = {}  # since the last report, as are the next two
        self._cleared: list[FlightPlan] = []
        self._slowest_steps: dict[str, int] = {}  # by operator
        self._services: list[Service] = []  # that have taken off
        self._services_reported = 0
        self._landed_late: list[tuple[str, int]] = []
        self._step = self._flown_step = -1
        self._outbox: list[Outgoing] = []

    def handle(self, now: Moment, mail: Sequence[Envelope]) -> Reply:
        self._outbox, answers = [], {}
        if now.step > self._step:
            self._begin_step(now.step)
        if self._guard.air and len(mail) > 1:  # The vertiports' names must not decide who is cleared first.
            turns = self._guard.air.turns(now.step)
            mail = sorted(mail, key=lambda e: turns[e.body.flight.operator] if isinstance(e.body, m.Clearance) else -1)
        for envelope in mail:
            match envelope.body:
                case m.Charging(limits, steps):
                    self._charging[m.vertiport_id(envelope.sender)] = limits, now.step - 1 + steps
                case m.Clearance() as clearance:
                    self._keep(clearance)
                case m.Recall(flights):
                    for plan in flights:
                        if plan.id not in self._flown:
                            self._cancel(plan, Reason.REPLANNED)
                case m.PadClearance() as answer:
                    answers[m.vertiport_id(envelope.sender)] = answer
                case m.Payload(plan, passengers, requests):  # It has paid for full seats, and gets back what it saves.
                    flight = self._traffic.flights[plan.id]
                    flight.requests = requests
                    flight.kwh += flight.route.kwh - flight.type.kwh_used(flight.route, passengers)
                    self._update(self._landed(flight, plan.landing))
                case m.Poll():
                    self._reporter.polled.add(m.operator_of(envelope.sender))
        if now.phase is Phase.REPORT:
            self._charge()
        if now.phase is Phase.FLY:
            self._fly(answers)
        if due := self._reporter.take(now):
            fixed = self._guard.making_room() if self._guard.air else set()
            self._outbox += (self._report(*one, fixed) for one in due)
            self._changed, self._cleared, self._slowest_steps = {}, [], {}
            self._services_reported = len(self._services)
        return Reply(tuple(self._outbox), self._alarm(now))

    def _keep(self, clearance: m.Clearance) -> None:
        plan = clearance.flight
        steps = self._step - clearance.issued
        self._slowest_steps[plan.operator] = max(steps, self._slowest_steps.get(plan.operator, 0))
        self._reporter.tell_all()
        if plan.id in self._flown:
            return
        lost = self._guard.keep(clearance, self._step)
        for flight, reason in lost.items():
            self._cancel(flight, reason)
        if plan not in lost:
            self._cleared.append(plan)

    def _fly(self, answers: dict[str, m.PadClearance]) -> None:
        step, traffic = self._step, self._traffic
        if not self._can_be_late:
            self._admit_departures()
            for flight in traffic.advance(step) if self._flown_step < step else ():
                self._land(flight)
        elif self._flown_step < step:
            traffic.advance(step)
            for flight in (flight for flights in traffic.holding.values() for flight in flights):
                self._follow(flight, step)
            self._admit_departures()
            for at in sorted({*self._guard.departures, *traffic.holding}):
                holding = traffic.states(at, step, self._guard.is_full) if at in traffic.holding else ()
                landings = traffic.next_landings(at, step) if self._network.pad_occupancy else ()
                request = m.PadRequest(self._guard.departures.get(at), holding, landings)
                self._outbox.append(Outgoing((m.vertiport_name(at),), request))
        else:
            self._use_pads(answers)
        self._flown_step = step

    def _admit_departures(self) -> None:
        """Where flights can be late, one that is admitted still needs its pad. Elsewhere it takes off."""
        guard, step = self._guard, self._step
        for plan, clearance in list(guard.by_step.get(step, {}).items()):
            if plan.id in self._flown:
                continue
            reason = guard.why_void(clearance, step) or guard.objection(plan)
            if self._own and not reason:
                kwh = kwh_at(self._network, guard.aircraft_for(plan), step)
                reason = None if self._own.allows_takeoff(plan, kwh) else Reason.OPERATOR
            if not reason and self._traffic.without_level(
                [flight := guard.new_flight(plan)], step, not self._can_be_late
            ):
                reason = Reason.AIRSPACE
            if reason:
                self._cancel(plan, reason)
                continue
            guard.admit(plan)
            if not self._can_be_late:
                self._take_off(flight)
        guard.by_step.pop(step, None)

    def _use_pads(self, answers: dict[str, m.PadClearance]) -> None:
        guard, traffic = self._guard, self._traffic
        origins = [at for at in guard.departures if at in answers] if self._network.is_shared else answers
        due = ((guard.departures.get(at), answers[at].takeoff) for at in origins)  # In turn for the levels.
        leaving = {plan: guard.new_flight(plan) for plan, cleared in due if plan and plan.id == cleared}
        while objection := self._last_objection(leaving, answers):
            plan, reason = objection
            del leaving[plan]
            self._cancel(plan, reason)
            coming = traffic.holding_at(plan.origin, answers[plan.origin].landing)
            if coming and guard.is_full(plan.origin, coming.plan.operator):  # It was cleared for this aircraft's stand.
                answers[plan.origin] = replace(answers[plan.origin], landing=None)
        for at, answer in answers.items():
            landing = traffic.holding_at(at, answer.landing)
            if (departure := guard.departures.get(at)) in leaving:
                self._take_off(leaving[departure])
            elif departure:
                self._cancel(departure, Reason.HELD)
            if landing:
                self._land(landing)
        for at, answer in answers.items():
            for flight in traffic.holding.get(at, [])[:]:
                if traffic.diverts(flight, self._step, flight.plan.id in answer.no_room, guard.free_stands):
                    self._outbox.append(
                        addressed(m.Diversion(flight.plan, flight.route.destination, flight.level_m), at)
                    )
                    self._follow(flight, self._step + flight.route.steps)

    def _last_objection(
        self, leaving: dict[FlightPlan, Flight], answers: dict[str, m.PadClearance]
    ) -> tuple[FlightPlan, Reason] | None:
        """Against one of the flights that have a pad. Each that stays changes what the others find."""
        if self._network.stands_from_takeoff and (plan := self._guard.without_free_stand(list(leaving))):
            return plan, Reason.STANDS
        if plan := self._guard.could_lock(list(leaving)):
            return plan, Reason.STANDS
        for plan in leaving:  # With no turnaround, an aircraft can land and leave in one step. Its takeoff is first.
            if self._flies(plan.aircraft, apart_from=answers[plan.origin].landing):
                return plan, Reason.HELD
        flight = self._traffic.without_level(list(leaving.values()), self._step)
        return (flight.plan, Reason.AIRSPACE) if flight else None

    def _take_off(self, flight: Flight) -> None:
        plan = self._guard.departures.pop(flight.plan.origin)
        self._flown.add(plan.id)
        if self._guard.air:
            self._guard.air.note_takeoff(plan)
        self._services += filter(None, [plan.service])
        if self._network.pad_occupancy:
            self._traffic.pad_uses[plan.origin].append(self._step)
        self._traffic.enter(flight, self._step)
        self._outbox.append(addressed(m.Takeoff(plan, flight.kwh + flight.route.kwh, flight.level_m)))
        self._update(self._landed(flight, plan.landing))

    def _land(self, flight: Flight) -> None:
        plan, step = flight.plan, self._step
        self._traffic.leave(self._traffic.flights.pop(plan.id))
        self._traffic.pad_uses[flight.route.destination].append(step)
        self._guard.release(plan)
        passages = tuple(flight.passages) if step > plan.landing else ()
        not_there = tuple(request for request in flight.requests if request.destination != flight.route.destination)
        landing = m.Landing(plan, flight.kwh, passages, flight.hold_steps, flight.emergency, not_there)
        self._outbox.append(addressed(landing, flight.route.destination))
        if self._own:
            self._own.tell("landed", plan)
        if not self._can_be_late or self._flies(plan.aircraft):
            return
        aircraft = self._follow(flight, step)
        if step > plan.landing:
            self._landed_late.append((aircraft.at, step))
        lost = sum(steps for _, steps in self._disruptions.draw_delays("turnaround", plan.id, flight.route, step))
        if lost and aircraft.id in self._aircraft:
            self._slow_turnarounds.setdefault(max(aircraft.ready, step + 1), []).append((aircraft.id, lost))

    def _charge(self) -> None:
        """Count the step before this one. Phase 0 is over, so no vertiport can take its limits for that step back."""
        step = self._step
        for at, (limits, end) in list(self._charging.items()):
            for id, kw in limits if step <= end else ():
                aircraft = self._aircraft.get(id)
                if aircraft and aircraft.at == at and aircraft.charges_from < step:
                    self._update(after_charge(self._network, aircraft, step - 1, step, kw))
            if end <= step:
                del self._charging[at]

    def _cancel(self, plan: FlightPlan, reason: Reason) -> None:
        self._outbox.append(addressed(m.Cancellation(plan, self._guard.cancel(plan, reason))))
        if self._network.is_shared:  # The others can have its slots.
            self._reporter.tell_all()

    def _flies(self, aircraft: int, apart_from: int | None = None) -> bool:
        return any(f.plan.aircraft == aircraft and id != apart_from for id, f in self._traffic.flights.items())

    def _landed(self, flight: Flight, step: int) -> Aircraft:
        return after_landing(self._network, flight.plan.aircraft, flight.route.destination, step, flight.kwh)

    def _follow(self, flight: Flight, landing: int) -> Aircraft:
        """Bring what is known of the aircraft in line with its flight."""
        aircraft = self._landed(flight, landing)
        if aircraft != self._aircraft.get(aircraft.id, aircraft):
            self._update(aircraft)
        return aircraft

    def _update(self, aircraft: Aircraft) -> None:
        if aircraft.id in self._aircraft:
            self._aircraft[aircraft.id] = aircraft
        if not self._changed:
            self._reporter.tell_all()
        self._changed[aircraft.id] = aircraft

    def _begin_step(self, step: int) -> None:
        guard, has_changed = self._guard, self._disruptions.next_change(self._step) <= step
        self._step = step
        for plan in list(guard.departures.values()):  # Its vertiport has not answered.
            self._cancel(plan, Reason.HELD)
        guard.forget_before(step)
        grounded = self._own.grounded(self._aircraft, step) if self._own else guard.grounded
        is_missed = step - 1 in guard.by_step  # A clearance came when the departures of its step were over.
        if has_changed or is_missed or grounded != guard.grounded:
            guard.grounded = grounded
            self._reporter.tell_all()
            for clearance in guard.clearances():
                if reason := guard.why_void(clearance, step):
                    self._cancel(clearance.flight, reason)
        for flight in self._traffic.flights.values() if self._can_be_late else ():
            self._follow(flight, flight.expected_landing(step))
        for id, lost in self._slow_turnarounds.pop(step, ()):
            aircraft = self._aircraft[id]
            self._update(replace(aircraft, ready=aircraft.ready + lost, charging_step=aircraft.charges_from))

    def _report(self, operator: str, serial: int, whole: bool, fixed: set[FlightPlan]) -> Outgoing:
        """Of other operators, a planner hears only where and when their flights will be."""
        step, k, own = self._step, self._network.pad_separation, self._network.of(operator)
        aircraft = (self._aircraft | self._changed if whole else self._changed).values()
        cleared = [clearance.flight for clearance in self._guard.clearances()] if whole else self._cleared
        grounded = self._guard.grounded | self._disruptions.grounded(step)
        if own.is_shared:
            aircraft = {a.id: a for a in aircraft if self._network.type_of(a.id).operator == operator}.values()
            grounded = frozenset(id for id in grounded if self._network.type_of(id).operator == operator)
        self._landed_late = [(at, landing) for at, landing in self._landed_late if landing + k > step]
        expected = ((f, f.expected_landing(step)) for f in self._traffic.flights.values() if self._can_be_late)
        report = m.FleetReport(
            serial=serial,
            whole=whole,
            aircraft=tuple(aircraft),
            cleared=tuple([plan.id for plan in cleared if plan.operator == operator]),
            slowest_steps=self._slowest_steps.get(operator),
            grounded=tuple(sorted(grounded)),
            closed_links=self._disruptions.closed_links(step),
            late_landings=(*self._landed_late, *((f.route.destination, t) for f, t in expected if t > f.plan.landing)),
            services=tuple(
                s for s in self._services[0 if whole else self._services_reported :] if s.operator == operator
            ),
            rivals=self._rivals(operator, self._guard.air, fixed) if self._guard.air else (),
        )
        return Outgoing((m.planner_name(operator),), report)

    def _rivals(self, operator: str, air: SharedAir, fixed: set[FlightPlan]) -> tuple[RivalFlight, ...]:
        cleared = (clearance.flight for clearance in self._guard.clearances())
        flights = [(plan, air.levels[plan], air.gives_way(plan, operator, fixed)) for plan in cleared]
        flights += [(flight.plan, flight.level_m, False) for flight in self._traffic.flights.values()]
        return tuple(
            RivalFlight(self._network.type_of(plan.aircraft).id, *plan.pair, plan.takeoff, level_m, gives_way)
            for plan, level_m, gives_way in flights
            if plan.operator != operator
        )

    def _alarm(self, now: Moment) -> Moment:
        is_flying = self._traffic.flights or self._guard.departures
        flying = min([self._traffic.dynamics.next_step() if is_flying else FOREVER, *self._guard.by_step])
        watches = self._own or self._charging or (is_flying and self._can_be_late)
        return min(
            self._reporter.alarm(now, 0 if watches else min(self._slow_turnarounds, default=FOREVER)),
            now.next(Phase.FLY, flying),
            Moment(self._disruptions.next_change(now.step), Phase.ARRIVE),
        )
