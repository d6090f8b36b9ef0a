"""The steps at which each waypoint, approach and departure is taken: rules 2, 3 and 4."""

from collections import defaultdict

from shared.model.network import Network
from shared.model.pads import pads_needed
from shared.model.route import FlightProfile


class Timetable:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.open_pads = {vertiport.id: vertiport.pads for vertiport in network.vertiports}
        self.takeoffs: defaultdict[str, set[int]] = defaultdict(set)
        self.landings: defaultdict[str, set[int]] = defaultdict(set)
        self.waypoints: defaultdict[str, set[int]] = defaultdict(set)

    def copy(self) -> "Timetable":
        other = Timetable(self._network)
        other.open_pads.update(self.open_pads)
        other.takeoffs.update({place: steps.copy() for place, steps in self.takeoffs.items()})
        other.landings.update({place: steps.copy() for place, steps in self.landings.items()})
        other.waypoints.update({place: steps.copy() for place, steps in self.waypoints.items()})
        return other

    def add(self, route: FlightProfile, takeoff: int) -> None:
        self.takeoffs[route.origin].add(takeoff)
        self.landings[route.destination].add(takeoff + route.steps)
        for waypoint, offset in route.waypoints:
            self.waypoints[waypoint].add(takeoff + offset)

    def remove(self, route: FlightProfile, takeoff: int) -> None:
        self.takeoffs[route.origin].discard(takeoff)
        self.landings[route.destination].discard(takeoff + route.steps)
        for waypoint, offset in route.waypoints:
            self.waypoints[waypoint].discard(takeoff + offset)

    def first_free(self, route: FlightProfile, takeoff: int) -> int:
        """The first step from `takeoff` on with no `conflict`. A takeoff or a landing rules out most at a glance."""
        takeoffs, landings, steps = self.takeoffs[route.origin], self.landings[route.destination], route.steps
        while takeoff in takeoffs or takeoff + steps in landings or self.conflict(route, takeoff):
            takeoff += 1
        return takeoff

    def conflict(self, route: FlightProfile, takeoff: int) -> str | None:
        """The rule that one more flight would break, if any."""
        origin, destination = route.pair
        landing = takeoff + route.steps
        if takeoff in self.takeoffs[origin]:
            return "rule 3 (departure): its origin has another takeoff in that step"
        if landing in self.landings[destination]:
            return "rule 3 (approach): its destination has another landing in that step"
        for waypoint, offset in route.waypoints:
            if takeoff + offset in self.waypoints[waypoint]:
                return f"rule 2 (slots): another flight is at {waypoint} at step {takeoff + offset}"
        if not self._has_pad(origin, takeoff, landing=False):
            return "rule 4 (pads): no pad at its origin is free for the takeoff"
        if not self._has_pad(destination, landing, landing=True):
            return "rule 4 (pads): no pad at its destination is free for the landing"
        return None

    def _has_pad(self, vertiport: str, step: int, landing: bool) -> bool:
        pads, k = self.open_pads[vertiport], self._network.pad_separation
        if pads >= k:
            return True
        takeoffs, landings = self.takeoffs[vertiport], self.landings[vertiport]
        near = range(step - k + 1, step + k)
        if landing:  # It is seldom so busy that a plain count of its rivals leaves a doubt.
            rivals = len(landings.intersection(near)) + len(takeoffs.intersection(near[k:]))
        else:
            rivals = len(takeoffs.intersection(near)) + len(landings.intersection(near[: k - 1]))
        return rivals < pads or pads_needed(takeoffs, landings, k, step, landing) <= pads
