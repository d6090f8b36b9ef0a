"""Flights that may be late: they slow down, hold and divert, and rule 2 holds on the steps that they really fly.

A link is a queue. Only its first flight may leave it, one in a step, and only to a waypoint that no other flight passes
in that step. A flight that leaves its last link holds over the vertiport, until that gives it a pad and a stand.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from shared.model.aircraft import KWH_TOLERANCE, AircraftType, Battery
from shared.model.disruptions import Disruptions
from shared.model.flight import FlightPlan
from shared.model.network import Network
from shared.model.route import FlightProfile, Link
from shared.model.steps import FOREVER
from shared.protocol.messages import Holding

MOST_HOLD_MINUTES = 30
"""At one vertiport, for an aircraft that can divert. After twice as long in all, it is an emergency."""
DELAY_FLOOR = 2 / 3
"""A delay in the air ends early if it would take an aircraft in that link below this share of its reserve."""

_NO_BATTERY = Battery(0, 0, 0)


@dataclass(slots=True, eq=False)
class Flight:
    """An aircraft in the air."""

    plan: FlightPlan
    type: AircraftType
    route: FlightProfile
    """That of its plan, or of its last diversion."""
    kwh: float
    """What it lands with, if it loses no more time."""
    passages: list[tuple[str, int]] = field(default_factory=list)
    link: int = 0
    """Which of the route's links it is in. After the last, it holds."""
    delays: dict[Link, int] = field(default_factory=dict)
    """The steps that it is going to lose. Nobody knows of them before it is due to leave that link."""
    hold_steps: int = 0
    emergency: bool = False

    @property
    def battery(self) -> Battery:
        """Without one, a battery that nothing draws from."""
        return self.type.battery or _NO_BATTERY

    @property
    def due(self) -> int:
        """The step at which it would leave its link if it lost no time there."""
        return self.passages[-1][1] + self.route.link_steps[self.link]

    def expected_landing(self, step: int) -> int:
        """By what is known before the flying of `step`."""
        if self.link == len(self.route.links):
            return step
        due = self.due
        leaves = max(step, due + self.delays.get(self.route.links[self.link], 0)) if due < step else due
        return leaves + self.route.steps - self.route.offsets[self.link + 1]


