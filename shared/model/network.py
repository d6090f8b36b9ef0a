"""The network as agents see it: every duration is a whole number of steps.

It is data, with look-ups. What follows from it is in `fleet.py`, `energy.py`, `reservations.py` and `stands.py`.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property, lru_cache, partial
from itertools import accumulate, compress

from msgspec import Struct
from msgspec.structs import replace

from shared.model.aircraft import Aircraft, AircraftType, Battery
from shared.model.airspace import Airspace
from shared.model.flight import FlightPlan, Service
from shared.model.paths import Path, shortest_paths
from shared.model.prices import Prices
from shared.model.route import FlightProfile, Pair, Use
from shared.model.steps import FOREVER, Window

NO_LIMIT_KW = 1e12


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
    stands_by_operator: tuple[int, ...] = ()
    """Where several operators have limited stands, how many are each one's own. The rest are common."""

    @property
    def limits_charging(self) -> bool:
        """Whether aircraft compete for charging here. If not, each charges for as long as it is parked."""
        return self.chargers is not None or self.grid_kw is not None

    @property
    def power(self) -> tuple[int, float]:
        """Its chargers and the kW of its grid, with huge numbers for no limit."""
        return FOREVER if self.chargers is None else self.chargers, self.grid_kw or NO_LIMIT_KW


