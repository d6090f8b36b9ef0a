"""Aircraft and their types. Rule 5 (turnaround) and rule 6 (energy) are here."""

import math
from functools import cached_property, lru_cache

from msgspec import Struct

from shared.model.route import FlightProfile, Pair
from shared.model.steps import FOREVER

KWH_TOLERANCE = 1e-9


class Battery(Struct, frozen=True, dict=True):
    """Every rate is in kWh a step, and so is `limit`, which is what a charger allows."""

    capacity_kwh: float
    reserve_kwh: float
    charge_kwh: float
    """The rate of charging: at all times, or at the top of the curve."""
    curve: tuple[tuple[float, float], ...] = ()
    """The rate against the kWh that it holds: linear between these points, and level beyond them."""
    empty_share: float = 1.0
    """The energy of a flight without passengers, against that of a full one."""
    cruise_kwh: float = 0.0
    hold_kwh: float = 0.0

    @property
    def usable_kwh(self) -> float:
        """What a full battery has above its reserve."""
        return self.capacity_kwh - self.reserve_kwh

    def after_step(self, kwh: float) -> float:
        """What it holds after one step at its own rate. It is asked very often, so it avoids a call of `min`."""
        kwh += _on_curve(self.curve, kwh) if self.curve else self.charge_kwh
        return kwh if kwh < self.capacity_kwh else self.capacity_kwh

    def charged(self, kwh: float, steps: int, limit: float = math.inf) -> float:
        """What a battery that holds `kwh` holds after so many steps on the charger."""
        if not self.curve:
            return min(self.capacity_kwh, kwh + max(0, steps) * min(self.charge_kwh, limit))
        if steps == 1:
            own, allowed = self.after_step(kwh), kwh + limit
            return allowed if allowed < own else own
        levels = _levels(self, kwh, limit)
        while len(levels) <= steps and (more := self.charged(levels[-1], 1, limit)) != levels[-1]:
            levels.append(more)
        return levels[max(0, steps)] if steps < len(levels) else levels[-1]

    def steps_to_reach(self, kwh: float, need: float, limit: float = math.inf) -> int:
        """The steps on the charger from `kwh` to `need`, or `FOREVER`."""
        if need - kwh <= KWH_TOLERANCE:
            return 0
        if not limit or need > self.capacity_kwh + 1000 * KWH_TOLERANCE:
            return FOREVER
        if not self.curve:
            return math.ceil((need - kwh - KWH_TOLERANCE) / min(self.charge_kwh, limit))
        steps = 0
        while need - kwh > KWH_TOLERANCE:
            gain = min(_on_curve(self.curve, kwh), limit)
            if gain < KWH_TOLERANCE * 1000:
                return FOREVER
            kwh, steps = kwh + gain, steps + 1
        return steps

    def steps_to_gain(self, kwh: float) -> int:
        """The steps on the charger that add this much energy to the reserve."""
        if self.curve:
            return self.steps_to_reach(self.reserve_kwh, self.reserve_kwh + kwh)
        return max(0, math.ceil((kwh - KWH_TOLERANCE) / self.charge_kwh))


def _on_curve(curve: tuple[tuple[float, float], ...], kwh: float) -> float:
    low, rate = curve[0]
    for high, next_rate in curve:
        if kwh < high:
            return rate if kwh <= low else rate + (next_rate - rate) * (kwh - low) / (high - low)
        low, rate = high, next_rate
    return rate


@lru_cache(1024)
def _levels(battery: Battery, kwh: float, limit: float) -> list[float]:
    """What it holds after each step, as far as that is worked out. A parked aircraft is asked about in every step."""
    return [kwh]


class Aircraft(Struct, frozen=True):
    """An aircraft at the end of its last flight, whether that flight is over, under way or only planned."""

    id: int
    at: str
    ready: int = 0
    """The step at which its turnaround there ends."""
    kwh: float = 0.0
    """What its battery holds at `charges_from`."""
    charging_step: int | None = None
    """Set where `charges_from` is not `ready`."""

    @property
    def charges_from(self) -> int:
        """The first step in which it can take more energy."""
        return self.ready if self.charging_step is None else self.charging_step


class AircraftType(Struct, frozen=True, dict=True):
    """What aircraft of one kind can do."""

    profiles: tuple[FlightProfile, ...]
    """One for each route that it can fly."""
    turnaround: int = 0
    battery: Battery | None = None
    seats: int | None = None
    """None gives each request an aircraft to itself."""
    id: str = ""
    start_kwh: tuple[tuple[str, float], ...] = ()
    """What those that start at each vertiport hold at step 0. Where it is not listed, they are full."""
    operator: str = ""

    @cached_property
    def by_pair(self) -> dict[Pair, FlightProfile]:
        """Its profiles, by origin and destination."""
        return {profile.pair: profile for profile in self.profiles}

    @cached_property
    def kwh_to_leave(self) -> dict[str, float]:
        """By origin, the least with which it can take off on some route."""
        dearest_first = sorted(self.profiles if self.battery else (), key=self.kwh_needed, reverse=True)
        return {profile.origin: self.kwh_needed(profile) for profile in dearest_first}

    def as_rival(self) -> "AircraftType":
        """Only where and how fast it flies. The rest would tell another operator of its fleet and its requests."""
        profiles = (FlightProfile(p.nodes, p.offsets, type=p.type, extra=p.extra) for p in self.profiles)
        return AircraftType(tuple(profiles), id=self.id, operator=self.operator)

    def new_aircraft(self, id: int, at: str) -> Aircraft:
        """One that is ready, with a full battery."""
        return Aircraft(id, at, 0, self.battery.capacity_kwh if self.battery else 0.0)

    def first_aircraft(self, id: int, at: str) -> Aircraft:
        """One of the fleet, at step 0."""
        return Aircraft(id, at, 0, dict(self.start_kwh).get(at, self.new_aircraft(id, at).kwh))

    def has_seats_for(self, passengers: int) -> bool:
        """Whether a party of this size can board."""
        return self.seats is None or passengers <= self.seats

    def kwh_needed(self, profile: FlightProfile, carry_kwh: float = 0.0) -> float:
        """At takeoff: enough for a full load and the reserve, and for `carry_kwh` or the way to a charger."""
        return profile.kwh + self.battery.reserve_kwh + max(profile.onward_kwh, carry_kwh) if self.battery else 0.0

    def kwh_used(self, profile: FlightProfile, passengers: int) -> float:
        """By a flight that is on time. It is linear in the seats that are filled."""
        filled = passengers / self.seats if self.seats else min(1, passengers)
        return profile.kwh * (1 - (1 - self.battery.empty_share) * (1 - filled)) if self.battery else 0.0
