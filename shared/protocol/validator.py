"""Rejects messages that are well formed but cannot be true, before any agent or the record sees them.

It judges no traffic: an unsafe schedule passes, for the vertiports to refuse. It checks that a message follows the
table in `lifecycle.py`, that it names things that exist, and that its numbers are possible.
"""

import math
from collections import Counter
from collections.abc import Callable

from shared.model.aircraft import KWH_TOLERANCE, Aircraft
from shared.model.demand import Request
from shared.model.flight import FlightPlan, FlightState, FlightStatus
from shared.model.network import Network
from shared.protocol import messages as m
from shared.protocol.agent import Outgoing
from shared.protocol.lifecycle import TRANSITIONS, Transition, names
from shared.protocol.messages import agent_names, role_of, vertiport_name

MAX_ARRIVALS = 2**20
"""In one step. The ids of requests leave no gaps, but those of one step come in any order."""


class _Broken(Exception):
    """The rule that a message breaks."""


def _require(holds: object, rule: str) -> None:
    if not holds:
        raise _Broken(rule)


class MessageValidator:
    """Follows every flight and request of a run, from the messages that it has let through."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._roles = {name: role_of(name) for name in agent_names(network)}
        self._names = frozenset(self._roles)
        self._pads = {vertiport_name(vertiport.id): vertiport.pads for vertiport in network.vertiports}
        types = network.aircraft_types
        self._longest_steps = max((p.steps + type.turnaround for type in types for p in type.profiles), default=0)
        self._full_kwh = max(type.new_aircraft(0, "").kwh for type in types) + 1000 * KWH_TOLERANCE
        self._step = 0
        self._made: set[int] = set()
        self._waiting: dict[int, Request] = {}
        self._reports: Counter[str] = Counter()
        self._planned: dict[int, dict[FlightPlan, FlightState]] = {}  # by takeoff step, until that has passed
        self._flying: dict[int, FlightState] = {}  # by id, from takeoff until it is parked

    def objection(self, sender: str, outgoing: Outgoing, step: int) -> str | None:
        """Why the message is rejected: who sent what, and the rule. None lets it through."""
        while self._step < step and self._planned:
            self._planned.pop(self._step, None)
            self._step += 1
        self._step = step
        try:
            self._check(sender, outgoing.to, outgoing.body)
        except _Broken as rule:
            return f"{sender} sent {type(outgoing.body).__name__}, but {rule}"
        return None

    def _check(self, sender: str, to: tuple[str, ...], body: m.Message) -> None:
        """Nothing is noted until every check has passed."""
        row, state = TRANSITIONS[type(body)], self._state_of(getattr(body, "flight", None))
        if (sender not in names(row.senders, state.plan)) if state else (self._roles[sender] not in row.senders):
            raise _Broken(f"only the {' or '.join(row.senders)} may send that")
        _require(self._names.issuperset(to), "a receiver is not an agent of this run")
        if state and state.status not in row.allowed:
            raise _Broken(f"its flight's status is {state.status.name.lower()}")
        if state and isinstance(body, m.Event) and to != names(row.receivers, state.plan):
            raise _Broken(f"that must go to the {' and '.join(row.receivers)}")
        self._check_contents(sender, to, body)
        if state:
            self._advance(state, row)
        for flight in body.flights if isinstance(body, m.Schedule) else ():
            self._advance(self._planned_state(flight), row)

    def _state_of(self, flight: FlightPlan | int | None) -> FlightState | None:
        if isinstance(flight, int):
            _require(flight in self._flying, "its flight has not taken off, or is over")
            return self._flying[flight]
        return self._planned_state(flight) if flight else None

    def _planned_state(self, flight: FlightPlan) -> FlightState:
        state = self._flying.get(flight.id)
        if state and state.plan == flight:
            return state
        return self._planned.get(flight.takeoff, {}).get(flight) or FlightState(flight)

    def _advance(self, state: FlightState, row: Transition) -> None:
        if row.leads_to > state.status:
            state.status, flight = row.leads_to, state.plan
            if flight.takeoff >= self._step:
                self._planned.setdefault(flight.takeoff, {})[flight] = state
            if state.status is FlightStatus.DEPARTED:
                self._flying[flight.id] = state
            elif state.status is FlightStatus.PARKED:
                del self._flying[flight.id]

    def _check_contents(self, sender: str, to: tuple[str, ...], body: m.Message) -> None:
        step = self._step
        match body:
            case m.Refusal():
                _require(body.issued <= step, "it answers a schedule of a later step")
            case m.Booking() | m.Clearance():
                _require(max(body.issued, body.booked) <= step, "it answers a schedule or a booking of a later step")
            case m.Takeoff(flight, kwh):
                _require(flight.takeoff == step, "its clearance is for another step")
                _require(flight.id not in self._flying, "a flight with that id is in the air")
                _require(0 <= kwh <= self._full_kwh, "no battery can hold that energy")
            case m.Landing(flight):
                _require(step >= flight.landing, "no flight is faster than its plan")
            case m.Boarded(id, pad, requests):
                _require(1 <= pad <= self._pads[sender], "it has no such pad")
                pair = self._flying[id].plan.pair
                self._leave(requests, lambda request: request.pair == pair, "a request does not wait for that flight")
            case m.Parked(_, pad):
                _require(1 <= pad <= self._pads[sender], "it has no such pad")
            case m.Abandoned(requests):
                oldest = -math.inf if self._network.patience is None else step - self._network.patience
                self._leave(
                    requests,
                    lambda request: vertiport_name(request.origin) == sender and request.step < oldest,
                    "a request does not wait there, or has patience left",
                )
            case m.Arrival(requests):
                self._arrive(requests, to)
            case m.Notice(requests):
                _require(to == (m.PLANNER,), "that must go to the planner")
                _require(
                    all(r.id not in self._made and step <= r.step <= self._network.end_step for r in requests)
                    and all(map(self._can_fly, requests)),
                    "a booked request must be still to come, have a route, and fit in an aircraft",
                )
            case m.Report():
                self._report(sender, body)
            case m.Recall(flights):
                ends = (vertiport_name(end) for flight in flights for end in flight.pair)
                _require(self._names.issuperset(ends), "a flight names an unknown vertiport")
            case m.Cycle():
                _require(0 <= body.solve_seconds < 1e9, "its solving time is not possible")

    def _arrive(self, requests: tuple[Request, ...], to: tuple[str, ...]) -> None:
        new = {r.id: r for r in requests if r.id not in self._made and 0 < r.id <= len(self._made) + MAX_ARRIVALS}
        _require(len(new) == len(requests), "a request's id is not new, or leaves a gap")
        _require(self._step <= self._network.end_step, "the clock has ended")
        _require(
            len(to) == 1 and all(r.step == self._step and self._is_request(r, to[0]) for r in requests),
            "a request must go to its origin in its own step, have a route, and fit in an aircraft",
        )
        self._made.update(new)
        self._waiting |= new

    def _leave(self, ids: tuple[int, ...], may_leave: Callable[[Request], bool], rule: str) -> None:
        _require(all(id in self._waiting and may_leave(self._waiting[id]) for id in ids), rule)
        for id in ids:
            self._waiting.pop(id, None)

    def _report(self, sender: str, report: m.Report) -> None:
        if isinstance(report, m.QueueReport):
            left = set(report.left)
            staying = [request for request in report.joined if request not in left]
            _require(report.open_pads <= self._pads[sender], "it has fewer pads than it calls open")
            _require(
                all(self._waiting.get(r.id) == r and vertiport_name(r.origin) == sender for r in staying)
                and all(r.id in self._made and self._is_request(r, sender) for r in left),
                "it names a request that was not made there",
            )
        elif isinstance(report, m.FleetReport):
            _require((report.slowest_steps or 0) <= self._step, "its delay is longer than the run")
            _require(
                all(map(self._is_aircraft, report.aircraft)), "an aircraft's place, step or energy is not possible"
            )
            ids = (*report.grounded, *(aircraft.id for aircraft in report.aircraft))
            _require(all(map(self._network.has_aircraft, ids)), "it names an unknown aircraft")
        # A serial from the future would make the planner ignore every report before it.
        _require(report.serial <= self._reports[sender], "its serial number skips a report")
        self._reports[sender] = max(self._reports[sender], report.serial + 1)

    def _is_request(self, request: Request, vertiport: str) -> bool:
        return vertiport_name(request.origin) == vertiport and request.step <= self._step and self._can_fly(request)

    def _can_fly(self, request: Request) -> bool:
        seats = self._network.seats or request.passengers
        return self._network.has_route(*request.pair) and 1 <= request.passengers <= seats

    def _is_aircraft(self, aircraft: Aircraft) -> bool:
        return (
            vertiport_name(aircraft.at) in self._names
            and 0 <= aircraft.ready <= self._step + self._longest_steps
            and abs(aircraft.kwh) <= self._full_kwh
        )
