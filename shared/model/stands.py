"""Parking: an aircraft needs a stand from its landing to its next takeoff."""

from collections.abc import Iterable, Iterator, Mapping

from shared.model.flight import FlightPlan
from shared.model.network import Network, Vertiport
from shared.model.steps import FOREVER

TOGETHER_STEPS = 2
"""Aircraft that exchange their stands take off in one step, or within so many if they might meet at a waypoint."""


class Stands:
    """A vertiport's parking. An aircraft that comes holds a stand from that step on, and one that leaves frees it."""

    def __init__(self, count: int, held_at_last: int = 0) -> None:
        self.count = count
        self.held_at_last = held_at_last
        """After every use that is reserved."""
        self._changes: dict[int, int] = {}

    def add(self, step: int, change: int) -> None:
        """An aircraft comes (1) or leaves (-1), whether or not there is room. The opposite change takes that back."""
        if total := self._changes.pop(step, 0) + change:
            self._changes[step] = total
        self.held_at_last += change

    def first_free(self, step: int) -> int:
        """The first step from `step` on at which an aircraft can come and stay, or `FOREVER`."""
        ends = (end for _, end, held in self._spans() if held >= self.count)
        return max(step, next(ends, step))

    def held(self, step: int) -> int:
        """How many stands are held at a step."""
        return next(held for start, _, held in self._spans() if start <= step)

    def most_held(self, step: int) -> int:
        """The most stands that are held at any step from this one on."""
        return max(held for _, end, held in self._spans() if end > step)

    def is_overfull(self, first: int, last: int) -> bool:
        """Whether there are more aircraft than stands at any step from `first` to `last`."""
        return any(start <= last and end > first and held > self.count for start, end, held in self._spans())

    def _spans(self) -> Iterator[tuple[int, int, int]]:
        """Latest first: a start, the next start, and the stands that are held in between."""
        end, held = FOREVER, self.held_at_last
        for start, change in sorted(self._changes.items(), reverse=True):
            yield start, end, held
            end, held = start, held - change
        yield -FOREVER, end, held


def stands_for(network: Network, vertiport: Vertiport, operator: str, held: Mapping[str, int]) -> int:
    """How many stands an operator may fill while each has `held` so many: its own, and the common ones that are left.

    It has fewer than its own only if the start, or an emergency, has put another's aircraft on them.
    """
    if not vertiport.stands or not vertiport.stands_by_operator:
        return vertiport.stands or FOREVER
    own = dict(zip((one.id for one in network.operators), vertiport.stands_by_operator, strict=True))
    others = own.keys() - {operator}
    with_common = vertiport.stands - sum(max(own[other], held[other]) for other in others)
    return max(with_common, min(own[operator], vertiport.stands - sum(held[other] for other in others)))


def ring_starts(network: Network, flights: Iterable[FlightPlan]) -> set[FlightPlan]:
    """The flights that exchange stands with others which follow at once, and which a waypoint may hold back."""
    leaving = {(flight.origin, flight.takeoff): flight for flight in flights}

    def starts_ring(first: FlightPlan) -> bool:
        ring, steps = [first], range(first.takeoff, first.takeoff + TOGETHER_STEPS + 1)
        while ring[-1].destination != first.origin:
            other = next(filter(None, (leaving.get((ring[-1].destination, step)) for step in steps)), None)
            if other is None or other in ring:
                return False
            ring.append(other)
        return any(network.profile(flight).waypoints for flight in ring)

    return set(filter(starts_ring, leaving.values()))
