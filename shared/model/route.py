"""A route, and how one type of aircraft flies it."""

from collections.abc import Callable
from enum import IntEnum
from functools import cache, cached_property
from itertools import pairwise

from msgspec import Struct

from shared.model.airspace import Trajectory
from shared.model.flight import Reason
from shared.model.resources import Reservation, landing_reservations

Pair = tuple[str, str]
"""An origin and a destination, by vertiport id."""

Link = tuple[str, str]
"""A one-way link, by the ids of the nodes at its ends."""


class Route(Struct, frozen=True, dict=True):
    """The way from one vertiport, through any waypoints, to another."""

    nodes: tuple[str, ...]

    @cached_property
    def origin(self) -> str:
        """The vertiport at which it starts."""
        return self.nodes[0]

    @cached_property
    def destination(self) -> str:
        """The vertiport at which it ends."""
        return self.nodes[-1]

    @cached_property
    def pair(self) -> Pair:
        """Its origin and its destination."""
        return self.nodes[0], self.nodes[-1]

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """Its links, in order."""
        return tuple(pairwise(self.nodes))


class Use(IntEnum):
    """How often the aircraft of a type can fly a route that is in their range."""

    NEVER = 0
    """They could not land, or another type can fly it and come back. A run leaves it out."""
    ONE_WAY = 1
    """There is no way back to where they started."""
    REGULAR = 2


class FlightProfile(Route, frozen=True, dict=True):
    """A route, with the time and the energy that one type of aircraft needs for it."""

    offsets: tuple[int, ...]
    """The steps from takeoff to each node."""
    kwh: float = 0.0
    """With every seat filled."""
    type: str = ""
    """The id of the aircraft type."""
    onward_kwh: float = 0.0
    """What it must land with above its reserve: to go on from a vertiport without chargers, and for being late."""
    extra: tuple[Reservation, ...] = ()
    """What only some routes need. `with_extra_reservations` fills it in."""
    use: Use = Use.REGULAR
    needs_load: bool = False
    """It has no way back, and uses up an aircraft or a stand. So it is not flown empty, but for `free_flights`."""
    free_flights: int = 0
    """So many of the first flights of a run on it may be empty all the same."""

    @cached_property
    def steps(self) -> int:
        """From takeoff to landing."""
        return self.offsets[-1]

    @cached_property
    def link_steps(self) -> tuple[int, ...]:
        """The steps in each link."""
        return tuple(end - start for start, end in pairwise(self.offsets))

    @cached_property
    def waypoints(self) -> tuple[tuple[str, int], ...]:
        """Each waypoint, with the steps from takeoff to it.

        At one speed, these are the only slots that need guarding. Two flights that meet inside a link entered it in
        the same step: from one waypoint, or from one vertiport, which has one takeoff a step.
        """
        return tuple(zip(self.nodes[1:-1], self.offsets[1:-1], strict=True))

    @cached_property
    def slots(self) -> tuple[Reservation, ...]:
        """What a flight needs in the air."""
        links = (reservation for reservation in self.extra if reservation.resource[0] is Reason.OVERTAKING)
        return *(Reservation((Reason.SLOT, waypoint), offset) for waypoint, offset in self.waypoints), *links

    @cached_property
    def trajectory(self) -> Trajectory:
        """At any level."""
        return Trajectory(self.nodes, self.offsets)

    def in_air(self, level_m: float | None) -> tuple[Reservation, ...]:
        """Its slots, and this level or any."""
        return *self.slots, self.trajectory._replace(level_m=level_m).reservation

    @cached_property
    def reservations(self) -> tuple[Reservation, ...]:
        """All that a flight needs, apart from a stand and charging. Pads, and last any level, take longest to check."""
        takeoff = (Reservation((kind, self.origin), 0) for kind in (Reason.DEPARTURE, Reason.PADS))
        needs = *takeoff, *landing_reservations(self.destination, self.steps), *self.slots
        needs += tuple(reservation for reservation in self.extra if reservation not in needs)
        return *sorted(needs, key=lambda need: need.resource[0] is Reason.PADS), self.trajectory.reservation

    @cached_property
    def at_level(self) -> Callable[[float | None], tuple[Reservation, ...]]:
        """Its reservations, with this level in place of any."""
        needs, trajectory = self.reservations[:-1], self.trajectory
        return cache(lambda level_m: (*needs, trajectory._replace(level_m=level_m).reservation))
