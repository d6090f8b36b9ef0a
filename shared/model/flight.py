"""A flight as it was planned, and the reasons for which it may not fly."""

from enum import StrEnum

from msgspec import Struct

from shared.model.steps import Count


class Charge(Struct, frozen=True, array_like=True):
    """A charger and so much power, from step `start` to before `end`."""

    start: Count
    end: Count
    kw: float


class FlightPlan(Struct, frozen=True):
    """What was scheduled."""

    id: Count
    aircraft: Count
    origin: str
    destination: str
    takeoff: Count
    landing: Count
    cutoff: int | None = None
    """If set, only requests made by this step board. A head start counts."""
    charging: tuple[Charge, ...] = ()
    """What is booked for its aircraft at the origin, where chargers or power are limited."""
    level_m: float | None = None
    """Its height between the terminal areas, where rule 9 is on. If that is not free at takeoff, it gets another."""
    requests: tuple[Count, ...] = ()
    """Who boards. If it names nobody, the head of its pair's queue does."""
    service_step: Count | None = None
    """For a timetabled service, its published takeoff."""
    operator: str = ""

    @property
    def pair(self) -> tuple[str, str]:
        """Its origin and its destination."""
        return self.origin, self.destination

    @property
    def service(self) -> "Service | None":
        """The takeoff of the timetable that it flies, if any."""
        return None if self.service_step is None else Service(*self.pair, self.service_step, self.operator)


class RivalFlight(Struct, frozen=True, array_like=True):
    """All that a planner learns of another operator's flight, once that is cleared."""

    type: str
    origin: str
    destination: str
    takeoff: Count
    level_m: float | None
    gives_way: bool = False
    """Whether this planner's flights may take its slots and its level."""

    @property
    def pair(self) -> tuple[str, str]:
        """Its origin and its destination."""
        return self.origin, self.destination


class Service(Struct, frozen=True):
    """One takeoff of the timetable. It is flown under every policy, full or empty, and never before its step."""

    origin: str
    destination: str
    step: Count
    operator: str = ""

    @property
    def pair(self) -> tuple[str, str]:
        """Its origin and its destination."""
        return self.origin, self.destination


class Reason(StrEnum):
    """Why a flight was refused or cancelled."""

    ROUTE = "route"
    SLOT = "slot"
    OVERTAKING = "overtaking"
    AIRSPACE = "airspace"
    APPROACH = "approach"
    DEPARTURE = "departure"
    PADS = "pads"
    STANDS = "stands"
    CHARGERS = "chargers"
    CURFEW = "curfew"
    HELD = "held"
    AIRCRAFT = "aircraft"
    ENERGY = "energy"
    CLOSURE = "closure"
    GROUNDED = "grounded"
    LATE = "late"
    REPLANNED = "replanned"
    LOST = "lost"
    OPERATOR = "operator"
    SHARE = "share"
    EARLY = "early"


CONTESTED = (Reason.APPROACH, Reason.DEPARTURE, Reason.PADS, Reason.SHARE)
"""What a vertiport may have given to another operator."""
