"""A scenario's demand, in steps. Of the agents, only the demand generator is told it."""

from bisect import bisect
from collections.abc import Iterator
from itertools import pairwise
from operator import attrgetter, itemgetter
from typing import Literal

from msgspec import Struct

from shared.model.route import Pair
from shared.model.steps import FOREVER, Count

PROVISIONAL_ID = 2**30
"""Ids from here up are for bookings whose requests get their real ids only when they are made."""


class Request(Struct, frozen=True):
    """A party that wants to fly, from the step in which it is at its origin.

    If it changes aircraft, it keeps its id and its destination. Its origin and its step are then those of the stop.
    """

    id: Count
    origin: str
    destination: str
    step: Count
    passengers: Count = 1
    party: Count = 0
    """The id of the party's first request, if the party was too large for one aircraft; otherwise 0."""
    priority: int = 0
    legs: Count = 0
    """How many flights it has taken."""
    via: str = ""
    """Its next stop, if no route leads to its destination."""
    head_start: Count = 0
    """The steps of waiting that its priority counts for. Whoever hears of a request works out this and `via`."""
    operator: str = ""

    @property
    def next_stop(self) -> str:
        """Where its next flight ends, unless one names it."""
        return self.via or self.destination

    @property
    def pair(self) -> Pair:
        """That of its queue: its origin and its next stop."""
        return self.origin, self.via or self.destination

    @property
    def counts_from(self) -> int:
        """The step that sets its place in a queue."""
        return self.step - self.head_start


IN_TURN = attrgetter("counts_from", "id")
"""The order of every queue. A head start is finite, so each request gets its turn."""


class Rate(Struct, frozen=True, omit_defaults=True):
    """The mean number of requests a step on one pair."""

    origin: str
    destination: str
    per_step: float
    start: int = 0
    end: int = FOREVER
    """It holds from `start` to before this step. Two windows of one pair and one priority never overlap."""
    priority: int = 0


class Trip(Struct, frozen=True, array_like=True, gc=False):
    """One recorded request."""

    step: int
    origin: str
    destination: str
    passengers: int = 1
    booked: int | None = None
    """The step at which it was booked, in place of the demand's `notice`."""
    priority: int = 0
    cancelled: int | None = None
    """The step at which it is cancelled, unless it has taken off before."""
    operator: str = ""
    """Where there are several and it names none, one is drawn."""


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
    shares: tuple[float, ...] = (1.0,)
    """Each operator's, of the trips that name none."""

    @property
    def priorities(self) -> tuple[int, ...]:
        """Its classes, the lowest first."""
        return tuple(sorted({rate.priority for rate in self.rates} | {trip.priority for trip in self.trips}))

    def factor(self, step: int) -> float:
        """What the rates are multiplied by at this step, `scale` included."""
        begun = bisect(self.profile, step, key=itemgetter(0))
        return self.scale * (self.profile[begun - 1][1] if begun else 1.0)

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
