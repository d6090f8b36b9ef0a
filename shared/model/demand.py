"""A scenario's demand, in steps. Of the agents, only the demand generator is told it."""

from typing import Literal

from msgspec import Struct

from shared.model.route import Pair
from shared.model.steps import Count


class Request(Struct, frozen=True):
    """A party that wants to fly, from the step in which it is at its origin."""

    id: Count
    origin: str
    destination: str
    step: Count
    passengers: Count = 1
    party: Count = 0
    """The id of the party's first request, if the party was too large for one aircraft; otherwise 0."""

    @property
    def pair(self) -> Pair:
        """Its origin and its destination."""
        return self.origin, self.destination


class Rate(Struct, frozen=True):
    origin: str
    destination: str
    per_step: float


class Trip(Struct, frozen=True, array_like=True, gc=False):
    step: int
    origin: str
    destination: str
    passengers: int = 1
    booked: int | None = None
    """The step at which it was booked, in place of the demand's `notice`."""


class Demand(Struct, frozen=True):
    process: Literal["poisson", "bernoulli", "trips"]
    rates: tuple[Rate, ...] = ()
    """At a factor of 1, and before `scale`."""
    profile: tuple[tuple[int, float], ...] = ()
    """From each of these steps on, this factor. It is 1 before the first."""
    trips: tuple[Trip, ...] = ()
    """In order of step."""
    scale: float = 1.0
    notice: int = 0
    """How many steps before each request the planner hears of it."""

    def factor(self, step: int) -> float:
        """What the rates are multiplied by at this step, `scale` included."""
        return self.scale * next((factor for start, factor in reversed(self.profile) if start <= step), 1.0)
