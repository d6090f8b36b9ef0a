"""The network as agents see it: every duration is a whole number of steps."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache

from msgspec import Struct
from msgspec.structs import replace

from shared.model.aircraft import KWH_TOLERANCE, Aircraft, AircraftType, Battery
from shared.model.chargers import charging_reservations
from shared.model.disruptions import Disruptions
from shared.model.flight import Charge, FlightPlan, Reason
from shared.model.resources import Reservation
from shared.model.route import FlightProfile, Link, Pair, Route
from shared.model.steps import FOREVER, Window

NO_LIMIT_KW = 1e12
TOGETHER_STEPS = 2
"""Aircraft that exchange their stands take off in one step, or within so many if they might meet at a waypoint."""


class Vertiport(Struct, frozen=True):
    """A place where aircraft take off, land, park and charge. A limit that is None does not exist."""

    id: str
    pads: int
    aircraft: int = 0
    """How many are parked here at step 0."""
    stands: int | None = None
    aircraft_by_type: tuple[int, ...] = ()
    """How many of them are of each of the network's types. Left empty, all are of the first."""
    chargers: int | None = None
    charger_kw: float | None = None
    grid_kw: float | None = None
    curfews: tuple[Window, ...] = ()

    @property
    def limits_charging(self) -> bool:
        """Whether aircraft compete for charging here. If not, each charges for as long as it is parked."""
        return self.chargers is not None or self.grid_kw is not None

    @property
    def power(self) -> tuple[int, float]:
        """Its chargers and the kW of its grid, with huge numbers for no limit."""
        return FOREVER if self.chargers is None else self.chargers, self.grid_kw or NO_LIMIT_KW


