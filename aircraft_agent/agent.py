"""The fleet. It is the last guard: whatever it is told, it flies nothing that breaks a rule of the air.

One flight, top to bottom: a `Clearance` arrives and is held; at its very step the aircraft takes off, if it is
there, ready, charged and its slots are free; it lands when the route says. Anything else is a `Cancellation`.
"""

from collections import deque
from collections.abc import Sequence

from shared.model.aircraft import Aircraft
from shared.model.disruptions import Disruptions
from shared.model.flight import FlightPlan, Reason
from shared.model.network import Network
from shared.model.timetable import Timetable
from shared.protocol.agent import Agent, Envelope, Moment, Outgoing, Phase, Reply, Reporter
from shared.protocol.lifecycle import addressed
from shared.protocol.messages import (
    Cancellation,
    Clearance,
    FleetReport,
    Landing,
    Poll,
    Recall,
    Takeoff,
)


class Fleet(Agent):
    """The agent that flies every aircraft."""

    def __init__(self, network: Network, disruptions: Disruptions) -> None:
        self._network = network
        self._disruptions = disruptions
        self._aircraft = {aircraft.id: aircraft for aircraft in network.fleet}
        self._clearances: dict[int, dict[FlightPlan, Clearance]] = {}  # by takeoff step
        self._cancelled: dict[FlightPlan, Reason] = {}
        self._flown: set[int] = set()
        self._airborne: dict[int, list[FlightPlan]] = {}  # by landing step
        self._timetable = Timetable.of(network)  # the slots of the flights in the air
        self._moved: list[Aircraft] = []
        self._cleared: list[int] = []
        self._slowest_steps: int | None = None
        self._reporter = Reporter()
        self._changes = deque(disruptions.changes)
        self._step = -1
        self._outbox: list[Outgoing] = []

    def handle(self, now: Moment, mail: Sequence[Envelope]) -> Reply:
        self._outbox = []
        if now.step > self._step:
            self._begin_step(now.step)
        for envelope in mail:
            match envelope.body:
                case Clearance() as clearance:
                    self._hold(clearance)
                case Recall(flights):
                    for flight in flights:
                        if flight.id not in self._flown:
                            self._cancel(flight, Reason.REPLANNED)
                case Poll():
                    self._reporter.polled = True
        if now.phase is Phase.FLY:
            for clearance in self._clearances.pop(now.step, {}).values():
                self._take_off(clearance)
            for flight in self._airborne.pop(now.step, ()):
                self._timetable.remove(self._network.profile(flight).slots, flight.takeoff)
                self._outbox.append(addressed(Landing(flight)))
        if self._reporter.due(now):
            self._report(now)
        return Reply(tuple(self._outbox), self._alarm(now))

    def _hold(self, clearance: Clearance) -> None:
        flight = clearance.flight
        self._slowest_steps = max(self._slowest_steps or 0, self._step - clearance.issued)
        self._reporter.news = True
        if flight.id in self._flown:
            return
        if reason := self._cancelled.get(flight) or self._voided(clearance):
            self._cancel(flight, reason)
        else:
            self._clearances.setdefault(flight.takeoff, {})[flight] = clearance
            self._cleared.append(flight.id)

    def _take_off(self, clearance: Clearance) -> None:
        flight = clearance.flight
        if flight.id in self._flown:
            return
        aircraft = self._aircraft.get(flight.aircraft) or self._network.extra_aircraft(flight.aircraft, flight.origin)
        reason = self._voided(clearance) or self._unsafe(flight, aircraft)
        if reason or aircraft is None:
            self._cancel(flight, reason or Reason.AIRCRAFT)
            return
        profile = self._network.profile(flight)
        aircraft = self._network.after_flight(aircraft, profile, flight.takeoff)
        if aircraft.id in self._aircraft:
            self._aircraft[aircraft.id] = aircraft
        self._flown.add(flight.id)
        self._airborne.setdefault(flight.landing, []).append(flight)
        self._timetable.add(profile.slots, flight.takeoff)
        self._outbox.append(addressed(Takeoff(flight, aircraft.kwh + profile.kwh)))
        self._moved.append(aircraft)
        self._reporter.news = True

    def _cancel(self, flight: FlightPlan, reason: Reason) -> None:
        reason = self._cancelled.setdefault(flight, reason)
        held = self._clearances.get(flight.takeoff, {})
        if held.pop(flight, None) and not held:
            del self._clearances[flight.takeoff]
        self._outbox.append(addressed(Cancellation(flight, reason)))

    def _voided(self, clearance: Clearance) -> Reason | None:
        """Why the clearance no longer holds. Closures are checked here because a message about one could be lost."""
        flight, step, disruptions = clearance.flight, self._step, self._disruptions
        if not self._network.can_fly(flight):
            return Reason.ROUTE
        if flight.takeoff < step:
            return Reason.LATE
        if not disruptions.changes:
            return None
        if disruptions.blocks(self._network.profile(flight), step):
            return Reason.CLOSURE
        if any(disruptions.pads_closed_since(end, clearance.booked, step) for end in flight.pair):
            return Reason.CLOSURE
        if flight.aircraft in self._aircraft and flight.aircraft in disruptions.grounded(step):
            return Reason.GROUNDED
        return None

    def _unsafe(self, flight: FlightPlan, aircraft: Aircraft | None) -> Reason | None:
        profile = self._network.profile(flight)
        if aircraft is None or aircraft.at != flight.origin or aircraft.ready > flight.takeoff:
            return Reason.AIRCRAFT
        if self._network.able_from(aircraft, profile) > flight.takeoff:
            return Reason.ENERGY
        return Reason.SLOT if self._timetable.conflict(profile.slots, flight.takeoff) else None

    def _begin_step(self, step: int) -> None:
        self._step = step
        if self._cancelled:
            self._cancelled = {flight: reason for flight, reason in self._cancelled.items() if flight.takeoff >= step}
        if self._changes and self._changes[0] <= step:
            self._changes.popleft()
            self._reporter.news = True
            for clearance in [clearance for held in self._clearances.values() for clearance in held.values()]:
                if reason := self._voided(clearance):
                    self._cancel(clearance.flight, reason)

    def _report(self, now: Moment) -> None:
        whole = self._reporter.polled
        report = FleetReport(
            serial=self._reporter.serial,
            whole=whole,
            aircraft=(*self._moved, *self._aircraft.values()) if whole else tuple(self._moved),
            cleared=tuple(
                [flight.id for held in self._clearances.values() for flight in held] if whole else self._cleared
            ),
            slowest_steps=self._slowest_steps,
            grounded=tuple(sorted(self._disruptions.grounded(now.step))),
            closed_links=self._disruptions.closed_links(now.step),
        )
        self._outbox.append(addressed(report))
        self._moved, self._cleared, self._slowest_steps = [], [], None
        self._reporter.sent(now)

    def _alarm(self, now: Moment) -> Moment:
        alarms = [self._reporter.alarm(now)]
        alarms += [Moment(min(steps), Phase.FLY) for steps in (self._clearances, self._airborne) if steps]
        if self._changes:
            alarms.append(Moment(self._changes[0], Phase.ARRIVE))
        return min(alarms)
