"""A plan: the flights that a policy adds to the schedule, checked against the rules as they are added."""

import dataclasses
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from operator import attrgetter
from types import MappingProxyType

from msgspec.structs import replace

from central_planner.passengers import whereabouts, why_not_aboard
from central_planner.stands import PlannedStands
from central_planner.view import View, expected_takeoffs, with_named
from shared.errors import RunFailed
from shared.model.aircraft import KWH_TOLERANCE, Aircraft, AircraftType
from shared.model.demand import Request
from shared.model.energy import able_from, after_flight, why_unable
from shared.model.fleet import can_fly, extra_aircraft, extra_aircraft_id
from shared.model.flight import Charge, FlightPlan, Reason
from shared.model.network import NO_LIMIT_KW
from shared.model.reservations import reservations_of
from shared.model.route import FlightProfile, Pair, Route
from shared.model.steps import FOREVER
from shared.protocol.messages import ChargingLimit

_READY_FIRST = attrgetter("ready", "id")
_NO_STAND = "the rule of stands: every stand there is held. Fly another aircraft away by the step of its landing"


class UnsafePlan(RunFailed):
    """A flight breaks the rule that the message names."""


class Plan:
    """Add each aircraft's flights in order. A flight that names nobody boards the head of its pair's queue."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.status = ""
        """For `cycles.csv`: how good the plan is known to be, such as "optimal"."""
        self.memo = view.memo
        """Text to get back as `view.memo`."""
        self.charging_limits: dict[str, ChargingLimit] = {}
        """What `limit_charging` has set, by vertiport."""
        self._network = view.network
        self._reserved = view.reserved()
        self._stands = PlannedStands(view)
        self._aircraft = dict(view.aircraft.items())
        self._places: dict[str, dict[int, Aircraft]] = {vertiport.id: {} for vertiport in view.network.vertiports}
        for id, aircraft in self._aircraft.items():
            self._places[aircraft.at][id] = aircraft
        self._added: list[tuple[FlightPlan, Aircraft]] = []
        self._by_pair: dict[Pair, list[FlightPlan]] = {}
        self._named = list(view._named)
        self._service_pair: Pair | None = None  # while a service is drafted
        self._offers: dict[tuple[Aircraft, Pair, float], tuple[int, tuple[Charge, ...]]] = {}  # until flights change

    def __len__(self) -> int:
        return len(self._added)

    @property
    def flights(self) -> tuple[FlightPlan, ...]:
        """In the order in which they were added."""
        return self.since(0)

    def since(self, keep: int) -> tuple[FlightPlan, ...]:
        """The flights that `undo(keep)` would take back."""
        return tuple(flight for flight, _ in self._added[keep:])

    def aircraft(self, id: int) -> Aircraft:
        """Where the aircraft is, and from when, after its last flight in this plan."""
        return self._aircraft[id]

    def request(self, id: int) -> Request | None:
        """Where the request waits, and from when, after its last flight in this plan. None if it has arrived."""
        return whereabouts(self.view, self._boarding, id)

    def aircraft_at(self, vertiport: str) -> list[Aircraft]:
        """The aircraft whose last flight ends there, the first to be ready first."""
        return sorted(self._places[vertiport].values(), key=_READY_FIRST)

    def has_room(self, vertiport: str) -> bool:
        """Whether one more aircraft can come and stay."""
        return self._stands.has_room(vertiport)

    def overfull(self) -> list[str]:
        """The vertiports that end up with more aircraft than stands, after a fault or a start on a rival's stands."""
        return self._stands.overfull()

    def able_from(self, aircraft: Aircraft, route: Route, carry_kwh: float = 0.0) -> int:
        """The first step at which the aircraft can be ready and charged for the route, or `FOREVER`."""
        if aircraft.at in self._network.limited_charging:
            return self._book_charging(aircraft, route, carry_kwh)[0]
        return able_from(self._network, aircraft, route, carry_kwh)

    def is_able(self, aircraft: Aircraft, route: Route, step: int) -> bool:
        """Whether `able_from` is no later than the step. With no time to charge, that needs no search for a charger."""
        type = self._network.type_of(aircraft.id)
        if aircraft.ready > step or route.pair not in type.by_pair:
            return False
        is_charged = type.kwh_needed(type.by_pair[route.pair]) - aircraft.kwh <= KWH_TOLERANCE
        return is_charged or (aircraft.charges_from < step and self.able_from(aircraft, route) <= step)

    def first_able(self, fleet: Iterable[Aircraft], route: Route, carry_kwh: float = 0.0) -> Aircraft | None:
        """Of these aircraft, in the order of `aircraft_at`, the first to be ready and charged for the route."""
        first, soonest = None, FOREVER
        for aircraft in fleet:
            if aircraft.ready >= soonest:  # Nor can any that follows be sooner.
                break
            if (able := self.able_from(aircraft, route, carry_kwh)) < soonest:
                first, soonest = aircraft, able
        return first

    def can_charge(self, vertiport: str) -> bool:
        """Whether it has a charger that works."""
        return vertiport not in self._network.limited_charging or self._reserved.chargers(vertiport).work

    def may_be_empty(self, profile: FlightProfile) -> bool:
        """Whether one more flight may be without passengers. Only a route with no way back has a limit."""
        added = self._by_pair.get(profile.pair, ()) if profile.needs_load else ()
        return sum(self._network.profile(f) == profile for f in added) < self.view.airways.empty_flights(profile)

    def earliest(self, aircraft: int, destination: str, not_before: int = 0, carry_kwh: float = 0.0) -> int | None:
        """The earliest safe takeoff step. If there is none, `why_not` gives the reason."""
        profile = self._profile(self._known(aircraft), destination)
        if isinstance(profile, str) or not self.has_room(destination):
            return None
        landing = self._stands.first_landing_at(destination, profile.steps)
        return self.first_safe(aircraft, destination, max(not_before, landing - profile.steps), carry_kwh)

    def first_safe(self, aircraft: int, destination: str, not_before: int = 0, carry_kwh: float = 0.0) -> int | None:
        """As `earliest`, but it leaves the stand to `check`: a flight that is added later can free one."""
        profile = self._profile(state := self._known(aircraft), destination)
        if isinstance(profile, str) or (able := self.able_from(state, profile, carry_kwh)) == FOREVER:
            return None
        return self._reserved.first_free(profile.reservations, max(not_before, self.view.first_step, able))

    def why_not(self, aircraft: int, destination: str) -> str | None:
        """Why `earliest` gives None: the rule that the flight would break at any step. None if it gives a step."""
        profile = self._profile(state := self._known(aircraft), destination)
        if isinstance(profile, str):
            return profile
        if self.able_from(state, profile) == FOREVER:
            return f"rule 6 (energy): it would use its reserve, and cannot charge enough at {state.at}"
        return None if self.has_room(destination) else _NO_STAND

    def allows(self, aircraft: int, destination: str, step: int) -> bool:
        """Whether the flight is safe at this step, with a stand to stay on, and within its operator's share."""
        try:
            flight = self._draft(aircraft, destination, step)
        except UnsafePlan:
            return False
        if self._network.is_shared and self._reserved.conflict(self._network.profile(flight).extra, step):
            return False
        return self._stands.first_landing_at(destination, flight.landing - step) <= flight.landing

    def add(
        self,
        aircraft: int,
        destination: str,
        step: int,
        cutoff: int | None = None,
        carry_kwh: float = 0.0,
        requests: Iterable[int] = (),
    ) -> FlightPlan:
        """Fly the aircraft from where it is, and book the level and the charging that it needs.

        With `cutoff`, only requests made by that step may board. It lands with `carry_kwh` above its reserve.
        `requests` are the ids of those who board. Whoever is going elsewhere waits at `destination` for another flight.
        """
        if not hasattr(step, "__index__"):
            raise TypeError(f"a takeoff step is a whole number, not {step!r}")
        ids = tuple(requests)
        if not all(hasattr(id, "__index__") for id in ids):
            raise TypeError("requests are whole numbers. Pass request.id for each")
        return self._append(self._draft(aircraft, destination, int(step), cutoff, carry_kwh), tuple(map(int, ids)))

    def add_again(self, flight: FlightPlan, aircraft: int | None = None) -> FlightPlan:
        """Add a flight of another plan, or one that was undone, with its charging and passengers. It gets a new id."""
        id = flight.aircraft if aircraft is None else aircraft
        draft = self._draft(
            id, flight.destination, flight.takeoff, flight.cutoff, 0.0, flight.charging, bool(flight.service)
        )
        return self._append(draft, flight.requests, flight.service_step)

    def limit_charging(
        self, vertiport: str, kw: float | None = None, up_to_kwh: float | None = None, slow_bookings: bool = False
    ) -> None:
        """Until the next call, top batteries up only within `kw` for the vertiport, and to `up_to_kwh` above reserve.

        None is no limit. What a flight has booked is always given. With `slow_bookings`, later plans book within `kw`.
        """
        network, amounts = self._network, [NO_LIMIT_KW if most is None else float(most) for most in (kw, up_to_kwh)]
        if vertiport not in self._places:
            raise KeyError(f"{vertiport!r} is not the id of a vertiport")
        if not all(amount >= 0 for amount in amounts):
            raise ValueError(f"a limit on charging is 0 or more, or None, not kw={kw} and up_to_kwh={up_to_kwh}")
        if not network.has_batteries or network.unlimited_fleet:
            return
        if vertiport not in network.limited_charging:
            cure = "Give your policy a method limits_charging(self, network) that returns True"
            raise ValueError(f"aircraft charge at {vertiport} with no booking, so it takes no limit. {cure}")
        limit = ChargingLimit(min(amounts[0], NO_LIMIT_KW), min(amounts[1], NO_LIMIT_KW), bool(slow_bookings))
        self.charging_limits[vertiport] = limit

    def undo(self, keep: int) -> None:
        """Take back all but the first `keep` flights. Note `len(plan)` before a trial, and pass it here."""
        while len(self._added) > keep:
            flight, before = self._added.pop()
            self._by_pair[flight.pair].pop()
            if flight.requests:
                self._named.pop()
            self._reserved.remove(reservations_of(self._network, flight), flight.takeoff)
            self._stands.add(flight, -1)
            self._place(before)

    def _start_from(self, step: int) -> None:
        """Let no further flight leave, or book charging, before this step."""
        self.view = dataclasses.replace(self.view, first_step=step)
        self._offers.clear()

    def departures(self, pair: Pair) -> list[FlightPlan]:
        """The pair's flights that have yet to board, scheduled or in this plan, in order."""
        return sorted((*self.view.departures.get(pair, ()), *self._by_pair.get(pair, ())), key=lambda f: f.takeoff)

    def takeoffs(self, pair: Pair) -> dict[int, int]:
        """When each of the pair's waiting requests leaves under this plan, by request id, if it does."""
        return expected_takeoffs(self._network, self.view.queues.get(pair, ()), self._boarding(pair))

    def serves(self, request: Request) -> bool:
        """Whether a flight, scheduled or in this plan, will take the request."""
        return request.id in self.takeoffs(request.pair)

    def extra_aircraft(self, vertiport: str, type: AircraftType | None = None) -> Aircraft:
        """A new aircraft for one flight, for a policy that declares an unlimited fleet."""
        id = extra_aircraft_id(
            self._network, self.view._next_flight + len(self), type or self._network.aircraft_types[0]
        )
        aircraft = extra_aircraft(self._network, id, vertiport)
        if aircraft is None:
            raise UnsafePlan("an aircraft that is not in the fleet breaks rule 5 (turnaround)")
        self._place(aircraft)
        return aircraft

    def without_stand(self) -> FlightPlan | None:
        """A flight of this plan that would park more aircraft at a vertiport than it has stands."""
        stands = PlannedStands(self.view, self.flights) if self._network.stands_from_takeoff else self._stands
        return stands.overfilled_by(self.flights) if stands else None

    def check(self) -> None:
        """Raise `UnsafePlan` if a flight is `without_stand`."""
        if flight := self.without_stand():
            raise _unsafe(flight.aircraft, flight.destination, flight.takeoff, _NO_STAND)

    def _as_view(self) -> View:
        """The view as it will be once these flights are scheduled."""
        departures = {pair: tuple(self.departures(pair)) for pair, flights in self._by_pair.items() if flights}
        return dataclasses.replace(
            self.view,
            aircraft=MappingProxyType(self._aircraft.copy()),
            departures=MappingProxyType({**self.view.departures, **departures}),
            _reserved=self._reserved.copy(),
            _next_flight=self.view._next_flight + len(self),
        )

    def _boarding(self, pair: Pair) -> Sequence[FlightPlan]:
        return with_named(pair, self.departures(pair), self._named)

    def _known(self, aircraft: int) -> Aircraft:
        if aircraft not in self._aircraft:
            raise KeyError(f"{aircraft!r} is not the id of an aircraft in view.aircraft")
        return self._aircraft[aircraft]

    def _profile(self, aircraft: Aircraft, destination: str, is_service: bool = False) -> FlightProfile | str:
        """How the aircraft would fly there, or the rule that keeps it from the route."""
        type = self._network.type_of(aircraft.id)
        profile = type.by_pair.get((aircraft.at, destination))
        if profile is None:
            return f"rule 1 (routes): the aircraft is at {aircraft.at}, and it can fly no such route from there"
        if not self.view.airways.is_open(profile):
            return "a closure: a link or a vertiport of its route is closed"
        is_counted = is_service or profile.pair == self._service_pair  # The count before the run gave it an aircraft.
        if profile.needs_load and not (is_counted or self.may_be_empty(profile)):
            # Whatever its step, it must be sure to take one more request.
            served = len(self.takeoffs(profile.pair))
            queue = self.view.queues.get(profile.pair, ())[: served + 1]
            if len(queue) == served or not all(type.has_seats_for(request.passengers) for request in queue):
                return "the rule of one-way routes: it has no passenger, and no way back"
        return profile

    def _append(self, flight: FlightPlan, requests: tuple[int, ...], service_step: int | None = None) -> FlightPlan:
        state, profile = self._aircraft[flight.aircraft], self._network.profile(flight)
        level = self._reserved.free_level(profile, flight.takeoff)
        flight = replace(flight, level_m=level, requests=requests, service_step=service_step)
        if requests:
            if problem := why_not_aboard(self.view, self._boarding, flight):
                raise _unsafe(flight.aircraft, flight.destination, flight.takeoff, problem)
            self._named.append(flight)
        self._added.append((flight, state))
        self._by_pair.setdefault(flight.pair, []).append(flight)
        self._reserved.add(reservations_of(self._network, flight), flight.takeoff)
        self._stands.add(flight)
        self._place(after_flight(self._network, state, profile, flight.takeoff, flight.charging))
        return flight

    def _draft(
        self,
        aircraft: int,
        destination: str,
        step: int,
        cutoff: int | None = None,
        carry_kwh: float = 0.0,
        charging: tuple[Charge, ...] = (),
        is_service: bool = False,
    ) -> FlightPlan:
        """The flight. Raises `UnsafePlan` with any rule that it would break, apart from that of stands."""
        network, state = self._network, self._aircraft.get(aircraft)
        breaks = partial(_unsafe, aircraft, destination, step)
        if state is None:
            raise breaks("rule 5 (turnaround): there is no such aircraft, or it is grounded")
        if isinstance(profile := self._profile(state, destination, is_service), str):
            raise breaks(profile)
        if step < self.view.first_step:
            raise breaks(f"the clock: no new flight can be cleared for a step before {self.view.first_step}")
        if step < state.ready:
            raise breaks(f"rule 5 (turnaround): the aircraft is not ready at {state.at} until step {state.ready}")
        charged, charging = (step, charging) if charging else self._book_charging(state, profile, carry_kwh)
        if step < charged:
            until = "and cannot charge enough" if charged == FOREVER else f"unless it charges until step {charged}"
            raise breaks(f"rule 6 (energy): it would use its reserve, {until}")
        id, cutoff = self.view._next_flight + len(self._added), None if cutoff is None else int(cutoff)
        steps = step, step + profile.steps
        flight = FlightPlan(id, state.id, state.at, destination, *steps, cutoff, charging, operator=network.operator)
        if charging and (not can_fly(network, flight) or why_unable(network, state, flight)):
            raise breaks("rule 6 (energy): its charging is not enough")
        needs = reservations_of(network, flight)
        if network.is_shared:  # A flight beyond its operator's share is safe. The vertiport refuses it.
            needs = [need for need in needs if need.resource[0] is not Reason.SHARE]
        if conflict := self._reserved.conflict(needs, step):
            raise breaks(conflict.explain(step))
        return flight

    def _book_charging(self, aircraft: Aircraft, route: Route, carry_kwh: float) -> tuple[int, tuple[Charge, ...]]:
        """The soonest that the aircraft can be ready and charged, and what must be booked for that."""
        key = aircraft, route.pair, carry_kwh
        if key not in self._offers:
            self._offers[key] = self._find_charging(aircraft, route, carry_kwh)
        return self._offers[key]

    def _find_charging(self, aircraft: Aircraft, route: Route, carry_kwh: float) -> tuple[int, tuple[Charge, ...]]:
        network, type = self._network, self._network.type_of(aircraft.id)
        able = able_from(network, aircraft, route, carry_kwh)
        if aircraft.at not in network.limited_charging or type.battery is None or able == FOREVER:
            return able, ()
        need = type.kwh_needed(type.by_pair[route.pair], carry_kwh)
        start = max(aircraft.charges_from, self.view.first_step)
        charges = self._reserved.chargers(aircraft.at).earliest(
            type.battery, aircraft.kwh, need, start, network.step_hours
        )
        if charges is None:
            return FOREVER, ()
        return max(aircraft.ready, charges[-1].end if charges else 0), tuple(charges)

    def _place(self, aircraft: Aircraft) -> None:
        self._offers.clear()
        if before := self._aircraft.get(aircraft.id):
            del self._places[before.at][aircraft.id]
        self._aircraft[aircraft.id] = self._places[aircraft.at][aircraft.id] = aircraft


def plan_of(view: View, flights: Sequence[FlightPlan]) -> Plan:
    """With each of the flights that fits after those before it."""
    plan, network = Plan(view), view.network
    for flight in flights:
        type = network.type_of(flight.aircraft)
        id = plan.extra_aircraft(flight.origin, type).id if network.unlimited_fleet else flight.aircraft
        if plan.aircraft(id).at == flight.origin:
            with suppress(UnsafePlan):
                plan.add_again(flight, id)
    if homeless := plan.without_stand():  # The last in the list gives way, and not the last to land.
        last = next(flight for flight in reversed(plan.flights) if flight.destination == homeless.destination)
        return plan_of(view, [flight for flight in plan.flights if flight is not last])
    return plan


def _unsafe(aircraft: int, destination: str, step: int, rule: str) -> UnsafePlan:
    return UnsafePlan(f"the flight of aircraft {aircraft} to {destination} at step {step} breaks {rule}")