class Network(Struct, frozen=True, dict=True):
    """All that every agent may know in advance. It holds neither demand nor faults.

    Agents and plans ask an aircraft's own type, through `type_of` and `profile`. The members from `routes` down name no
    aircraft. They are exact where all aircraft are alike, and a first guess in a mixed fleet.
    """

    vertiports: tuple[Vertiport, ...]
    aircraft_types: tuple[AircraftType, ...]
    step_minutes: float
    end_step: int
    """The step of `clock.end`. No request is made after it."""
    pad_separation: int
    patience: int | None = None
    """The longest wait that a passenger accepts."""
    unlimited_fleet: bool = False
    charge_in_turnaround: bool = False
    stands_from_takeoff: bool = False
    """Whether a flight leaves only for a stand that is free already, or that an aircraft leaves together with it."""
    recovery_steps: int = 0
    """From the landing of a stranded aircraft until it can fly again."""

    @cached_property
    def _vertiports(self) -> dict[str, Vertiport]:
        return {vertiport.id: vertiport for vertiport in self.vertiports}

    @cached_property
    def _homes(self) -> dict[int, tuple[AircraftType, str]]:
        counts = (
            (v.id, zip(self.aircraft_types, v.aircraft_by_type or (v.aircraft,), strict=False)) for v in self.vertiports
        )
        return dict(enumerate(((type, home) for home, types in counts for type, n in types for _ in range(n)), 1))

    @cached_property
    def _charger_kwh(self) -> dict[str, float]:
        """The most that one aircraft can gain in a step at each vertiport."""
        kw = {v.id: min(v.charger_kw or math.inf, v.grid_kw or math.inf) for v in self.vertiports}
        return {v.id: 0.0 if v.chargers == 0 else kw[v.id] * self.step_hours for v in self.vertiports}

    @cached_property
    def _kwh_to_leave(self) -> dict[tuple[str, str], float]:
        """By type and vertiport without chargers, the least with which it can go on to a charger."""
        least: dict[tuple[str, str], float] = {}
        for type in self.aircraft_types:
            for profile in type.profiles if type.battery and self.without_chargers else ():
                if profile.origin in self.without_chargers:
                    key = type.id, profile.origin
                    least[key] = min(type.kwh_needed(profile), least.get(key, math.inf))
        return least

    @property
    def step_hours(self) -> float:
        """What turns kW into kWh a step."""
        return self.step_minutes / 60

    @cached_property
    def has_stands(self) -> bool:
        """Whether parking is limited anywhere."""
        return any(vertiport.stands is not None for vertiport in self.vertiports)

    def flights_can_be_late(self, disruptions: Disruptions) -> bool:
        """Whether a flight may be unable to land as planned. With stands, it is if a departure there fails."""
        return self.has_stands or disruptions.make_flights_late

    @cached_property
    def limited_charging(self) -> frozenset[str]:
        """The vertiports at which charging must be booked."""
        return frozenset(vertiport.id for vertiport in self.vertiports if vertiport.limits_charging)

    @cached_property
    def without_chargers(self) -> frozenset[str]:
        """The vertiports at which no aircraft can charge."""
        return frozenset(vertiport.id for vertiport in self.vertiports if vertiport.chargers == 0)

    @cached_property
    def speed_spreads(self) -> dict[Link, int]:
        """For each link that is flown at different speeds, how many steps longer the slowest takes than the fastest."""
        times: dict[Link, set[int]] = {}
        for profile in (profile for type in self.aircraft_types for profile in type.profiles):
            for link, steps in zip(profile.links, profile.link_steps, strict=True):
                times.setdefault(link, set()).add(steps)
        return {link: max(steps) - min(steps) for link, steps in times.items() if len(steps) > 1}

    @cached_property
    def fleet(self) -> tuple[Aircraft, ...]:
        """The aircraft at step 0, numbered from 1 in the order of the vertiports, and then of the types."""
        return tuple(type.new_aircraft(id, home) for id, (type, home) in self._homes.items())

    @cached_property
    def types_by_id(self) -> dict[str, AircraftType]:
        """The aircraft types. A profile's `type` is one of these ids."""
        return {type.id: type for type in self.aircraft_types}

    def vertiport(self, id: str) -> Vertiport:
        """The vertiport with this id."""
        return self._vertiports[id]

    @cached_property
    def type_of(self) -> Callable[[int], AircraftType]:
        """The type of the aircraft with this id. Ids beyond the fleet take the types in turn."""
        types, homes = self.aircraft_types, self._homes
        return lru_cache(2**15)(lambda id: homes[id][0] if id in homes else types[id % len(types)])

    def has_aircraft(self, id: int) -> bool:
        """Whether an aircraft can have this id."""
        return self.unlimited_fleet or id in self._homes

    def profile(self, flight: FlightPlan) -> FlightProfile:
        """How the flight's aircraft flies its route."""
        return self.type_of(flight.aircraft).by_pair[flight.origin, flight.destination]

    def reservations(self, flight: FlightPlan) -> Iterable[Reservation]:
        """All that the flight needs, apart from a stand."""
        needs = self.profile(flight).reservations
        return (*needs, *charging_reservations(flight)) if flight.charging else needs

    def can_fly(self, flight: FlightPlan) -> bool:
        """Rule 1: whether the flight has a route and the time that its aircraft needs, and charges before it leaves."""
        profile = self.type_of(flight.aircraft).by_pair.get(flight.pair)
        if profile is None or flight.landing != flight.takeoff + profile.steps:
            return False
        step = 0
        for charge in flight.charging:
            if not (step <= charge.start < charge.end <= flight.takeoff and 0 < charge.kw < NO_LIMIT_KW):
                return False
            step = charge.end
        return not step or flight.origin in self.limited_charging

    def able_from(self, aircraft: Aircraft, route: Route, carry_kwh: float = 0.0) -> int:
        """The first step at which the aircraft has turned round and has the energy for the route, or `FOREVER`.

        It takes a charger to be free. `Plan.able_from` knows what is booked.
        """
        type = self.type_of(aircraft.id)
        profile = type.by_pair.get(route.pair)
        if profile is None or type.battery is None:
            return aircraft.ready if profile else FOREVER
        need = type.kwh_needed(profile, carry_kwh)
        steps = type.battery.steps_to_reach(aircraft.kwh, need, self._charger_kwh[aircraft.at])
        return min(FOREVER, max(aircraft.ready, aircraft.charges_from + steps)) if steps else aircraft.ready

    def kwh_at(self, aircraft: Aircraft, step: int, charging: Iterable[Charge] = ()) -> float:
        """What its battery is sure to hold at a step. Where charging is limited, it counts only what is booked."""
        battery, kwh, first = self.type_of(aircraft.id).battery, aircraft.kwh, aircraft.charges_from
        if battery is None:
            return 0.0
        if aircraft.at not in self.limited_charging:
            return battery.charged(kwh, step - first, self._charger_kwh[aircraft.at])
        for charge in charging:
            kwh = battery.charged(kwh, min(charge.end, step) - max(charge.start, first), charge.kw * self.step_hours)
        return kwh

    def objection(self, aircraft: Aircraft, flight: FlightPlan) -> Reason | None:
        """Rules 5 and 6: why the aircraft cannot make the flight, if it cannot."""
        if aircraft.at != flight.origin or aircraft.ready > flight.takeoff:
            return Reason.AIRCRAFT
        type = self.type_of(aircraft.id)
        if type.battery is None:
            return None
        need = type.kwh_needed(type.by_pair[flight.pair])
        return (
            Reason.ENERGY if need - self.kwh_at(aircraft, flight.takeoff, flight.charging) > 2 * KWH_TOLERANCE else None
        )

    def after_flight(self, aircraft: Aircraft, route: Route, takeoff: int, charging: Iterable[Charge] = ()) -> Aircraft:
        """The aircraft once it has flown the route from this step, on time and with every seat filled."""
        type = self.type_of(aircraft.id)
        profile = type.by_pair[route.pair]
        kwh = self.kwh_at(aircraft, takeoff, charging) - profile.kwh if type.battery else 0.0
        return self.landed(aircraft.id, profile.destination, takeoff + profile.steps, kwh)

    def after_charge(self, aircraft: Aircraft, step: int, kw: float) -> Aircraft:
        """The aircraft once it has charged in this step, at a vertiport that limits charging."""
        return replace(
            aircraft, kwh=self.kwh_at(aircraft, step + 1, [Charge(step, step + 1, kw)]), charging_step=step + 1
        )

    def landed(self, id: int, at: str, step: int, kwh: float) -> Aircraft:
        """An aircraft that lands at this step. If it is stranded, it is as it will be after its recovery."""
        type = self.type_of(id)
        if lacking := self.recovery_kwh(id, at, kwh):
            return Aircraft(id, at, step + max(type.turnaround, self.recovery_steps), kwh + lacking)
        return Aircraft(id, at, step + type.turnaround, kwh, step if self.charge_in_turnaround else None)

    def low_kwh(self, type: AircraftType, at: str) -> float:
        """What an aircraft should never land with less than.

        It is half its reserve, enough to wait for one other landing, and where it cannot charge enough to leave again.
        """
        if type.battery is None:
            return 0.0
        waiting = (self.pad_separation + 1) * type.battery.hold_kwh
        return max(type.battery.reserve_kwh / 2, waiting, self._kwh_to_leave.get((type.id, at), 0.0))

    def recovery_kwh(self, id: int, at: str, kwh: float) -> float:
        """What must be brought to an aircraft that lands with `kwh`, because it is stranded. Nearly always 0."""
        lacking = self._kwh_to_leave.get((self.type_of(id).id, at), kwh) - kwh
        return lacking if lacking > KWH_TOLERANCE else 0.0

    def ring_starts(self, flights: Iterable[FlightPlan]) -> set[FlightPlan]:
        """The flights that exchange stands with others which follow at once, and which a waypoint may hold back."""
        leaving = {(flight.origin, flight.takeoff): flight for flight in flights}

        def starts_ring(first: FlightPlan) -> bool:
            ring, steps = [first], range(first.takeoff, first.takeoff + TOGETHER_STEPS + 1)
            while ring[-1].destination != first.origin:
                other = next(filter(None, (leaving.get((ring[-1].destination, step)) for step in steps)), None)
                if other is None or other in ring:
                    return False
                ring.append(other)
            return any(self.profile(flight).waypoints for flight in ring)

        return set(filter(starts_ring, leaving.values()))

    def with_extra_reservations(self) -> "Network":
        """With each profile's `extra`: the curfews at its ends, and its links that are flown at different speeds."""

        def extra(profile: FlightProfile) -> tuple[Reservation, ...]:
            ends = (profile.origin, 0), (profile.destination, profile.steps)
            links = zip(profile.links, profile.offsets, profile.link_steps, strict=False)
            return (
                *(Reservation((Reason.CURFEW, end), offset) for end, offset in ends if self.vertiport(end).curfews),
                *(
                    Reservation((Reason.OVERTAKING, repr(link)), *times)
                    for link, *times in links
                    if link in self.speed_spreads
                ),
            )

        types = (
            replace(t, profiles=tuple(replace(p, extra=extra(p)) for p in t.profiles)) for t in self.aircraft_types
        )
        return replace(self, aircraft_types=tuple(types))

    def with_unlimited_fleet(self) -> "Network":
        """For the yardstick policy: no aircraft is parked anywhere, and each flight gets an `extra_aircraft`."""
        vertiports = tuple(Vertiport(v.id, v.pads, curfews=v.curfews) for v in self.vertiports)
        return replace(self, vertiports=vertiports, unlimited_fleet=True)

    def extra_aircraft(self, id: int, at: str) -> Aircraft | None:
        """With an unlimited fleet, an aircraft that exists for one flight. No agent keeps track of it afterwards."""
        return self.type_of(id).new_aircraft(id, at) if self.unlimited_fleet else None

    @cached_property
    def routes(self) -> tuple[FlightProfile, ...]:
        """Every route, with the steps and the energy of the first type that can fly it."""
        return tuple(self._routes.values())

    @cached_property
    def _routes(self) -> dict[Pair, FlightProfile]:
        routes: dict[Pair, FlightProfile] = {}
        for profile in (profile for type in self.aircraft_types for profile in type.profiles):
            routes.setdefault(profile.pair, profile)
        return routes

    @cached_property
    def turnaround(self) -> int:
        """The most steps from a landing until the aircraft can leave again."""
        return max(type.turnaround for type in self.aircraft_types)

    @cached_property
    def battery(self) -> Battery | None:
        """That of the first type that has one."""
        return next((type.battery for type in self.aircraft_types if type.battery), None)

    @cached_property
    def seats(self) -> int | None:
        """Those of the largest type. None gives each request an aircraft to itself."""
        return max(self.aircraft_types, key=_size).seats

    def route(self, origin: str, destination: str) -> FlightProfile:
        """The route of a pair that has one."""
        return self._routes[origin, destination]

    def has_route(self, origin: str, destination: str) -> bool:
        """Whether some type can fly from one to the other without a stop."""
        return (origin, destination) in self._routes

    def largest_type(self, pair: Pair) -> AircraftType:
        """Of those that can fly a pair that has a route, and can do so again and again. A larger party is split."""
        if len(self.aircraft_types) == 1:
            return self.aircraft_types[0]
        able = (type for type in self.aircraft_types if pair in type.by_pair)
        return max(able, key=lambda type: (type.by_pair[pair].use, _size(type)))

    def busy_steps(self, profile: FlightProfile) -> int:
        """From a takeoff until the aircraft has turned round."""
        return profile.steps + self.types_by_id[profile.type].turnaround

    def recharge_steps(self, profile: FlightProfile) -> int:
        """How long it takes to put back what one flight on the route uses, at the battery's own rate."""
        battery = self.types_by_id[profile.type].battery
        return battery.steps_to_gain(profile.kwh) if battery else 0


def _size(type: AircraftType) -> int:
    return type.seats or FOREVER
