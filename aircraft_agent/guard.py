"""The last guard: whatever the fleet is told, it flies nothing that breaks a rule."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence

from msgspec.structs import replace

from aircraft_agent.dynamics import Flight
from aircraft_agent.shared_air import SharedAir
from aircraft_agent.traffic import Traffic
from shared.model.aircraft import Aircraft
from shared.model.disruptions import Disruptions
from shared.model.energy import after_flight, why_unable
from shared.model.fleet import can_fly, extra_aircraft
from shared.model.flight import FlightPlan, Reason
from shared.model.network import Network
from shared.model.reservations import ReservationTable
from shared.model.stands import TOGETHER_STEPS, ring_starts, stands_for
from shared.model.steps import FOREVER
from shared.protocol.messages import Clearance


class TakeoffGuard:
    """Keeps the clearances, and says why a flight may not leave. A clearance is good for its own step, and no other."""

    def __init__(
        self, network: Network, disruptions: Disruptions, aircraft: Mapping[int, Aircraft], traffic: Traffic
    ) -> None:
        """It only reads `aircraft` and `traffic`, which are the fleet's."""
        self._network = network
        self._disruptions = disruptions
        self._aircraft = aircraft
        self._traffic = traffic
        self._reserved = ReservationTable.of(network)  # the planned slots of the departures and the flights in the air
        self._cancelled: dict[int, dict[FlightPlan, Reason]] = {}  # by takeoff step
        self.air = SharedAir(network) if network.is_shared else None
        self.by_step: dict[int, dict[FlightPlan, Clearance]] = {}
        """The clearances, by takeoff step."""
        self.departures: dict[str, FlightPlan] = {}
        """By origin, the flights that are admitted in this step and have yet to take off."""
        self.grounded: frozenset[int] = frozenset()
        """By a user's operator, and not by a fault."""

    def clearances(self) -> list[Clearance]:
        """All that it keeps."""
        return [clearance for held in self.by_step.values() for clearance in held.values()]

    def keep(self, clearance: Clearance, step: int) -> dict[FlightPlan, Reason]:
        """Keep a clearance until its step. Returns what must be cancelled: its flight, or any that give way to it."""
        flight = clearance.flight
        if reason := self._cancelled.get(flight.takeoff, {}).get(flight) or self.why_void(clearance, step):
            return {flight: reason}
        self.by_step.setdefault(flight.takeoff, {})[flight] = clearance
        return self.air.promise(flight, self.making_room) if self.air else {}

    def admit(self, flight: FlightPlan) -> None:
        """Count a flight among the `departures`, with its slots."""
        self.departures[flight.origin] = flight
        self._reserved.add(self._network.profile(flight).slots, flight.takeoff)

    def release(self, flight: FlightPlan) -> None:
        """Free the slots of an admitted flight, which is over."""
        self._reserved.remove(self._network.profile(flight).slots, flight.takeoff)

    def cancel(self, flight: FlightPlan, reason: Reason) -> Reason:
        """Never accept a clearance for the flight again. Returns the first reason that it was cancelled for."""
        held = self.by_step.get(flight.takeoff, {})
        if held.pop(flight, None) and not held:
            del self.by_step[flight.takeoff]
        if self.departures.get(flight.origin) == flight:
            self.release(self.departures.pop(flight.origin))
        if self.air:
            self.air.cancel(flight)
        return self._cancelled.setdefault(flight.takeoff, {}).setdefault(flight, reason)

    def forget_before(self, step: int) -> None:
        """A flight whose step has passed is void in any case."""
        while self._cancelled and (first := min(self._cancelled)) < step:
            del self._cancelled[first]

    def why_void(self, clearance: Clearance, step: int) -> Reason | None:
        """Why the clearance no longer holds. Closures are checked here because a message about one could be lost."""
        flight, network, disruptions = clearance.flight, self._network, self._disruptions
        if not can_fly(network, flight):
            return Reason.ROUTE
        if flight.takeoff < step:
            return Reason.LATE
        if flight.aircraft in self.grounded:
            return Reason.GROUNDED
        if not disruptions.changes:
            return None
        is_closed = any(disruptions.pads_closed_since(end, clearance.booked, step) for end in flight.pair)
        if is_closed or disruptions.blocks(network.profile(flight), step):
            return Reason.CLOSURE
        is_grounded = not network.unlimited_fleet and flight.aircraft in disruptions.grounded(step)
        return Reason.GROUNDED if is_grounded else None

    def objection(self, flight: FlightPlan) -> Reason | None:
        """Why it may not leave now, in its step. Booked charging does not count: only what was really given."""
        network, step, others = self._network, flight.takeoff, self.departures.values()
        if any(other.origin == flight.origin or other.id == flight.id for other in others):
            return Reason.DEPARTURE
        if reason := why_unable(network, self.aircraft_for(flight), replace(flight, charging=())):
            return reason
        if conflict := self._reserved.conflict(network.profile(flight).slots, step):
            return conflict.resource[0]
        if network.has_stands and not network.stands_from_takeoff and not self._has_stand(flight):
            return Reason.STANDS
        new = (self.new_flight(plan) for plan in (flight, *others) if plan.destination == flight.destination)
        cleared = self.clearances() if network.pad_occupancy else ()
        takeoffs = (c.flight.takeoff for c in cleared if c.flight.origin == flight.destination)
        is_held = self._disruptions.make_flights_late and not self._traffic.has_time_for(new, step, takeoffs)
        return Reason.HELD if is_held else None

    def new_flight(self, plan: FlightPlan) -> Flight:
        """The flight as it would be after its takeoff."""
        network, route = self._network, self._network.profile(plan)
        kwh = after_flight(network, self.aircraft_for(plan), route, plan.takeoff).kwh
        level_m = self.air.levels.get(plan) if self.air else plan.level_m
        return Flight(plan, network.type_of(plan.aircraft), route, kwh, level_m)

    def without_free_stand(self, leaving: Sequence[FlightPlan]) -> FlightPlan | None:
        """Of the flights that have a pad in this step, one whose stand is not free once all of them have left."""
        gone = {flight.aircraft for flight in leaving}
        for count, flight in reversed(list(enumerate(leaving))):
            own = [other for other in leaving if other.operator == flight.operator]
            before = [other.aircraft for other in leaving[:count] if other.destination == flight.destination]
            lacking = 1 - self.free_stands(flight.destination, flight.operator, gone, before)
            soon = (c.flight for c in self.clearances() if c.flight.takeoff <= flight.takeoff + TOGETHER_STEPS)
            ready = [f for f in soon if f.operator == flight.operator and self.aircraft_for(f).ready <= f.takeoff]
            is_freed = lacking == 1 and any(other.origin == flight.destination for other in ready)
            if lacking > 0 and not (is_freed and flight in ring_starts(self._network, [*own, *ready])):
                return flight
        return None

    def could_lock(self, leaving: Sequence[FlightPlan]) -> FlightPlan | None:
        """Of the flights that have a pad in this step, one that must wait until a rival's flight has a free stand.

        If the departure that a flight counts on fails, it may land as an emergency, on a rival's stand. Two operators
        that this would leave short of stands could each wait for the other for ever.
        """
        network = self._network
        if not (leaving and network.is_shared and network.has_stands):
            return None
        held = {vertiport.id: Counter[str]() for vertiport in network.vertiports}
        places = {id: aircraft.at for id, aircraft in self._aircraft.items()}
        places |= {flight.aircraft: flight.destination for flight in leaving}
        for id, at in places.items():
            held[at][network.type_of(id).operator] += 1

        def own_and_left(at: str, operator: str) -> tuple[int, int]:
            """Its own stands, and those that are left once every rival has filled its own."""
            own = Counter({part.operator: part.vertiport(at).stands or FOREVER for part in network.parts})
            return own[operator], stands_for(network, network.vertiport(at), operator, held[at] | own)

        def lacks_stand(flight: FlightPlan) -> bool:
            at = places[flight.aircraft]
            return held[at][flight.operator] > max(own_and_left(at, flight.operator))

        def is_short(operator: str) -> bool:
            """A vertiport where it has no stand may be on its only way to a free one."""
            stands = [min(own_and_left(at, operator)) for at in held]
            return min(stands) <= 0 or sum(stands) < len(network.of(operator).fleet)

        if not (lacking := list(filter(lacks_stand, leaving))):
            return None
        flights = (*lacking, *filter(lacks_stand, (flight.plan for flight in self._traffic.flights.values())))
        short = set(filter(is_short, {flight.operator for flight in flights}))
        return next((flight for flight in lacking[::-1] if flight.operator in short and len(short) > 1), None)

    def free_stands(self, vertiport: str, operator: str, without: Container[int] = (), more: Sequence[int] = ()) -> int:
        """The operator's stands that no aircraft holds or is on its way to, `without` some aircraft and with `more`."""
        network, site = self._network, self._network.vertiport(vertiport)
        if site.stands is None:
            return FOREVER
        there = [id for id, a in self._aircraft.items() if a.at == vertiport and id not in without]
        held = Counter(network.type_of(id).operator for id in (*there, *more))
        return stands_for(network, site, operator, held) - held[operator]

    def making_room(self) -> set[FlightPlan]:
        """The departures whose stands an aircraft in the air needs, and those whose stands they need in turn."""
        found: set[FlightPlan] = set()
        airborne = self._traffic.flights.values() if self._network.has_stands else ()
        places = [(flight.route.destination, flight.plan.operator) for flight in airborne]
        for at, operator in places:  # It grows on the way.
            gone = {flight.aircraft for flight in found if flight.origin == at}
            if self.free_stands(at, operator, gone, [f.aircraft for f in found if f.destination == at]) < 0:
                cleared = (*self.departures.values(), *(clearance.flight for clearance in self.clearances()))
                own = (f for f in cleared if f.operator == operator and f.origin == self.aircraft_for(f).at == at)
                if first := min((f for f in own if f.aircraft not in gone), key=lambda f: f.takeoff, default=None):
                    found.add(first)
                    places.append((first.destination, operator))
        return found

    def is_full(self, vertiport: str, operator: str) -> bool:
        """Of aircraft that have landed."""
        airborne = {flight.plan.aircraft for flight in self._traffic.flights.values()}
        return self.free_stands(vertiport, operator, airborne) <= 0

    def aircraft_for(self, flight: FlightPlan) -> Aircraft:
        """One that does not exist is nowhere."""
        id = flight.aircraft
        return self._aircraft.get(id) or extra_aircraft(self._network, id, flight.origin) or Aircraft(id, at="")

    def _has_stand(self, flight: FlightPlan) -> bool:
        """Whether it can land as planned, after those that come before it and the cleared departures."""
        there, landing, airborne = flight.destination, flight.landing, self._traffic.flights.values()
        cleared = (clearance.flight for clearance in self.clearances())
        leaving = {other.aircraft for other in cleared if other.origin == there and other.takeoff <= landing}
        later = {other.plan.aircraft for other in airborne if other.expected_landing(flight.takeoff) > landing}
        return self.free_stands(there, flight.operator, leaving | later) > 0
