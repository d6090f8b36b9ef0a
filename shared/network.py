"""The network and its rules as agents see them: every duration is a whole number of steps."""

import math
from functools import cached_property
from itertools import pairwise

from msgspec import Struct

Pair = tuple[str, str]
"""An origin and a destination, by vertiport id."""

Link = tuple[str, str]
"""A one-way link, by the ids of the nodes at its ends."""

KWH_TOLERANCE = 1e-9


class Vertiport(Struct, frozen=True):
    id: str
    pads: int
    aircraft: int = 0
    """How many are parked here at step 0."""
    stands: int | None = None
    """None means endless parking."""


class Route(Struct, frozen=True, dict=True):
    nodes: tuple[str, ...]
    offsets: tuple[int, ...]
    """The steps from takeoff to each node."""
    kwh: float = 0.0

    @cached_property
    def origin(self) -> str:
        return self.nodes[0]

    @cached_property
    def destination(self) -> str:
        return self.nodes[-1]

    @cached_property
    def pair(self) -> Pair:
        return self.nodes[0], self.nodes[-1]

    @cached_property
    def steps(self) -> int:
        return self.offsets[-1]

    @cached_property
    def links(self) -> tuple[Link, ...]:
        return tuple(pairwise(self.nodes))

    @cached_property
    def waypoints(self) -> tuple[tuple[str, int], ...]:
        """Each waypoint, with the steps from takeoff to it.

        These are the only slots that need guarding. No flight holds in the air, so two that meet inside a link
        entered it in the same step: from one waypoint, or from one vertiport, which has one takeoff a step.
        """
        return tuple(zip(self.nodes[1:-1], self.offsets[1:-1], strict=True))


class Battery(Struct, frozen=True):
    capacity_kwh: float
    reserve_kwh: float
    charge_kwh: float
    """Gained in each step on the charger."""

    def charged(self, kwh: float, steps: int) -> float:
        """What a battery that holds `kwh` holds after so many steps on the charger."""
        return min(self.capacity_kwh, kwh + max(0, steps) * self.charge_kwh)

    def steps_to_gain(self, kwh: float) -> int:
        return max(0, math.ceil((kwh - KWH_TOLERANCE) / self.charge_kwh))


class Aircraft(Struct, frozen=True):
    """An aircraft at the end of its last flight, whether that flight is over, under way or only planned."""

    id: int
    at: str
    ready: int = 0
    """The step at which its turnaround there ends, and charging starts."""
    kwh: float = 0.0
    """What its battery holds at `ready`."""


class Network(Struct, frozen=True, dict=True):
    """All that every agent may know in advance. It holds neither demand nor faults."""

    vertiports: tuple[Vertiport, ...]
    routes: tuple[Route, ...]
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
    def _routes(self) -> dict[Pair, Route]:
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

    def route(self, origin: str, destination: str) -> Route:
        return self._routes[origin, destination]

    def has_route(self, origin: str, destination: str) -> bool:
        return (origin, destination) in self._routes

    def able_from(self, aircraft: Aircraft, route: Route) -> int:
        """The first step at which the aircraft has turned round and can fly the route with its reserve left."""
        if self.battery is None:
            return aircraft.ready
        return aircraft.ready + self.battery.steps_to_gain(route.kwh + self.battery.reserve_kwh - aircraft.kwh)

    def after_flight(self, aircraft: Aircraft, route: Route, takeoff: int) -> Aircraft:
        kwh = self.battery.charged(aircraft.kwh, takeoff - aircraft.ready) - route.kwh if self.battery else 0.0
        return Aircraft(aircraft.id, route.destination, takeoff + route.steps + self.turnaround, kwh)

    def recharge_steps(self, route: Route) -> int:
        """How long it takes to put back what one flight on the route uses."""
        return self.battery.steps_to_gain(route.kwh) if self.battery else 0