class Operator(Struct, frozen=True):
    """A company with its own fleet, requests and planner. The only one of a run has the empty id."""

    id: str = ""
    pad_share: float = 1.0
    """Its right to each vertiport's pads, stands and chargers. Those of all operators add up to 1."""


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
    prices: Prices | None = None
    """None in a scenario without `[costs]`."""
    airspace: Airspace | None = None
    pad_occupancy: bool = False
    """Whether a takeoff also closes its pad to landings for the separation."""
    transfer_steps: int = 1
    """From a passenger's landing at a stop until they can take off again."""
    priorities: tuple[int, ...] = ()
    """The classes of a run's requests, the lowest first."""
    head_start: int = 0
    """The steps of waiting by which each of these is ahead of the one below it."""
    ground_kmh: float = 25
    """For a diverted passenger, who flies on only if that is quicker."""
    services: tuple[Service, ...] = ()
    """The timetable, in order of step."""
    operators: tuple[Operator, ...] = (Operator(),)
    first_turn: int = 0
    """Where their turns at the chargers begin. The seed draws it, so that the order of the operators favours none."""
    operator: str = ""
    """Whose own network this is, if it is a part of a shared one. The next two are set only in such a part."""
    rival_types: tuple[AircraftType, ...] = ()
    aircraft_ids: tuple[int, ...] = ()
    operator_priorities: tuple[tuple[int, ...], ...] = ()
    """Each operator's own `priorities`, where its requests are known to have them."""

    @cached_property
    def is_shared(self) -> bool:
        """Whether there are several operators."""
        return len(self.operators) > 1

    @property
    def parts(self) -> list["Network"]:
        """Each operator's own network."""
        return [self.of(operator.id) for operator in self.operators]

    def of(self, operator: str) -> "Network":
        """An operator's own network: its types, aircraft, stands and services. With one operator, that is all."""
        return self._parts.get(operator, self)

    @cached_property
    def span(self) -> tuple[float, float]:
        """Where its operator's share starts and ends, if all shares lie in a row from 0 to 1."""
        ends = [0.0, *accumulate(one.pad_share for one in self.operators[:-1]), 1.0]
        place = self._place(self.operator) if self.operator else None
        return (0.0, 1.0) if place is None else (ends[place], ends[place + 1])

    def own_id(self, number: int) -> int:
        """Each operator numbers its flights by itself. So operators take the ids in turn."""
        return number * len(self.operators) + self._place(self.operator)

    @property
    def pad_steps(self) -> int:
        """How long a pad needs for one takeoff and one landing. With so many pads, rule 4 never binds."""
        return self.pad_separation * (2 if self.pad_occupancy else 1)

    @cached_property
    def allowed_priorities(self) -> frozenset[int]:
        """A user's own demand may also give one class above those of the scenario."""
        return frozenset({0, *self.priorities, max((0, *self.priorities)) + 1})

    @property
    def levels_m(self) -> tuple[float, ...]:
        """The heights at which aircraft fly. There are none where rule 9 is off."""
        return self.airspace.levels_m if self.airspace else ()

    @cached_property
    def step_hours(self) -> float:
        """What turns kW into kWh a step."""
        return self.step_minutes / 60

    @cached_property
    def vertiport(self) -> Callable[[str], Vertiport]:
        """The vertiport with this id."""
        return {vertiport.id: vertiport for vertiport in self.vertiports}.__getitem__

    @cached_property
    def has_stands(self) -> bool:
        """Whether parking is limited anywhere."""
        return any(vertiport.stands is not None for vertiport in self.vertiports)

    @cached_property
    def limited_charging(self) -> frozenset[str]:
        """The vertiports at which charging must be booked."""
        return frozenset(vertiport.id for vertiport in self.vertiports if vertiport.limits_charging)

    @cached_property
    def without_chargers(self) -> frozenset[str]:
        """The vertiports at which no aircraft can charge."""
        return frozenset(vertiport.id for vertiport in self.vertiports if vertiport.chargers == 0)

    @cached_property
    def charger_kwh(self) -> dict[str, float]:
        """The most that one aircraft can gain in a step at each vertiport."""
        kw = {v.id: min(v.charger_kw or math.inf, v.grid_kw or math.inf) for v in self.vertiports}
        return {v.id: 0.0 if v.chargers == 0 else kw[v.id] * self.step_hours for v in self.vertiports}

    @cached_property
    def fleet(self) -> tuple[Aircraft, ...]:
        """The aircraft at step 0, numbered from 1 in the order of the vertiports, and then of the types."""
        return tuple(type.first_aircraft(id, home) for id, (type, home) in self._homes.items())

    @cached_property
    def types_by_id(self) -> dict[str, AircraftType]:
        """The aircraft types. A profile's `type` is one of these ids."""
        return {type.id: type for type in self.aircraft_types}

    @cached_property
    def type_of(self) -> Callable[[int], AircraftType]:
        """The type of the aircraft with this id. Ids beyond the fleet take the operators, and their types, in turn."""

        def beyond(id: int) -> AircraftType:
            number, place = divmod(id, len(self.operators))
            types = self.of(self.operator or self.operators[place].id).aircraft_types
            return types[number % len(types)]

        return lru_cache(2**15)(lambda id: self._homes[id][0] if id in self._homes else beyond(id))

    def has_aircraft(self, id: int) -> bool:
        """Whether an aircraft can have this id."""
        return self.unlimited_fleet or id in self._homes

    @cached_property
    def profiles(self) -> tuple[FlightProfile, ...]:
        """Those of every type."""
        return tuple(profile for type in self.aircraft_types for profile in type.profiles)

    @cached_property
    def all_profiles(self) -> tuple[FlightProfile, ...]:
        """With those of other operators, which share the air."""
        return *self.profiles, *(profile for type in self.rival_types for profile in type.profiles)

    def profile(self, flight: FlightPlan) -> FlightProfile:
        """How the flight's aircraft flies its route."""
        return self.type_of(flight.aircraft).by_pair[flight.origin, flight.destination]

    def flight_cost(self, profile: FlightProfile, step: int) -> float:
        """The money for a full flight's time, its landing, and its energy at the price of this step."""
        prices, hours = self.prices, profile.steps * self.step_hours
        if prices is None:
            return 0.0
        return hours * prices.flight_hour[profile.type] + prices.landing[profile.type] + profile.kwh * prices.kwh(step)

    def has_route(self, origin: str, destination: str) -> bool:
        """Whether some type can fly from one to the other without a stop."""
        return (origin, destination) in self._routes

    def legs(self, origin: str, destination: str) -> tuple[Pair, ...]:
        """The flights of a journey: the pair itself if it has a route, or else the quickest chain, if there is one."""
        path = destination not in self._leg_steps.get(origin, ()) and self._chains_from(origin).get(destination)
        if path and path.steps:
            return (origin, path.nodes[1]), *self.legs(path.nodes[1], destination)
        return ((origin, destination),) if self.has_route(origin, destination) else ()

    @cached_property
    def is_one_way(self) -> bool:
        """Whether some route `needs_load`."""
        return any(profile.needs_load for profile in self.profiles)

    @cached_property
    def has_batteries(self) -> bool:
        """Whether any type has one."""
        return any(type.battery for type in self.aircraft_types)

    @cached_property
    def turnaround(self) -> int:
        """The most steps from a landing until the aircraft can leave again."""
        return max(type.turnaround for type in self.aircraft_types)

    @cached_property
    def longest_flight(self) -> int:
        """In steps, of any operator."""
        return max((profile.steps for profile in self.all_profiles), default=0)

    @cached_property
    def routes(self) -> tuple[FlightProfile, ...]:
        """Every route. Its nodes hold for all types. Its steps and energy are of the first type that can fly it."""
        return tuple(self._routes.values())

    def route(self, origin: str, destination: str) -> FlightProfile:
        """The one of `routes` for a pair that has one."""
        try:
            return self._routes[origin, destination]
        except KeyError:
            raise KeyError(f"no route leads from {origin} to {destination}. A request flies to its next_stop") from None

    @cached_property
    def battery(self) -> Battery | None:
        """That of the first type that has one."""
        return next((type.battery for type in self.aircraft_types if type.battery), None)

    @cached_property
    def seats(self) -> int | None:
        """Those of the largest type. None gives each request an aircraft to itself."""
        return max((type.seats for type in self.aircraft_types), key=lambda seats: seats or FOREVER)

    @cached_property
    def _routes(self) -> dict[Pair, FlightProfile]:
        routes: dict[Pair, FlightProfile] = {}
        for profile in self.profiles:
            routes.setdefault(profile.pair, profile)
        return routes

    @cached_property
    def _chains_from(self) -> Callable[[str], dict[str, Path]]:
        return cache(partial(shortest_paths, self._leg_steps))

    @cached_property
    def _leg_steps(self) -> dict[str, dict[str, int]]:
        """A route that can be flown only so often is the last choice."""
        graph: dict[str, dict[str, int]] = {}
        for profile in (profile for profile in self.profiles if profile.use):
            ends = graph.setdefault(profile.origin, {})
            steps = profile.steps + self.transfer_steps + FOREVER * (profile.use is Use.ONE_WAY)
            ends[profile.destination] = min(steps, ends.get(profile.destination, steps))
        return graph

    @cached_property
    def _homes(self) -> dict[int, tuple[AircraftType, str]]:
        homes: list[tuple[AircraftType, str]] = []
        for v in self.vertiports:
            for type, count in zip(self.aircraft_types, v.aircraft_by_type or (v.aircraft,), strict=False):
                homes += [(type, v.id)] * count
        return dict(zip(self.aircraft_ids or range(1, len(homes) + 1), homes, strict=False))

    @cached_property
    def _parts(self) -> dict[str, "Network"]:
        return {one.id: self._part(one.id) for one in self.operators if one.id and not self.operator}

    def _part(self, operator: str) -> "Network":
        is_own, vertiports = [type.operator == operator for type in self.aircraft_types], []
        for v in self.vertiports:
            counts, stands = tuple(compress(v.aircraft_by_type, is_own)), v.stands_by_operator
            own = replace(v, aircraft=sum(counts), aircraft_by_type=counts, stands_by_operator=())
            vertiports.append(replace(own, stands=stands[self._place(operator)]) if stands else own)
        types, prices = tuple(compress(self.aircraft_types, is_own)), self.prices
        if prices:
            hour, landing = ({t.id: each[t.id] for t in types} for each in (prices.flight_hour, prices.landing))
            prices = replace(prices, flight_hour=hour, landing=landing)
        return replace(
            self,
            operator=operator,
            prices=prices,
            priorities=self.operator_priorities[self._place(operator)] if self.operator_priorities else self.priorities,
            operator_priorities=(),
            vertiports=tuple(vertiports),
            aircraft_types=types,
            rival_types=tuple(type.as_rival() for type in self.aircraft_types if type.operator != operator),
            aircraft_ids=tuple(id for id, (type, _) in self._homes.items() if type.operator == operator),
            services=tuple(service for service in self.services if service.operator == operator),
        )

    def _place(self, operator: str) -> int:
        return [one.id for one in self.operators].index(operator)
