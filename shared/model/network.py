"""The network and its rules as agents see them: every duration is a whole number of steps."""

from functools import cached_property

from msgspec import Struct

from shared.model.aircraft import Aircraft, Battery
from shared.model.route import FlightProfile, Pair


class Vertiport(Struct, frozen=True):
    id: str
    pads: int
    aircraft: int = 0
    """How many are parked here at step 0."""
    stands: int | None = None
    """None means endless parking."""


class Network(Struct, frozen=True, dict=True):
    """All that every agent may know in advance. It holds neither demand nor faults."""

    vertiports: tuple[Vertiport, ...]
    routes: tuple[FlightProfile, ...]
    step_minutes: float
    end_step: int
    """The step of `clock.end`. No request is made after it."""
    pad_separation: int
    turnaround: int
    battery: Battery | None = None
    seats: int | None = None
    """None gives each request an aircraft to itself."""
    patience: int | None = None
    """The longest wait that a passenger accepts."""
    unlimited_fleet: bool = False
    """For the yardstick policy: a new, charged aircraft appears for each flight, and needs no stand."""

    @cached_property
    def _vertiports(self) -> dict[str, Vertiport]:
        return {vertiport.id: vertiport for vertiport in self.vertiports}

    @cached_property
    def _routes(self) -> dict[Pair, FlightProfile]:
        return {route.pair: route for route in self.routes}

    @cached_property
    def has_stands(self) -> bool:
        return not self.unlimited_fleet and any(vertiport.stands is not None for vertiport in self.vertiports)

    @cached_property
    def fleet(self) -> tuple[Aircraft, ...]:
        """The aircraft at step 0, numbered from 1 in the order of the vertiports."""
        full = self.battery.capacity_kwh if self.battery else 0.0
        homes = [vertiport.id for vertiport in self.vertiports for _ in range(vertiport.aircraft)]
        return tuple(Aircraft(number, home, 0, full) for number, home in enumerate(homes, 1))

    def vertiport(self, id: str) -> Vertiport:
        return self._vertiports[id]

    def route(self, origin: str, destination: str) -> FlightProfile:
        return self._routes[origin, destination]

    def has_route(self, origin: str, destination: str) -> bool:
        return (origin, destination) in self._routes

    def able_from(self, aircraft: Aircraft, route: FlightProfile) -> int:
        """The first step at which the aircraft has turned round and can fly the route with its reserve left."""
        if self.battery is None:
            return aircraft.ready
        return aircraft.ready + self.battery.steps_to_gain(route.kwh + self.battery.reserve_kwh - aircraft.kwh)

    def after_flight(self, aircraft: Aircraft, route: FlightProfile, takeoff: int) -> Aircraft:
        kwh = self.battery.charged(aircraft.kwh, takeoff - aircraft.ready) - route.kwh if self.battery else 0.0
        return Aircraft(aircraft.id, route.destination, takeoff + route.steps + self.turnaround, kwh)

    def recharge_steps(self, route: FlightProfile) -> int:
        """How long it takes to put back what one flight on the route uses."""
        return self.battery.steps_to_gain(route.kwh) if self.battery else 0
