"""Watches the messages of a run, builds its tables, and knows when it is over (rule 8)."""

import math
from collections import Counter

from msgspec.structs import replace

from aircraft_agent.traffic import MOST_HOLD_MINUTES
from central_planner.rescue import IDLE_HOURS, RESCUE_MINUTES
from shared.model.airways import Airways
from shared.model.demand import PROVISIONAL_ID, Request
from shared.model.disruptions import flights_can_be_late
from shared.model.energy import after_landing, recharge_steps, recovery_kwh
from shared.model.flight import FlightPlan, Reason
from shared.model.network import Network
from shared.protocol import messages as m
from shared.protocol.agent import HEARTBEAT_STEPS, Envelope
from vertisync.results.record import DIGITS, ChargeLog
from vertisync.results.rows import FlightRow, LegRow, MishapRow, PlanRow, TripRow
from vertisync.scenario.faults import FaultPlan

_NOT_RECORDED = frozenset((m.QueueReport, m.FleetReport, m.Acceptance))
"""The commonest messages, which would otherwise be tried against every case."""


def stall_steps(network: Network, faults: FaultPlan) -> int:
    """How long nobody may leave a queue before a run counts as stuck.

    It is several times the slowest way to fetch an aircraft: across the network, with a full recharge and a
    slow radio at each stop. Before that, the planner may wait for the policy, and for an aircraft's recovery.
    """
    airways = Airways(network)
    stops = max(len(path.nodes) for v in network.vertiports for path in airways.paths_from(v.id).values())
    hours = [
        type.battery.usable_kwh / min(v.charger_kw or math.inf, v.power[1])
        for type in network.aircraft_types
        if type.battery
        for v in network.vertiports
    ]
    flight = max((route.steps + recharge_steps(network, route) for route in network.profiles), default=0)
    flight += int(max(hours, default=0) / network.step_hours) + sum(
        math.ceil(min(d.max_steps, 5 * d.mean_steps)) for d in faults.disruptions.delays
    )
    radio = 6 * math.ceil(sum(comms.latency_steps + comms.jitter_steps for comms in faults.comms))
    fetch = (stops + 1) * (flight + network.turnaround + network.pad_separation + radio + 2 * HEARTBEAT_STEPS)
    lossy = any(0 < comms.drop < 1 for comms in faults.comms)
    rescue = 2 * math.ceil(RESCUE_MINUTES / network.step_minutes) + network.recovery_steps
    return fetch * (20 if lossy else 4) + rescue


