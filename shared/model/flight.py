"""Flights."""

from enum import StrEnum

from msgspec import Struct

from shared.model.route import Pair
from shared.model.steps import Count


class FlightPlan(Struct, frozen=True):
    """A flight names no passengers: whoever has waited longest for its pair boards it."""

    id: Count
    aircraft: Count
    origin: str
    destination: str
    takeoff: Count
    landing: Count
    cutoff: int | None = None
    """If set, only requests made by this step board."""

    @property
    def pair(self) -> Pair:
        return self.origin, self.destination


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
