"""The network as agents see it: every duration is a whole number of steps."""

from functools import cached_property

from msgspec import Struct
from msgspec.structs import replace

from shared.model.aircraft import Aircraft, AircraftType, Battery
from shared.model.flight import FlightPlan
from shared.model.route import FlightProfile


class Vertiport(Struct, frozen=True):
    """A place where aircraft take off, land and park."""

    id: str
    pads: int
    aircraft: int = 0
    """How many are parked here at step 0."""
    stands: int | None = None
    """None means that parking has no limit."""


class Network(Struct, frozen=True, dict=True):
    """All that every agent may know in advance. It holds neither demand nor faults.

    Agents and plans ask an aircraft's own type, through `type_of` and `profile`. The members that name no aircraft,
    such as `routes` and `battery`, are those of the first type, for policies and models that take all to be alike.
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

    @cached_property
    def _vertiports(self) -> dict[str, Vertiport]:
        return {vertiport.id: vertiport for vertiport in self.vertiports}

    @cached_property
    def has_stands(self) -> bool:
        """Whether parking is limited anywhere."""
        return any(vertiport.stands is not None for vertiport in self.vertiports)

    @cached_property
    def fleet(self) -> tuple[Aircraft, ...]:
        """The aircraft at step 0, numbered from 1 in the order of the vertiports."""
        homes = [vertiport.id for vertiport in self.vertiports for _ in range(vertiport.aircraft)]
        return tuple(self.type_of(id).new_aircraft(id, home) for id, home in enumerate(homes, 1))

    def vertiport(self, id: str) -> Vertiport:
        """The vertiport with this id."""
        return self._vertiports[id]

    def type_of(self, aircraft: int) -> AircraftType:
        """The type of the aircraft with this id. A scenario has one type."""
        return self.aircraft_types[0]

    def profile(self, flight: FlightPlan) -> FlightProfile:
        """How the flight's aircraft flies its route."""
        return self.type_of(flight.aircraft).by_pair[flight.origin, flight.destination]

    def can_fly(self, flight: FlightPlan) -> bool:
        """Rule 1: whether the flight has a route, and the time that its aircraft needs for it."""
        profile = self.type_of(flight.aircraft).by_pair.get(flight.pair)
        return profile is not None and flight.landing == flight.takeoff + profile.steps

    def able_from(self, aircraft: Aircraft, profile: FlightProfile) -> int:
        """See `AircraftType.able_from`."""
        return self.type_of(aircraft.id).able_from(aircraft, profile)

    def after_flight(self, aircraft: Aircraft, profile: FlightProfile, takeoff: int) -> Aircraft:
        """See `AircraftType.after_flight`."""
        return self.type_of(aircraft.id).after_flight(aircraft, profile, takeoff)

    def has_aircraft(self, id: int) -> bool:
        """Whether an aircraft can have this id."""
        return self.unlimited_fleet or 1 <= id <= len(self.fleet)

    def with_unlimited_fleet(self) -> "Network":
        """For the yardstick policy: no aircraft is parked anywhere, and each flight gets an `extra_aircraft`."""
        vertiports = tuple(Vertiport(vertiport.id, vertiport.pads) for vertiport in self.vertiports)
        return replace(self, vertiports=vertiports, unlimited_fleet=True)

    def extra_aircraft(self, id: int, at: str) -> Aircraft | None:
        """With an unlimited fleet, an aircraft that exists for one flight. No agent keeps track of it afterwards."""
        return self.type_of(id).new_aircraft(id, at) if self.unlimited_fleet else None

    @cached_property
    def routes(self) -> tuple[FlightProfile, ...]:
        """Every route, with its steps and its energy."""
        return self.aircraft_types[0].profiles

    @cached_property
    def turnaround(self) -> int:
        """The steps from a landing until the aircraft can leave again."""
        return self.aircraft_types[0].turnaround

    @cached_property
    def battery(self) -> Battery | None:
        """None if energy is no limit."""
        return self.aircraft_types[0].battery

    @cached_property
    def seats(self) -> int | None:
        """None gives each request an aircraft to itself."""
        return self.aircraft_types[0].seats

    def route(self, origin: str, destination: str) -> FlightProfile:
        """The route of a pair that has one."""
        return self.aircraft_types[0].by_pair[origin, destination]

    def has_route(self, origin: str, destination: str) -> bool:
        """Whether a flight can go from one to the other without a stop."""
        return (origin, destination) in self.aircraft_types[0].by_pair

    def busy_steps(self, profile: FlightProfile) -> int:
        """From a takeoff until the aircraft has turned round."""
        return profile.steps + self.turnaround

    def recharge_steps(self, profile: FlightProfile) -> int:
        """See `AircraftType.recharge_steps`."""
        return self.aircraft_types[0].recharge_steps(profile)
