"""A scenario's demand, in steps. Of the agents, only the demand generator is told it."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

from msgspec import Struct

from shared.model.route import Pair
from shared.model.steps import FOREVER, Count

PROVISIONAL_ID = 2**30
"""Ids from here up are for bookings whose requests get their real ids only when they are made."""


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


class Rate(Struct, frozen=True, omit_defaults=True):
    """The mean number of requests a step on one pair."""

    origin: str
    destination: str
    per_step: float
    start: int = 0
    end: int = FOREVER
    """It holds from `start` to before this step. Two windows of one pair never overlap."""


class Trip(Struct, frozen=True, array_like=True, gc=False):
    """One recorded request."""

    step: int
    origin: str
    destination: str
    passengers: int = 1
    booked: int | None = None
    """The step at which it was booked, in place of the demand's `notice`."""


class Demand(Struct, frozen=True):
    """Where requests come from: rates to draw them from, or recorded trips."""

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

    def windows(self, end_step: int) -> Iterator[tuple[int, int, list[Rate]]]:
        """The clock, cut wherever a rate starts or ends: each part's start and end, and the rates that hold in it."""
        edges = {min(step, end_step) for rate in self.rates for step in (rate.start, rate.end)}
        for start, end in pairwise(sorted({0, *edges, end_step})):
            yield start, end, [rate for rate in self.rates if rate.start <= start < rate.end]

    def factors(self, start: int, end: int) -> Iterator[tuple[int, int, float]]:
        """These steps, cut wherever the profile changes: each part's start and end, and its factor before `scale`."""
        for (first, factor), (last, _) in pairwise([(0, 1.0), *self.profile, (end, 0.0)]):
            if max(first, start) < min(last, end):
                yield max(first, start), min(last, end), factor