class Airspace:
    """Every flight in the air."""

    def __init__(self, network: Network, disruptions: Disruptions) -> None:
        self._network = network
        self._disruptions = disruptions
        self._most_hold = max(1, round(MOST_HOLD_MINUTES / network.step_minutes))
        self._links: dict[Link, deque[Flight]] = {}
        self.holding: dict[str, list[Flight]] = {}
        """By vertiport."""

    def enter(self, flight: Flight, step: int) -> None:
        """Start a flight on its route."""
        flight.link = 0
        flight.passages.append((flight.route.origin, step))
        self._links.setdefault(flight.route.links[0], deque()).append(flight)

    def take_off(self, flight: Flight, step: int) -> None:
        """Start a flight, with the delays that are drawn for it."""
        for link, steps in self._disruptions.draw_delays("air", flight.plan.id, flight.route, step):
            flight.delays[link] = flight.delays.get(link, 0) + steps
        self.enter(flight, step)

    def land(self, flight: Flight) -> None:
        """Take a flight out of its holding."""
        others = self.holding[flight.route.destination]
        others.remove(flight)
        if not others:
            del self.holding[flight.route.destination]

    def advance(self, step: int) -> None:
        """Fly one step. It must be called for every step in which a flight is in the air."""
        for flight in (flight for flights in self.holding.values() for flight in flights):
            flight.hold_steps += 1
            flight.kwh -= flight.battery.hold_kwh
        passed: set[str] = set()
        due = [(link, queue) for link, queue in self._links.items() if any(flight.due <= step for flight in queue)]
        for link, queue in sorted(due, key=lambda item: (item[1][0].due, item[1][0].plan.id)):
            first, is_waypoint = queue[0], queue[0].link + 1 < len(queue[0].route.links)
            if first.delays and any(_is_low(flight) for flight in queue if flight.due <= step):
                first.delays.pop(link, None)
            if first.due + first.delays.get(link, 0) <= step and not (is_waypoint and link[1] in passed):
                passed.add(link[1])
                self._leave(link, step)
            for flight in queue:
                flight.kwh -= flight.battery.cruise_kwh * (flight.due <= step)

    def state_of(self, flight: Flight) -> Holding:
        """What a vertiport must know of a flight that holds over it."""
        battery, most = flight.battery, self._most_hold

        def steps_to(kwh: float, longest: int) -> int:
            by_energy = (flight.kwh - kwh + KWH_TOLERANCE) / battery.hold_kwh if battery.hold_kwh else FOREVER
            return max(0, int(min(by_energy, longest - flight.hold_steps)))

        # Without a battery, an aircraft is taken to have fuel for three times the longest hold.
        left = steps_to(0, FOREVER if battery.hold_kwh else 3 * most)
        return Holding(flight.plan, left, steps_to(battery.reserve_kwh / 2, 2 * most), flight.emergency)

    def keep_holding(self, flight: Flight, step: int, has_no_room: bool, is_usable: Callable[[str], bool]) -> bool:
        """For a flight that may not land in this step: divert at its last chance, or hold. False if it diverts."""
        battery = flight.battery
        # Two steps, here and below, because a takeoff may enter its first link in the last one.
        would_strand = flight.kwh - 2 * battery.hold_kwh < self._kwh_to_leave(flight)
        may_divert = (has_no_room or would_strand) and not flight.emergency
        routes = self._alternates(flight, step, is_usable) if may_divert else ()
        route = min(routes, key=lambda route: (route.steps, route.destination), default=None)
        if route:
            queue = self._links.get(route.links[0])
            is_free = not queue or queue[-1].passages[-1][1] < step
            is_last_chance = battery.hold_kwh and _spare_kwh(flight, route) < 2 * battery.hold_kwh
            if is_free and (would_strand or is_last_chance or step - flight.passages[-1][1] >= self._most_hold):
                self.land(flight)
                flight.route, flight.delays = route, {}
                flight.kwh -= route.steps * battery.cruise_kwh
                self.enter(flight, step)
                return False
        flight.emergency |= not self.state_of(flight).steps_to_emergency
        return True

    def _kwh_to_leave(self, flight: Flight) -> float:
        """The least that it must land with to fly again."""
        type, here = flight.type, flight.route.destination
        routes = (route for route in type.profiles if route.origin == here) if flight.route.onward_kwh else ()
        return min(map(type.kwh_needed, routes), default=-math.inf) - KWH_TOLERANCE

    def _alternates(self, flight: Flight, step: int, is_usable: Callable[[str], bool]) -> Iterable[FlightProfile]:
        for vertiport in self._network.vertiports:
            route = flight.type.by_pair.get((flight.route.destination, vertiport.id))
            is_open = self._disruptions.closed_pads(vertiport.id, step) < vertiport.pads
            if (
                route
                and is_open
                and not self._disruptions.blocks(route, step)
                and _spare_kwh(flight, route) >= 0
                and is_usable(vertiport.id)
            ):
                yield route

    def _leave(self, link: Link, step: int) -> None:
        flight = self._links[link].popleft()
        if not self._links[link]:
            del self._links[link]
        flight.passages.append((link[1], step))
        flight.link += 1
        if flight.link < len(flight.route.links):
            self._links.setdefault(flight.route.links[flight.link], deque()).append(flight)
        else:
            flight.emergency |= flight.kwh < flight.battery.reserve_kwh / 2 - 1000 * KWH_TOLERANCE
            self.holding.setdefault(link[1], []).append(flight)


def _floor_kwh(flight: Flight, route: FlightProfile, share: float) -> float:
    """That share of its reserve. Where it cannot charge, it needs the whole reserve, and enough to leave again."""
    return flight.battery.reserve_kwh + route.onward_kwh if route.onward_kwh else share * flight.battery.reserve_kwh


def _is_low(flight: Flight) -> bool:
    return flight.kwh - flight.battery.cruise_kwh < _floor_kwh(flight, flight.route, DELAY_FLOOR)


def _spare_kwh(flight: Flight, route: FlightProfile) -> float:
    """Above half its reserve, after a diversion by this route."""
    return flight.kwh - route.steps * flight.battery.cruise_kwh - _floor_kwh(flight, route, 1 / 2) + KWH_TOLERANCE
