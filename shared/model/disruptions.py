"""Closures, groundings, power cuts and delays: faults of the simulated world that those on the spot see at once.

Vertiports and the fleet hold this list, and act on an entry only from its first step. The planner never gets it.
"""

import math
import random
from bisect import bisect
from functools import cached_property
from typing import Literal

from msgspec import Struct

from shared.model.network import Network
from shared.model.route import Link, Route
from shared.model.steps import FOREVER, Window

DYNAMICS = BUILT_IN, BLUESKY = "built-in", "bluesky"
"""What can move the aircraft."""


class PadClosure(Window, frozen=True):
    """So many of a vertiport's pads are closed: those with the highest numbers."""

    vertiport: str
    pads: int
    sudden: bool = False
    """Whether they are closed to aircraft in the air as well."""


class LinkClosure(Window, frozen=True):
    """No flight may take off for this link."""

    link: Link


class Grounding(Window, frozen=True):
    """These aircraft may not take off."""

    aircraft: tuple[int, ...]


class PowerCut(Window, frozen=True):
    """A vertiport loses chargers, or power from the grid."""

    vertiport: str
    chargers: int = 0
    """How many do not work."""
    grid_kw: float | None = None
    """The most that the grid still gives."""


DelayPhase = Literal["air", "turnaround", "pad"]


class Delay(Window, frozen=True):
    """A share of flights is late by a random time, which is exponential."""

    phase: DelayPhase
    share: float
    mean_steps: float
    max_steps: int = FOREVER
    vertiport: str | None = None
    """Only flights that land there."""
    link: Link | None = None
    """Only flights that use it. In the air, that is where they are late."""


class Disruptions(Struct, frozen=True, dict=True):
    """All those of one run."""

    pads: tuple[PadClosure, ...] = ()
    links: tuple[LinkClosure, ...] = ()
    groundings: tuple[Grounding, ...] = ()
    power_cuts: tuple[PowerCut, ...] = ()
    delays: tuple[Delay, ...] = ()
    seed: int = 0
    """Delays are drawn from it."""
    dynamics: str = BUILT_IN
    """It is no fault, but any other makes flights late as a delay does."""

    @cached_property
    def changes(self) -> tuple[int, ...]:
        """The steps at which anything starts or ends, in order."""
        windows = (*self.pads, *self.links, *self.groundings, *self.power_cuts)
        return tuple(sorted({step for window in windows for step in (window.start, window.end)} - {FOREVER}))

    @cached_property
    def make_flights_late(self) -> bool:
        """Whether an aircraft may be unable to land at its planned step."""
        return bool(self.delays) or self.dynamics != BUILT_IN or any(closure.sudden for closure in self.pads)

    def next_change(self, step: int) -> int:
        """The first of `changes` after this step, or `FOREVER`."""
        index = bisect(self.changes, step)
        return self.changes[index] if index < len(self.changes) else FOREVER

    def draw_delays(self, phase: DelayPhase, flight: int, route: Route, step: int) -> list[tuple[Link, int]]:
        """The delays that hit a flight in a phase that starts at `step`: a link of its route, and the steps lost.

        They depend on the seed and the flight's id alone, so every agent and every restart draws the same.
        """
        drawn = []
        for number, delay in enumerate(self.delays):
            is_there = delay.vertiport in (None, route.destination) and delay.link in (None, *route.links)
            if delay.phase == phase and delay.covers(step) and is_there:
                rng = random.Random(f"delay {self.seed} {number} {flight}")
                if rng.random() < delay.share:
                    steps = min(delay.max_steps, math.ceil(rng.expovariate(1) * delay.mean_steps))
                    drawn.append((delay.link or rng.choice(route.links), steps))
        return drawn

    def closed_pads(self, vertiport: str, step: int, only_sudden: bool = False) -> int:
        """Closures that overlap add up, so this may be more than the vertiport has."""
        closures = (closure for closure in self.pads if closure.vertiport == vertiport and closure.covers(step))
        return sum(closure.pads for closure in closures if closure.sudden or not only_sudden)

    def pads_closed_since(self, vertiport: str, since: int, step: int) -> bool:
        """Whether a closure began there after `since`, up to `step`. That voids what was booked by `since`."""
        return any(closure.vertiport == vertiport and since < closure.start <= step for closure in self.pads)

    def closed_links(self, step: int) -> tuple[Link, ...]:
        """The links that are closed at this step."""
        return tuple(closure.link for closure in self.links if closure.covers(step))

    def blocks(self, route: Route, step: int) -> bool:
        """Whether a link of the route is closed at this step."""
        return bool(self.links) and any(link in route.links for link in self.closed_links(step))

    def grounded(self, step: int) -> frozenset[int]:
        """The ids of the aircraft that are grounded at this step."""
        return frozenset(id for grounding in self.groundings if grounding.covers(step) for id in grounding.aircraft)


def flights_can_be_late(network: Network, disruptions: Disruptions) -> bool:
    """Whether a flight may be unable to land as planned. With stands, it is if a departure there fails."""
    return network.has_stands or disruptions.make_flights_late
