"""A flight as it was planned, and as it really goes. Results come from the second."""

from enum import IntEnum, StrEnum

from msgspec import Struct

from shared.model.steps import Count


class FlightPlan(Struct, frozen=True):
    """What was scheduled. It names no passengers: whoever has waited longest for its pair boards."""

    id: Count
    aircraft: Count
    origin: str
    destination: str
    takeoff: Count
    landing: Count
    cutoff: int | None = None
    """If set, only requests made by this step board."""

    @property
    def pair(self) -> tuple[str, str]:
        """Its origin and its destination."""
        return self.origin, self.destination


class FlightStatus(IntEnum):
    """How far a flight has come. It only ever moves down this list."""

    UNKNOWN = 0
    SCHEDULED = 1
    BOOKED = 2
    CLEARED = 3
    CANCELLED = 4
    DEPARTED = 5
    """In the air, and the origin has yet to say who is on board."""
    AIRBORNE = 6
    LANDED = 7
    PARKED = 8


class FlightState(Struct):
    """How far a flight has really come. When it took off and landed are the steps of those messages."""

    plan: FlightPlan
    status: FlightStatus = FlightStatus.UNKNOWN


class Reason(StrEnum):
    """Why a flight was refused or cancelled."""

    ROUTE = "route"
    SLOT = "slot"
    APPROACH = "approach"
    DEPARTURE = "departure"
    PADS = "pads"
    STANDS = "stands"
    AIRCRAFT = "aircraft"
    ENERGY = "energy"
    CLOSURE = "closure"
    GROUNDED = "grounded"
    LATE = "late"
    REPLANNED = "replanned"
    LOST = "lost"