class Recorder:
    """It sees every message as it is sent, and cannot change one."""

    def __init__(self, network: Network, faults: FaultPlan) -> None:
        self._network = network
        self._end_step = network.end_step
        self._stall_steps = stall_steps(network, faults)
        can_hold = flights_can_be_late(network, faults.disruptions)
        self._hold_steps = can_hold * math.ceil(3 * MOST_HOLD_MINUTES / network.step_minutes)
        self._last_progress = max(network.end_step, faults.last_change)
        self._planned_until = 0  # A policy may wait on purpose. `Rescue` limits that.
        self._soon_steps = RESCUE_MINUTES / network.step_minutes
        self.late_passages: dict[int, tuple[tuple[str, int], ...]] = {}
        self.levels: dict[int, list[float | None]] = {}
        """By flight, that of its takeoff and that of each diversion."""
        self.charges = ChargeLog(network)
        self._trips: dict[int, TripRow] = {}
        self._waiting: dict[int, tuple[str, int]] = {}  # by request: where, and since when
        self._legs: list[LegRow] = []
        self._booked: dict[Request, int] = {}
        self._provisional: dict[Request, list[int]] = {}  # bookings by all but their ids
        self._flights: dict[int, FlightRow] = {}
        self._aboard: dict[int, list[TripRow]] = {}
        self._unflown: dict[int, FlightPlan] = {}
        self._services_left = set(network.services)
        self._mishaps: dict[int, MishapRow] = {}
        self.failures: dict[str, str] = {}
        """By operator, the error with which its policy ended."""
        self._rescue_flights: set[tuple[str | None, int]] = set()  # operator and id
        self.rescued: set[int] = set()
        """The requests that have boarded one of those."""
        self.cycles: list[PlanRow] = []
        self.queues: Counter[str] = Counter()
        """How many requests wait at each vertiport."""
        self.statuses: Counter[str] = Counter()
        """Of the requests that have left their queues."""
        self.waited_steps = 0
        """By those that are flown."""
        self.airborne = 0

    def see(self, envelope: Envelope) -> None:
        """Note what a message says has happened."""
        if type(envelope.body) in _NOT_RECORDED:
            return
        match envelope.body:
            case m.Clearance(flight):  # It may stand in for a late flight that a delay has cancelled.
                self._wait_for(flight, envelope.step, IDLE_HOURS)
            case m.Charging(limits, steps):
                self.charges.set_limits(m.vertiport_id(envelope.sender), envelope.step - 1, steps, limits)
            case m.Notice(requests):
                for request in requests:
                    if request.id < PROVISIONAL_ID:
                        self._booked.setdefault(request, envelope.step)
                    else:
                        self._provisional.setdefault(replace(request, id=0, party=0), []).append(envelope.step)
            case m.Arrival(requests):
                self.queues.update(request.origin for request in requests)
                for r in requests:
                    self._waiting[r.id] = r.origin, r.step
                    self._trips[r.id] = TripRow(
                        r.id,
                        r.origin,
                        r.destination,
                        r.passengers,
                        r.step,
                        party=r.party or None,
                        booked_step=self._booked_step(r),
                        priority=r.priority,
                        operator=r.operator or None,
                    )
            case m.Planned(status=m.FAILED, memo=error):
                self.failures[m.operator_of(envelope.sender)] = error
            case m.Planned(flights, requests, status, solve_seconds) as plan:
                row = PlanRow(
                    len(self.cycles) + 1, envelope.step, requests, round(solve_seconds, 6), len(flights), status
                )
                row.operator = m.operator_of(envelope.sender) or None
                self.cycles.append(row)
                self._rescue_flights.update((row.operator, id) for id in plan.rescue)
                if flights:
                    self._wait_for(flights[-1], envelope.step)
            case m.Schedule(flights):
                self._unflown.update((flight.id, flight) for flight in flights if flight.id not in self._flights)
            case m.Refusal(_, Reason.EARLY):  # Its planner asks again.
                pass
            case m.Refusal(flight, reason) | m.Cancellation(flight, reason) if flight.id in self._unflown:
                outcome = "refused" if isinstance(envelope.body, m.Refusal) else "cancelled"
                self._mishaps.setdefault(flight.id, _mishap(flight, envelope.step, outcome, reason, envelope.sender))
            case m.Takeoff(f, kwh, level_m):
                self.airborne += 1
                self.charges.unplug(f.aircraft, envelope.step)
                self._unflown.pop(f.id, None)
                self._mishaps.pop(f.id, None)
                flown = self._flights[f.id] = FlightRow(f.id, f.aircraft, *f.pair, f.takeoff, f.landing)
                flown.takeoff_kwh, flown.service_step = round(kwh, 6) or None, f.service_step
                if f.service in self._services_left:
                    self._services_left.remove(f.service)
                    self._last_progress = max(self._last_progress, envelope.step)
                flown.named, flown.operator = int(bool(f.requests)), f.operator or None
                self.levels[f.id] = [level_m or f.level_m]
            case m.Boarded(id, pad, requests) if id in self._flights:
                self._board(self._flights[id], pad, requests)
            case m.Parked(id, pad, requests) if id in self._flights:
                self._land(self._flights[id], pad, envelope.step, requests)
            case m.Landing() as landing:
                self._note_landing(landing, envelope.step)
            case m.Diversion(flight, alternate, level_m):
                self.levels[flight.id].append(level_m or self.levels[flight.id][-1])
                self._flights[flight.id].destination = alternate
            case m.Abandoned(requests, cancelled):
                for trip in self._leave_queue(requests, envelope.step):
                    trip.status, trip.abandoned_step = "cancelled" if cancelled else "abandoned", envelope.step
                    self.statuses[trip.status] += 1

    def passengers(self, flight: int) -> int:
        """Who have boarded it."""
        return self._flights[flight].passengers if flight in self._flights else 0

    @property
    def waiting(self) -> int:
        """How many requests are in the queues."""
        return self.queues.total()

    def waiting_at(self, step: int, operator: str | None = None) -> int:
        """The same for one operator, without those who are still changing aircraft in this step."""
        return sum(since <= step and self._trips[id].operator == operator for id, (_, since) in self._waiting.items())

    def airborne_empty(self, operator: str | None = None) -> int:
        """How many of its flights are in the air with nobody on board."""
        return sum(not trips and self._flights[id].operator == operator for id, trips in self._aboard.items())

    def is_over(self, step: int) -> bool:
        """After the clock's end: nobody waits, no service is left and nothing flies, or the run is stuck."""
        has_work = self.waiting or self._services_left
        idle = step - max(self._last_progress, self._planned_until)
        if step < self._end_step or self.airborne:  # A policy may fly empty for ever while people wait.
            return idle > 2 * self._stall_steps + self._hold_steps
        return not has_work or idle > self._stall_steps

    def flights(self) -> list[FlightRow]:
        """Those that have landed."""
        landed = (row for row in self._flights.values() if row.landing_pad)
        return sorted(landed, key=lambda row: (row.takeoff_step, row.flight))

    def trips(self) -> list[TripRow]:
        """Every request, in the order in which they were made. Ids give that order only within one operator."""
        rows = list(self._trips.values())
        return rows if self._network.is_shared else sorted(rows, key=lambda row: row.request)

    def waits(self, step: int) -> dict[int, int]:
        """The steps that each request has waited by now."""
        waits = {id: trip.wait_steps for id, trip in self._trips.items()}
        for id, (_, since) in self._waiting.items():
            waits[id] = max(0, step - since) + (waits[id] if self._trips[id].legs else 0)
        return waits

    def legs(self) -> list[LegRow]:
        """By request, in the order flown."""
        return sorted(self._legs, key=lambda row: row.request)

    def mishaps(self, last_step: int) -> list[MishapRow]:
        """Each flight that was broadcast and did not fly, with the first reason given. Silence means a lost message."""
        rows = [
            self._mishaps.get(id) or _mishap(flight, flight.takeoff, "cancelled", Reason.LOST, "")
            for id, flight in self._unflown.items()
            if id in self._mishaps or flight.takeoff <= last_step
        ]
        return sorted(rows, key=lambda row: (row.step, row.flight))

    def _wait_for(self, flight: FlightPlan, step: int, idle_hours: float = 0) -> None:
        """For a flight that is far ahead, unless the run is already stuck, and has been for `idle_hours`."""
        if flight.takeoff <= step + self._soon_steps:
            return
        stuck_hours = (step - self._last_progress - self._stall_steps) * self._network.step_hours
        if stuck_hours <= idle_hours:
            self._planned_until = max(self._planned_until, flight.takeoff)

    def _booked_step(self, request: Request) -> int | None:
        alike = self._provisional.get(replace(request, id=0, party=0)) if self._provisional else None
        return self._booked.pop(request, alike.pop(0) if alike else None)

    def _board(self, flight: FlightRow, pad: int, requests: tuple[int, ...]) -> None:
        flight.takeoff_pad = pad
        self._aboard[flight.flight] = self._leave_queue(requests, flight.takeoff_step)
        for trip in self._aboard[flight.flight]:
            flight.passengers += trip.passengers
            if not trip.legs:
                trip.flight, trip.takeoff_step = flight.flight, flight.takeoff_step
            trip.status, trip.landing_step, trip.legs = "flown", flight.landing_step, trip.legs + 1
            self._legs.append(LegRow(trip.request, trip.legs, flight.flight))
            if (flight.operator, flight.flight) in self._rescue_flights:
                self.rescued.add(trip.request)
            self.statuses["flown"] += 1
            self.waited_steps += trip.wait_steps

    def _land(self, flight: FlightRow, pad: int, step: int, going_on: tuple[int, ...]) -> None:
        self.airborne -= 1
        flight.landing_pad, flight.landing_step = pad, step
        for trip in self._aboard.pop(flight.flight, ()):
            trip.landing_step = step
            if trip.destination == flight.destination:
                continue
            self.statuses["flown"] -= 1
            self.waited_steps -= trip.wait_steps
            if trip.request in going_on:
                trip.status = "unserved"
                self._waiting[trip.request] = flight.destination, step + self._network.transfer_steps
                self.queues[flight.destination] += 1
                self._last_progress = max(self._last_progress, step + self._network.transfer_steps)
            else:
                trip.status = "diverted"
                self.statuses["diverted"] += 1

    def _note_landing(self, landing: m.Landing, step: int) -> None:
        network, row = self._network, self._flights[landing.flight.id]
        row.planned_destination = landing.flight.destination
        row.hold_steps, row.emergency = landing.hold_steps, int(landing.emergency)
        if landing.passages:
            self.late_passages[row.flight] = landing.passages
        if network.type_of(row.aircraft).battery:
            row.kwh = round((row.takeoff_kwh or 0) - landing.kwh, DIGITS)
            row.recovery_kwh = round(recovery_kwh(network, row.aircraft, row.destination, landing.kwh), DIGITS) or None
            if row.destination in network.limited_charging:
                aircraft = after_landing(network, row.aircraft, row.destination, step, landing.kwh)
                self.charges.parked[aircraft.id] = aircraft

    def _leave_queue(self, requests: tuple[int, ...], step: int) -> list[TripRow]:
        trips = [self._trips[id] for id in dict.fromkeys(requests) if id in self._waiting]
        for trip in trips:
            place, since = self._waiting.pop(trip.request)
            self.queues[place] -= 1
            trip.stop_wait_steps += step - since if trip.legs else 0
            self._last_progress = max(self._last_progress, step)
        return trips


def _mishap(flight: FlightPlan, step: int, outcome: str, reason: Reason, by: str) -> MishapRow:
    return MishapRow(flight.id, flight.aircraft, *flight.pair, flight.takeoff, step, outcome, reason.value, by)
