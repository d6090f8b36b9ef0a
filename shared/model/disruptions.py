"""Closures and groundings: faults of the simulated world that those on the spot see at once.

Vertiports and the fleet hold this list, and act on an entry only from its first step. The planner never gets it.
"""

from functools import cached_property

from msgspec import Struct

from shared.model.route import Link, Route
from shared.model.steps import FOREVER


class Window(Struct, frozen=True):
    """The steps for which something lasts."""

    start: int
    end: int
    """Exclusive."""

    def covers(self, step: int) -> bool:
        """Whether it lasts at this step."""
        return self.start <= step < self.end


class PadClosure(Window, frozen=True):
    """So many of a vertiport's pads are closed: those with the highest numbers."""

    vertiport: str
    pads: int


class LinkClosure(Window, frozen=True):
    """No flight may take off for this link."""

    link: Link


class Grounding(Window, frozen=True):
    """These aircraft may not take off."""

    aircraft: tuple[int, ...]


class Disruptions(Struct, frozen=True, dict=True):
    """All the closures and groundings of a run."""

    pads: tuple[PadClosure, ...] = ()
    links: tuple[LinkClosure, ...] = ()
    groundings: tuple[Grounding, ...] = ()

    @cached_property
    def changes(self) -> tuple[int, ...]:
        """The steps at which anything starts or ends, in order."""
        windows = (*self.pads, *self.links, *self.groundings)
        return tuple(sorted({step for window in windows for step in (window.start, window.end)} - {FOREVER}))

    def closed_pads(self, vertiport: str, step: int) -> int:
        """Closures that overlap add up, so this may be more than the vertiport has."""
        return sum(closure.pads for closure in self.pads if closure.vertiport == vertiport and closure.covers(step))

    def pads_closed_since(self, vertiport: str, since: int, step: int) -> bool:
        """Whether a closure began there after `since`, up to `step`. That voids what was booked by `since`."""
        return any(closure.vertiport == vertiport and since < closure.start <= step for closure in self.pads)

    def closed_links(self, step: int) -> tuple[Link, ...]:
        """The links that are closed at this step."""
        return tuple(closure.link for closure in self.links if closure.covers(step))

    def blocks(self, route: Route, step: int) -> bool:
        """Whether a link of the route is closed at this step."""
        return any(link in route.links for link in self.closed_links(step))

    def grounded(self, step: int) -> frozenset[int]:
        """The ids of the aircraft that are grounded at this step."""
        return frozenset(id for grounding in self.groundings if grounding.covers(step) for id in grounding.aircraft)
