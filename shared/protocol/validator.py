"""Rejects messages that are well formed but cannot be true, before any agent or the record sees them.

It judges no traffic: an unsafe schedule passes, for the vertiports to refuse. It checks that a message follows the
table in `lifecycle.py`, that it names things that exist, and that its numbers are possible.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import lru_cache, partial

from shared.model.aircraft import KWH_TOLERANCE, Aircraft
from shared.model.boarding import may_board
from shared.model.chargers import LEAST_KW
from shared.model.demand import Request
from shared.model.flight import FlightPlan
from shared.model.journeys import at_stop, largest_party, may_stop_at, queued
from shared.model.network import Network, Vertiport
from shared.protocol import messages as m
from shared.protocol.agent import Outgoing
from shared.protocol.lifecycle import AIRBORNE, CLEARED, DEPARTED, PARKED, TRANSITIONS, FlightState, FlightStatus, names

MAX_ARRIVALS = 2**20
"""In one step. The ids of requests leave no gaps, but those of one step come in any order."""

MAX_BUSY_STEPS = 2**20
"""How far ahead an aircraft can be ready: longer than any flight, turnaround and delay."""

_NO_RIVAL = "another operator's flight has an unknown type, route or level"


class _Broken(Exception):
    """The rule that a message breaks."""


def _require(holds: object, rule: str) -> None:
    if not holds:
        raise _Broken(rule)


class MessageValidator:
    """Follows every flight and request of a run, from the messages that it has let through."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._roles = {name: m.role_of(name) for name in m.agent_names(network)}
        self._names = frozenset(self._roles)
        self._at = {vertiport.id: m.vertiport_name(vertiport.id) for vertiport in network.vertiports}
        self._vertiports = {m.vertiport_name(vertiport.id): vertiport for vertiport in network.vertiports}
        self._nodes = {node for route in network.routes for node in route.nodes}
        self._levels = {None, *network.levels_m}
        self._full_kwh = max(type.new_aircraft(0, "").kwh for type in network.aircraft_types) + 1000 * KWH_TOLERANCE
        self._largest = {
            one.id: lru_cache(2**16)(partial(largest_party, network.of(one.id))) for one in network.operators
        }
        self._least_share = min(operator.pad_share for operator in network.operators)
        self._check_address_once = lru_cache(2**16)(self._check_address)
        self._step = 0
        self._made: set[int] = set()
        self._waiting: dict[int, Request] = {}
        self._cancelled: set[int] = set()
        self._sent_on: set[Request] = set()
        self._reports: Counter[tuple[str, tuple[str, ...]]] = Counter()  # by sender and receiver
        self._planned: dict[int, dict[FlightPlan, FlightState]] = {}  # by takeoff step, until that has passed
        self._flying: dict[int, FlightState] = {}  # by id, from takeoff until it is parked
        self._pad_requests: dict[str, m.PadRequest] = {}
        self._charged: dict[str, int] = {}  # the step of each sender's last `Charging`

    def objection(self, sender: str, outgoing: Outgoing, step: int) -> str | None:
        """Why the message is rejected: who sent what, and the rule. None lets it through."""
        while self._step < step and self._planned:
            self._planned.pop(self._step, None)
            self._step += 1
        self._step = step
        try:
            self._check(sender, outgoing.to, outgoing.body)
        except _Broken as rule:
            return f"{sender} sent {m.KIND[type(outgoing.body)]}, but {rule}"
        return None

    def _check(self, sender: str, to: tuple[str, ...], body: m.Message) -> None:
        """Nothing is noted until every check has passed."""
        row, role, flight = TRANSITIONS[type(body)], self._roles[sender], getattr(body, "flight", None)
        state = None if flight is None else self._state_of(flight)
        ends = (state.plan.origin, state.destination, state.plan.operator) if state else ("", "", "")
        is_short = len(to) <= len(self._names)  # Or the cache could fill the memory.
        (self._check_address_once if is_short else self._check_address)(type(body), sender, to, ends)
        if state and state.status not in row.allowed:
            raise _Broken(f"its flight's status is {state.status.name.lower()}")
        for planner in (name for name in to if self._roles[name] == m.PLANNER) if self._network.is_shared else ():
            is_its_own = m.PLANNER in row.receivers and set(self._operators_in(body)) <= {m.operator_of(planner)}
            _require(is_its_own, "a planner may hear only of its own operator")
        serial = getattr(body, "serial", None)
        if serial is not None:  # One from the future would make the planner ignore every report before it.
            _require(serial <= self._reports[sender, to], "its serial number skips a report")
        if role == m.VERTIPORT:
            self._from_vertiport(body, sender, self._vertiports[sender])
        elif role == m.FLEET:
            self._from_fleet(body, to)
        else:
            self._from_planner_or_demand(body, sender, to)
        if serial is not None and serial == self._reports[sender, to]:
            self._reports[sender, to] = serial + 1
        if state and row.leads_to > state.status:
            self._advance(state, row.leads_to)

    def _check_address(self, kind: type, sender: str, to: tuple[str, ...], ends: tuple[str, str, str]) -> None:
        """Who may send it to whom. `ends` are the origin, the destination and the operator of its flight."""
        row = TRANSITIONS[kind]
        if self._roles[sender] not in row.senders and sender not in names(row.senders, *ends):
            raise _Broken(f"only the {' or '.join(row.senders)} may send that")
        _require(self._names.issuperset(to), "a receiver is not an agent of this run")
        if row.receivers == (m.VERTIPORT,):
            _require(len(to) == 1 and to[0] in self._vertiports, "that must go to one vertiport")
        elif row.receivers == (m.PLANNER,) and not hasattr(kind, "flight"):
            _require(len(to) == 1 and self._roles[to[0]] == m.PLANNER, "that must go to one planner")
        elif issubclass(kind, m.Event) and to != names(row.receivers, *ends):
            raise _Broken(f"that must go to the {' and '.join(row.receivers)}")

    def _from_planner_or_demand(self, body: m.Message, sender: str, to: tuple[str, ...]) -> None:
        step, end = self._step, self._network.end_step
        if isinstance(body, (m.Schedule, m.Recall)):
            are_own = all(map(partial(self._is_flight_of, m.operator_of(sender)), body.flights))
            _require(are_own, "a flight, its id or its aircraft is another operator's")
        match body:
            case m.Schedule(flights):
                for state in map(self._state_of, flights):
                    self._advance(state, max(state.status, TRANSITIONS[m.Schedule].leads_to))
            case m.Recall(flights):
                _require(all(at in self._at for f in flights for at in f.pair), "a flight names an unknown vertiport")
            case m.Planned():
                _require(0 <= body.solve_seconds < 1e9, "its solving time is not possible")
            case m.Arrival(requests, cancelled):
                last = (len(self._made) + MAX_ARRIVALS) * len(self._network.operators)
                new = {r.id: r for r in requests if r.id not in self._made and 0 < r.id <= last}
                _require(len(new) == len(requests), "a request's id is not new, or leaves a gap")
                _require(step <= end or not requests, "the clock has ended")
                _require(all(id in self._made or id in new for id in cancelled), "it cancels an unknown request")
                for r in requests:
                    _require(r.step == step, "a request must arrive in its own step")
                    _require(r.party <= r.id, "a party has the number of its first request")
                    _require(self._is_at(r, to[0]), "a request must be at its origin, have a route, and fit a cabin")
                    _require(self._is_id_of(r.operator, r.id - 1), "operators take the ids of requests in turn")
                    self._check_new(r)
                self._made.update(new)
                self._waiting |= {id: queued(self._network, request) for id, request in new.items()}
                self._cancelled.update(cancelled)
            case m.Notice(requests):
                for r in requests:
                    is_to_come = r.id not in self._made and step <= r.step <= end
                    _require(is_to_come and self._fits(r), "a booking must be to come, have a route, and fit a cabin")
                    self._check_new(r)

    def _check_new(self, request: Request) -> None:
        _require(not (request.legs or request.via or request.head_start), "a new request has legs, via or head_start")
        _require(request.priority in self._network.allowed_priorities, "the run has no such priority")

    def _from_vertiport(self, body: m.Message, sender: str, vertiport: Vertiport) -> None:
        step = self._step
        match body:
            case m.Charging():
                limits, (chargers, grid_kw) = dict(body.limits), vertiport.power
                _require(vertiport.limits_charging, "only a vertiport with limits tells that")
                _require(all(map(self._network.has_aircraft, limits)), "it names an unknown aircraft")
                _require(len(body.limits) == len(limits) <= chargers, "it has fewer chargers than it uses")
                each_fits = all(0 < kw <= (vertiport.charger_kw or grid_kw) for kw in limits.values())
                _require(each_fits and sum(limits.values()) <= grid_kw + LEAST_KW, "it has less power than it gives")
                _require(self._charged.get(sender) != step, "it has told of that step already")
                self._charged[sender] = step
            case m.QueueReport():
                _require(body.open_pads <= vertiport.pads, "it has fewer pads than it calls open")
                _require(
                    self._least_share <= body.fraction <= 1, "its fraction is below every operator's share, or above 1"
                )
                _require(body.stands is None or body.stands <= (vertiport.stands or -1), "it has no such stands")
                _require(all(end <= step + MAX_BUSY_STEPS for end in body.blocked_pads), "no delay is so long")
                power, (chargers, grid_kw) = body.power, vertiport.power
                if power and not (vertiport.limits_charging and power[0] <= chargers and 0 <= power[1] <= grid_kw):
                    raise _Broken("it has fewer chargers or less power than it reports")
                left, rule = set(body.left), "it names a request that was not made there"
                _require(all(r.id in self._made and self._is_at(r, sender) for r in left), rule)
                still = (r for r in body.joined if r not in left)
                _require(all(self._waiting.get(r.id) == r and r.origin == vertiport.id for r in still), rule)
                _require(self._sent_on.issuperset(body.sent_on), "no request has left for that stop and that step")
            case m.Acceptance() | m.Clearance() | m.Refusal():
                latest = max(body.issued, getattr(body, "booked", 0))
                _require(latest <= step, "it answers a schedule or a booking of a later step")
            case m.Boarded() | m.Parked() if not 1 <= body.pad <= vertiport.pads:
                raise _Broken("it has no such pad")
            case m.Boarded(id, _, ids):
                state, rule = self._flying[id], "a request does not wait for that flight"
                state.aboard = self._leave(ids, lambda request: may_board(self._network, request, state.plan), rule)
                for request in _changing(state):
                    self._sent_on.add(at_stop(self._network, request, state.destination, state.plan.landing))
            case m.Payload(flight, passengers, requests):
                state, rule = self._flying[flight.id], "it leaves out a request that must fly on, or has one too many"
                _require(sum(r.passengers for r in state.aboard) == passengers, "that is not how many have boarded")
                _require(_changing(state) <= set(requests) <= set(state.aboard), rule)
            case m.Parked(id, _, ids) if ids or _short_of_destination(self._flying[id]):
                state = self._flying[id]
                going_on = [r for r in _short_of_destination(state) if r.id in ids]
                are_able = all(may_stop_at(self._network, r, vertiport.id) for r in going_on)
                _require(len(going_on) == len(ids) and are_able, "it names a request that cannot fly on from there")
                _require(_changing(state) <= set(going_on), "it leaves out a request that must fly on")
                self._waiting |= {r.id: at_stop(self._network, r, vertiport.id, step) for r in going_on}
            case m.Abandoned(ids, True):
                rule = "a request does not wait there for its first flight, or is not cancelled"
                self._leave(ids, lambda r: r.origin == vertiport.id and r.id in self._cancelled and not r.legs, rule)
            case m.Abandoned(ids):
                oldest = -math.inf if self._network.patience is None else step - self._network.patience
                rule = "a request does not wait there, or has patience left"
                self._leave(ids, lambda request: request.origin == vertiport.id and request.step < oldest, rule)
            case m.PadClearance(takeoff, landing, no_room):
                asked = self._pad_requests.get(sender, m.PadRequest(None, ()))
                holding = {None, *(one.flight.id for one in asked.holding)}
                is_asked = takeoff in (None, asked.departure and asked.departure.id)
                _require(is_asked and holding >= {landing, *no_room}, "it names a flight that did not ask")
                self._pad_requests.pop(sender, None)

    def _from_fleet(self, body: m.Message, to: tuple[str, ...]) -> None:
        step, network = self._step, self._network
        _require(getattr(body, "level_m", None) in self._levels, "the network has no such level")
        match body:
            case m.FleetReport():
                _require((body.slowest_steps or 0) <= step, "its delay is longer than the run")
                are_possible = all(map(self._is_aircraft, body.aircraft))
                _require(are_possible, "an aircraft's id, place, step or energy is not possible")
                _require(all(map(network.has_aircraft, body.grounded)), "it names an unknown aircraft")
                _require(all(at in self._at for at, _ in body.late_landings), "it names an unknown vertiport")
                for f in body.rivals:
                    is_known = f.type in network.types_by_id and f.pair in network.types_by_id[f.type].by_pair
                    _require(is_known and f.level_m in self._levels, _NO_RIVAL)
            case m.Takeoff(flight, kwh):
                _require(flight.takeoff == step, "its clearance is for another step")
                _require(flight.id not in self._flying, "a flight with that id is in the air")
                _require(0 <= kwh <= self._full_kwh, "no battery can hold that energy")
            case m.Landing(flight, kwh, passages, hold_steps):
                _require(step >= flight.landing, "no flight is faster than its plan")
                _require(abs(kwh) <= self._full_kwh, "no battery can hold that energy")
                _require(hold_steps <= step - flight.takeoff, "it has not been in the air for so long")
                steps = [flight.takeoff, *(passed for _, passed in passages), step]
                is_known = all(node in self._nodes for node, _ in passages)
                _require(is_known and steps == sorted(steps), "its passages name an unknown node, or are out of order")
                state, rule = self._flying[flight.id], "its requests are not those on board that have not arrived"
                if (short := _short_of_destination(state)) or body.requests:
                    _require(_changing(state) <= set(body.requests) <= set(short), rule)
            case m.PadRequest(departure, holding):
                for one in holding:
                    state = self._state_of(one.flight)
                    is_bound = state.status in (DEPARTED, AIRBORNE) and self._at[state.destination] == to[0]
                    _require(is_bound, "a flight is not bound there")
                    _require(one.steps_to_emergency <= one.steps_left, "an emergency must come before an empty battery")
                if departure:
                    is_due = self._state_of(departure).status is CLEARED and departure.takeoff == step
                    rule = "its departure has no clearance there for this step"
                    _require(is_due and self._at[departure.origin] == to[0], rule)
                self._pad_requests[to[0]] = body
            case m.Diversion(flight, alternate):
                state = self._flying[flight.id]
                _require(network.has_route(state.destination, alternate), "no route leads to its alternate")
                state.destination = alternate

    def _is_flight_of(self, operator: str, flight: FlightPlan) -> bool:
        network = self._network
        if flight.operator != operator or not network.is_shared:
            return flight.operator == operator
        return self._is_id_of(operator, flight.id) and network.type_of(flight.aircraft).operator == operator

    def _is_id_of(self, operator: str, id: int) -> bool:
        return id % len(self._network.operators) == self._network.of(operator).own_id(0)

    def _operators_in(self, body: m.Message) -> Iterable[str]:
        """Those whose requests, aircraft or flight plans a message for a planner tells of."""
        match body:
            case m.Notice(requests):
                return (request.operator for request in requests)
            case m.QueueReport():
                return (request.operator for request in (*body.joined, *body.left, *body.sent_on))
            case m.FleetReport():
                return (self._network.type_of(aircraft.id).operator for aircraft in body.aircraft)
            case m.Refusal(flight) | m.Cancellation(flight):
                return [flight.operator]
        return ()

    def _state_of(self, flight: FlightPlan | int) -> FlightState:
        if isinstance(flight, int):
            _require(flight in self._flying, "its flight has not taken off, or is over")
            return self._flying[flight]
        state = self._flying.get(flight.id)
        if state and state.plan == flight:
            return state
        return self._planned.get(flight.takeoff, {}).get(flight) or FlightState(flight, flight.destination)

    def _advance(self, state: FlightState, status: FlightStatus) -> None:
        state.status, flight = status, state.plan
        if status is DEPARTED:
            self._flying[flight.id] = state
        elif status is PARKED:
            del self._flying[flight.id]
        elif flight.takeoff >= self._step:
            self._planned.setdefault(flight.takeoff, {})[flight] = state

    def _leave(self, ids: tuple[int, ...], may_leave: Callable[[Request], bool], rule: str) -> tuple[Request, ...]:
        _require(all(id in self._waiting and may_leave(self._waiting[id]) for id in ids), rule)
        return tuple(map(self._waiting.pop, dict.fromkeys(ids)))

    def _is_at(self, request: Request, vertiport: str) -> bool:
        return self._at.get(request.origin) == vertiport and request.step <= self._step and self._fits(request)

    def _fits(self, request: Request) -> bool:
        largest = self._largest.get(request.operator) if request.origin in self._at else None
        return largest is not None and 0 < request.passengers <= largest(request.origin, request.destination)

    def _is_aircraft(self, aircraft: Aircraft) -> bool:
        last = self._step + MAX_BUSY_STEPS
        is_known = self._network.has_aircraft(aircraft.id) and aircraft.at in self._at
        is_in_time = 0 <= aircraft.ready <= last and 0 <= aircraft.charges_from <= last
        return is_known and is_in_time and abs(aircraft.kwh) <= self._full_kwh


def _short_of_destination(state: FlightState) -> list[Request]:
    return [request for request in state.aboard if request.destination != state.destination]


def _changing(state: FlightState) -> set[Request]:
    """Those on board who must fly on. After a diversion, anyone may go on by ground."""
    return set(_short_of_destination(state) if state.destination == state.plan.destination else ())
