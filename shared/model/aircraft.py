"""Aircraft and their types. Rule 5 (turnaround) and rule 6 (energy) are here."""

import math
from functools import cached_property

from msgspec import Struct

from shared.model.route import FlightProfile, Pair

KWH_TOLERANCE = 1e-9


class Battery(Struct, frozen=True):
    """A battery that charges at a level rate."""

    capacity_kwh: float
    reserve_kwh: float
    charge_kwh: float
    """Gained in each step on the charger."""

    @property
    def usable_kwh(self) -> float:
        """What a full battery has above its reserve."""
        return self.capacity_kwh - self.reserve_kwh

    def charged(self, kwh: float, steps: int) -> float:
        """What a battery that holds `kwh` holds after so many steps on the charger."""
        return min(self.capacity_kwh, kwh + max(0, steps) * self.charge_kwh)

    def steps_to_gain(self, kwh: float) -> int:
        """The steps on the charger that add this much energy."""
        return max(0, math.ceil((kwh - KWH_TOLERANCE) / self.charge_kwh))


class Aircraft(Struct, frozen=True):
    """An aircraft at the end of its last flight, whether that flight is over, under way or only planned."""

    id: int
    at: str
    ready: int = 0
    """The step at which its turnaround there ends, and charging starts."""
    kwh: float = 0.0
    """What its battery holds at `ready`."""


class AircraftType(Struct, frozen=True, dict=True):
    """What aircraft of one kind can do."""

    profiles: tuple[FlightProfile, ...]
    """One for each route that it can fly."""
    turnaround: int = 0
    battery: Battery | None = None
    seats: int | None = None
    """None gives each request an aircraft to itself."""

    @cached_property
    def by_pair(self) -> dict[Pair, FlightProfile]:
        """Its profiles, by origin and destination."""
        return {profile.pair: profile for profile in self.profiles}

    def new_aircraft(self, id: int, at: str) -> Aircraft:
        """One that is ready, with a full battery."""
        return Aircraft(id, at, 0, self.battery.capacity_kwh if self.battery else 0.0)

    def able_from(self, aircraft: Aircraft, profile: FlightProfile) -> int:
        """The first step at which the aircraft has turned round and can fly the route with its reserve left."""
        if self.battery is None:
            return aircraft.ready
        return aircraft.ready + self.battery.steps_to_gain(profile.kwh + self.battery.reserve_kwh - aircraft.kwh)

    def after_flight(self, aircraft: Aircraft, profile: FlightProfile, takeoff: int) -> Aircraft:
        """The aircraft once it has flown the route from this step, on time."""
        kwh = self.battery.charged(aircraft.kwh, takeoff - aircraft.ready) - profile.kwh if self.battery else 0.0
        return Aircraft(aircraft.id, profile.destination, takeoff + profile.steps + self.turnaround, kwh)

    def recharge_steps(self, profile: FlightProfile) -> int:
        """How long it takes to put back what one flight on the route uses."""
        return self.battery.steps_to_gain(profile.kwh) if self.battery else 0
