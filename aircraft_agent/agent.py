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
from shared.protocol.agent import Agent, Envelope, Moment, Outgoing, Phase, Reply, Reporter
from shared.protocol.messages import (
    PLANNER,
    Cancellation,
    Clearance,
    FleetReport,
    Landing,
    Poll,
    Recall,
    Takeoff,
    vertiport_name,
)


class Fleet(Agent):
    def __init__(self, network: Network, disruptions: Disruptions) -> None:
        self._network = network
        self._disruptions = disruptions
        self._aircraft = {} if network.unlimited_fleet else {aircraft.id: aircraft for aircraft in network.fleet}
        self._clearances: dict[int, dict[FlightPlan, Clearance]] = {}  # by takeoff step
        self._cancelled: dict[FlightPlan, Reason] = {}
        self._flown: set[int] = set()
        self._airborne: dict[int, list[FlightPlan]] = {}  # by landing step
        self._slots: dict[int, set[str]] = {}  # the waypoints that are taken, by step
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
                case Clearance(flight) as clearance if envelope.sender == vertiport_name(flight.origin):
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
                self._outbox.append(Outgoing((vertiport_name(flight.destination),), Landing(flight)))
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
        if reason := self._voided(clearance) or self._unsafe(flight):
            self._cancel(flight, reason)
            return
        route = self._network.route(*flight.pair)
        aircraft = self._network.after_flight(self._aircraft_for(flight), route, flight.takeoff)
        if not self._network.unlimited_fleet:
            self._aircraft[aircraft.id] = aircraft
        self._flown.add(flight.id)
        self._airborne.setdefault(flight.landing, []).append(flight)
        for waypoint, offset in route.waypoints:
            self._slots.setdefault(flight.takeoff + offset, set()).add(waypoint)
        ends = (vertiport_name(flight.origin), vertiport_name(flight.destination))
        self._outbox.append(Outgoing(ends, Takeoff(flight, aircraft.kwh + route.kwh)))
        self._moved.append(aircraft)
        self._reporter.news = True

    def _cancel(self, flight: FlightPlan, reason: Reason) -> None:
        reason = self._cancelled.setdefault(flight, reason)
        held = self._clearances.get(flight.takeoff, {})
        if held.pop(flight, None) and not held:
            del self._clearances[flight.takeoff]
        ends = [vertiport_name(end) for end in flight.pair if self._network.has_route(*flight.pair)]
        self._outbox.append(Outgoing((PLANNER, *ends), Cancellation(flight, reason)))

    def _voided(self, clearance: Clearance) -> Reason | None:
        """Why the clearance no longer holds. Closures are checked here because a word about one could be lost."""
        flight, step, disruptions = clearance.flight, self._step, self._disruptions
        if not self._network.has_route(*flight.pair):
            return Reason.ROUTE
        route = self._network.route(*flight.pair)
        if flight.landing != flight.takeoff + route.steps:
            return Reason.ROUTE
        if flight.takeoff < step:
            return Reason.LATE
        if not disruptions.changes:
            return None
        if disruptions.blocks(route, step):
            return Reason.CLOSURE
        if any(disruptions.pads_closed_since(end, clearance.booked, step) for end in flight.pair):
            return Reason.CLOSURE
        if not self._network.unlimited_fleet and flight.aircraft in disruptions.grounded(step):
            return Reason.GROUNDED
        return None

    def _unsafe(self, flight: FlightPlan) -> Reason | None:
        route = self._network.route(*flight.pair)
        aircraft = self._aircraft_for(flight)
        if aircraft.at != flight.origin or aircraft.ready > flight.takeoff:
            return Reason.AIRCRAFT
        if self._network.able_from(aircraft, route) > flight.takeoff:
            return Reason.ENERGY
        if any(waypoint in self._slots.get(flight.takeoff + offset, ()) for waypoint, offset in route.waypoints):
            return Reason.SLOT
        return None

    def _aircraft_for(self, flight: FlightPlan) -> Aircraft:
        if self._network.unlimited_fleet:
            return Aircraft(flight.aircraft, flight.origin, 0, self._network.fleet[0].kwh)
        return self._aircraft.get(flight.aircraft) or Aircraft(flight.aircraft, at="")

    def _begin_step(self, step: int) -> None:
        for past in range(self._step, step):
            self._slots.pop(past, None)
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
        self._outbox.append(Outgoing((PLANNER,), report))
        self._moved, self._cleared, self._slowest_steps = [], [], None
        self._reporter.sent(now)

    def _alarm(self, now: Moment) -> Moment:
        alarms = [self._reporter.alarm(now)]
        alarms += [Moment(min(steps), Phase.FLY) for steps in (self._clearances, self._airborne) if steps]
        if self._changes:
            alarms.append(Moment(self._changes[0], Phase.ARRIVE))
        return min(alarms)
