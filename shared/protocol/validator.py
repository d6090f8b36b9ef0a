"""Drops messages that are well formed but make no sense, before any agent or the record sees them.

It judges no traffic: an unsafe schedule passes, for the vertiports to refuse. It checks that a message names things
that exist, that its numbers are possible, and that its sender is the one who could know. A flight's messages must
also come in their order, for no agent can see that an earlier one was never sent:

    Schedule > Booking > Clearance > Takeoff > Boarded
                                             > Landing > Parked
"""

import math
from collections import Counter
from collections.abc import Callable
from enum import IntEnum
from typing import Any

from shared.model.aircraft import KWH_TOLERANCE, Aircraft
from shared.model.demand import Request
from shared.model.flight import FlightPlan
from shared.model.network import Network
from shared.protocol import messages as say
from shared.protocol.agent import Outgoing
from shared.protocol.messages import agent_names, role_of, vertiport_name

MAX_ARRIVALS = 2**20
"""In one step. The ids of requests leave no gaps, but those of one step come in any order."""

Receivers = tuple[str, ...]


class _Stage(IntEnum):
    UNKNOWN = 0
    SCHEDULED = 1
    BOOKED = 2
    CLEARED = 3


class MessageValidator:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._roles = {name: role_of(name) for name in agent_names(network)}
        self._names = frozenset(self._roles)
        self._at = {vertiport.id: vertiport_name(vertiport.id) for vertiport in network.vertiports}
        self._pads = {vertiport_name(vertiport.id): vertiport.pads for vertiport in network.vertiports}
        self._longest_steps = max((route.steps for route in network.routes), default=0) + network.turnaround
        self._full_kwh = (network.battery.capacity_kwh if network.battery else 0) + 1000 * KWH_TOLERANCE
        self._step = 0
        self._made: set[int] = set()
        self._waiting: dict[int, Request] = {}
        self._reports: Counter[str] = Counter()
        self._stages: dict[int, dict[FlightPlan, _Stage]] = {}  # by takeoff step, until that has passed
        self._boarding: dict[int, FlightPlan] = {}
        self._airborne: dict[int, FlightPlan] = {}
        self._parking: dict[int, FlightPlan] = {}
        self._checks: dict[type, Callable[[Any, str, Receivers], bool]] = {
            say.Arrival: self._arrival,
            say.Notice: self._notice,
            say.QueueReport: self._queue_report,
            say.FleetReport: self._fleet_report,
            say.Schedule: self._schedule,
            say.Booking: self._booking,
            say.Clearance: self._clearance,
            say.Refusal: self._refusal,
            say.Takeoff: self._takeoff,
            say.Boarded: self._boarded,
            say.Landing: self._landing,
            say.Parked: self._parked,
            say.Abandoned: self._abandoned,
            say.Cycle: self._cycle,
        }

    def passes(self, sender: str, outgoing: Outgoing, step: int) -> bool:
        while self._step < step and self._stages:
            self._stages.pop(self._step, None)
            self._step += 1
        self._step = step
        body = outgoing.body
        if self._roles[sender] not in body.senders or not self._names.issuperset(outgoing.to):
            return False
        check = self._checks.get(type(body))
        return check is None or check(body, sender, outgoing.to)

    def _arrival(self, arrival: say.Arrival, sender: str, to: Receivers) -> bool:
        requests = {request.id: request for request in arrival.requests}
        if len(to) != 1 or len(requests) < len(arrival.requests) or self._step > self._network.end_step:
            return False
        for id, request in requests.items():
            is_new = id not in self._made and 0 < id <= len(self._made) + MAX_ARRIVALS
            if not (is_new and request.step == self._step and self._is_request(request, to[0])):
                return False
        self._made.update(requests)
        self._waiting |= requests
        return True

    def _notice(self, notice: say.Notice, sender: str, to: Receivers) -> bool:
        return to == (say.PLANNER,) and all(
            request.id not in self._made
            and self._step <= request.step <= self._network.end_step
            and self._can_fly(request)
            for request in notice.requests
        )

    def _queue_report(self, report: say.QueueReport, sender: str, to: Receivers) -> bool:
        return (
            report.open_pads <= self._pads[sender]
            and all(self._waiting.get(r.id) == r and self._at[r.origin] == sender for r in self._staying(report))
            and all(r.id in self._made and self._is_request(r, sender) for r in report.left)
            and self._is_next(report, sender)
        )

    def _fleet_report(self, report: say.FleetReport, sender: str, to: Receivers) -> bool:
        return (
            (report.slowest_steps or 0) <= self._step
            and all(map(self._is_aircraft, report.aircraft))
            and all(1 <= id <= len(self._network.fleet) for id in report.grounded)
            and self._is_next(report, sender)
        )

    def _schedule(self, schedule: say.Schedule, sender: str, to: Receivers) -> bool:
        for flight in schedule.flights:
            if flight.takeoff >= self._step:
                self._stages.setdefault(flight.takeoff, {}).setdefault(flight, _Stage.SCHEDULED)
        return True

    def _booking(self, booking: say.Booking, sender: str, to: Receivers) -> bool:
        return sender == self._at.get(booking.flight.destination) and self._reaches(booking, _Stage.BOOKED)

    def _clearance(self, clearance: say.Clearance, sender: str, to: Receivers) -> bool:
        return sender == self._at.get(clearance.flight.origin) and self._reaches(clearance, _Stage.CLEARED)

    def _refusal(self, refusal: say.Refusal, sender: str, to: Receivers) -> bool:
        ends = self._at.get(refusal.flight.origin), self._at.get(refusal.flight.destination)
        return sender in ends and refusal.issued <= self._step

    def _takeoff(self, takeoff: say.Takeoff, sender: str, to: Receivers) -> bool:
        flight, due = takeoff.flight, self._stages.get(self._step, {})
        if due.get(flight) is not _Stage.CLEARED or flight.id in self._airborne or not math.isfinite(takeoff.kwh):
            return False
        if to != (self._at[flight.origin], self._at[flight.destination]):
            return False
        self._boarding[flight.id] = self._airborne[flight.id] = flight
        return True

    def _boarded(self, boarded: say.Boarded, sender: str, to: Receivers) -> bool:
        flight = self._boarding.get(boarded.flight)
        if not (flight and sender == self._at[flight.origin] and 1 <= boarded.pad <= self._pads[sender]):
            return False
        if not all((request := self._waiting.get(id)) and request.pair == flight.pair for id in boarded.requests):
            return False
        del self._boarding[flight.id]
        for id in boarded.requests:
            self._waiting.pop(id, None)
        return True

    def _landing(self, landing: say.Landing, sender: str, to: Receivers) -> bool:
        flight = landing.flight
        if self._airborne.get(flight.id) != flight or (flight.landing, *to) != (
            self._step,
            self._at[flight.destination],
        ):
            return False
        self._parking[flight.id] = self._airborne.pop(flight.id)
        return True

    def _parked(self, parked: say.Parked, sender: str, to: Receivers) -> bool:
        flight = self._parking.get(parked.flight)
        if not (flight and sender == self._at[flight.destination] and 1 <= parked.pad <= self._pads[sender]):
            return False
        del self._parking[flight.id]
        return True

    def _abandoned(self, abandoned: say.Abandoned, sender: str, to: Receivers) -> bool:
        patience = math.inf if self._network.patience is None else self._network.patience
        for request in map(self._waiting.get, abandoned.requests):
            if not (request and self._at[request.origin] == sender and self._step - request.step > patience):
                return False
        for id in abandoned.requests:
            self._waiting.pop(id, None)
        return True

    def _cycle(self, cycle: say.Cycle, sender: str, to: Receivers) -> bool:
        return 0 <= cycle.solve_seconds < 1e9

    def _reaches(self, order: say.Booking | say.Clearance, stage: _Stage) -> bool:
        stages = self._stages.get(order.flight.takeoff, {})
        known = stages.get(order.flight, _Stage.UNKNOWN)
        if known < stage - 1 or max(order.issued, order.booked) > self._step:
            return False
        stages[order.flight] = max(known, stage)
        return True

    def _is_next(self, report: say.Report, sender: str) -> bool:
        """A serial from the future would make the planner deaf to every report before it."""
        if report.serial > self._reports[sender]:
            return False
        self._reports[sender] = max(self._reports[sender], report.serial + 1)
        return True

    def _staying(self, report: say.QueueReport) -> list[Request]:
        left = set(report.left) if report.joined else ()
        return [request for request in report.joined if request not in left]

    def _is_request(self, request: Request, vertiport: str) -> bool:
        return self._at.get(request.origin) == vertiport and request.step <= self._step and self._can_fly(request)

    def _can_fly(self, request: Request) -> bool:
        seats = self._network.seats or request.passengers
        return self._network.has_route(*request.pair) and 1 <= request.passengers <= seats

    def _is_aircraft(self, aircraft: Aircraft) -> bool:
        return (
            (self._network.unlimited_fleet or 1 <= aircraft.id <= len(self._network.fleet))
            and aircraft.at in self._at
            and 0 <= aircraft.ready <= self._step + self._longest_steps
            and abs(aircraft.kwh) <= self._full_kwh
        )
