"""What moves the aircraft. Dynamics know no rule of the ground: they only say when a flight is over its vertiport."""

import heapq
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field

from shared.model.aircraft import KWH_TOLERANCE, AircraftType, Battery
from shared.model.demand import Request
from shared.model.disruptions import Disruptions
from shared.model.flight import FlightPlan
from shared.model.route import FlightProfile, Link
from shared.model.steps import FOREVER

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
    level_m: float | None = None
    passages: list[tuple[str, int]] = field(default_factory=list)
    link: int = 0
    """Which of the route's links it is in. After the last, it holds."""
    delays: dict[Link, int] = field(default_factory=dict)
    """The steps that it is going to lose. Nobody knows of them before it is due to leave that link."""
    slow_steps: Mapping[Link, int] = field(default_factory=dict)
    """The steps that it needs more than its profile says, because of a simulator's limits."""
    owed_steps: int = 0
    """Those of its delays that rule 9 did not let it lose on the way. It loses them over its destination."""
    hold_steps: int = 0
    emergency: bool = False
    requests: tuple[Request, ...] = ()
    """Those on board that may have to fly on."""

    @property
    def battery(self) -> Battery:
        """Without one, a battery that nothing draws from."""
        return self.type.battery or _NO_BATTERY

    @property
    def due(self) -> int:
        """The step at which it would leave its link if it lost no time there."""
        return self.passages[-1][1] + self.route.link_steps[self.link]

    @property
    def steps(self) -> list[int]:
        """When it was at each node of its route, as far as it has come."""
        return [step for _, step in self.passages[-1 - self.link :]]

    @property
    def is_holding(self) -> bool:
        """Whether it has left its last link."""
        return self.link == len(self.route.links)

    def soonest_landing(self, step: int) -> int:
        """If it loses no more time from `step` on."""
        return step if self.is_holding else max(step, self.due) + self.route.steps - self.route.offsets[self.link + 1]

    def expected_landing(self, step: int) -> int:
        """By what is known before the flying of `step`."""
        is_delayed = not self.is_holding and self.due < step
        leaves = self.due + self.delays.get(self.route.links[self.link], 0) if is_delayed else step
        return self.soonest_landing(max(step, leaves)) + self.owed_steps

    def hold(self) -> None:
        """Wait for one step over a vertiport."""
        self.hold_steps += 1
        self.kwh -= self.battery.hold_kwh

    def steps_to(self, kwh: float) -> int:
        """How many steps it can hold before it has less than this. It is negative if it would arrive with less."""
        spare, rate = self.kwh - kwh + KWH_TOLERANCE, self.battery.hold_kwh
        return int(min(FOREVER, spare // rate)) if rate else FOREVER if spare >= 0 else -1


Forecast = dict[Flight, list[int]]
"""When each flight is at each node of its route, if none loses more time than rule 2 takes from it."""


class Dynamics(ABC):
    """Flies each flight from the start of its route to its end, and never sooner than its profile says."""

    @abstractmethod
    def start(self, flight: Flight, step: int) -> None:
        """Take over a flight that has just taken off, or diverted."""

    @abstractmethod
    def advance(self, step: int) -> list[Flight]:
        """Fly a step, and return those that arrive. Where flights can be late, update `passages`, `link` and `kwh`."""

    def foresee(self, new: Sequence[Flight], step: int) -> Forecast:
        """For these flights if they start in this step, and for any that they would slow down."""
        return {flight: [step + offset for offset in flight.route.offsets] for flight in new}

    def next_step(self) -> int:
        """Before this step, `advance` would have nothing to do. By default it is called in each step of a flight."""
        return 0


class OnTime(Dynamics):
    """Every flight keeps to its plan."""

    def __init__(self) -> None:
        self._arrivals: dict[int, list[Flight]] = {}

    def start(self, flight: Flight, step: int) -> None:
        self._arrivals.setdefault(flight.plan.landing, []).append(flight)

    def advance(self, step: int) -> list[Flight]:
        return self._arrivals.pop(step, [])

    def next_step(self) -> int:
        return min(self._arrivals, default=FOREVER)


class LinkQueues(Dynamics):
    """Flights are delayed and slow down, and rules 2 and 9 hold on the steps that they really fly.

    A delay is granted one step at a time. It ends early if the flights in its link `must_hurry`. If one more step would
    cause a `conflict`, the flight goes on, and loses the rest over its destination.
    """

    def __init__(
        self,
        disruptions: Disruptions,
        must_hurry: Callable[[Sequence[Flight], int], bool],
        conflict: Callable[[Forecast], Flight | None],
    ) -> None:
        self._disruptions = disruptions
        self._must_hurry = must_hurry
        self._conflict = conflict
        self._forecast: Forecast = {}
        self._overhead: list[Flight] = []  # those that are at their destinations, and still owe steps

    def foresee(self, new: Sequence[Flight], step: int) -> Forecast:
        return through_queues(self._rivals(new) | {flight: [step] for flight in new}, step + 1)

    def start(self, flight: Flight, step: int) -> None:
        if step == flight.plan.takeoff:  # A diversion has no delays.
            for link, steps in self._disruptions.draw_delays("air", flight.plan.id, flight.route, step):
                flight.delays[link] = flight.delays.get(link, 0) + steps
        self._forecast |= self.foresee([flight], step)

    def advance(self, step: int) -> list[Flight]:
        self._grant_delays(step)
        self._move(step)
        for flight, steps in list(self._forecast.items()):
            while not flight.is_holding and steps[flight.link + 1] == step:
                flight.link += 1
                flight.passages.append((flight.route.nodes[flight.link], step))
            if flight.is_holding:
                del self._forecast[flight]
                self._overhead.append(flight)
            elif flight.due <= step:
                flight.kwh -= flight.battery.cruise_kwh
        arrived = [flight for flight in self._overhead if not flight.owed_steps or self._must_hurry([flight], step)]
        for flight in arrived:
            flight.owed_steps = 0
            self._overhead.remove(flight)
        for flight in self._overhead:
            flight.owed_steps -= 1
            flight.hold()
        return arrived

    def _move(self, step: int) -> None:
        """For a simulator: fly this step, and put off the forecast of any flight that has not kept to it."""

    def _grant_delays(self, step: int) -> None:
        """To the flights that would leave a link in this step, and have time to lose in it."""
        held: set[tuple[Flight, Link]] = set()
        while due := next(filter(None, (self._delay_left(f, step) for f in self._forecast if f.delays)), None):
            flight, link, steps = due
            rivals = self._rivals([flight])
            behind = (other for other in rivals if other is not flight and other.route.links[other.link] == link)
            if not self._must_hurry([flight, *sorted(behind, key=lambda other: rivals[other][-1])], step):
                slower = through_queues(rivals, step, held | {(flight, link)})
                if not self._conflict(slower):
                    held.add((flight, link))
                    self._forecast |= slower
                    continue
                flight.owed_steps += steps
            del flight.delays[link]

    def _delay_left(self, flight: Flight, step: int) -> tuple[Flight, Link, int] | None:
        route, steps = flight.route, self._forecast[flight]
        for link, least, entered, left in zip(route.links, route.link_steps, steps, steps[1:], strict=False):
            if left == step and (more := entered + least + flight.delays.get(link, 0) - step) > 0:
                return flight, link, more
        return None

    def _rivals(self, flights: Sequence[Flight]) -> Forecast:
        """Those in the air that may meet one of these in a queue, with their steps so far."""
        routes, at_waypoints = {f.route.nodes for f in flights}, any(f.route.waypoints for f in flights)
        return {f: f.steps for f in self._forecast if f.route.nodes in routes or (at_waypoints and f.route.waypoints)}


def through_queues(so_far: Forecast, first: int, held: Container[tuple[Flight, Link]] = ()) -> Forecast:
    """Rule 2, from the step `first` on. In that step, the `held` flights stay in their links.

    A link is a queue. Only its first flight may leave it, one in a step, and only to a waypoint that no other flight
    passes in that step. Of two that want a waypoint, the one that was due first gets it.
    """
    forecast = {flight: list(steps) for flight, steps in so_far.items()}
    queues: defaultdict[Link, deque[Flight]] = defaultdict(deque)
    turns: list[tuple[int, int, int, Link]] = []  # when the first of each queue tries to leave it
    taken: set[tuple[object, int]] = set()

    def call(link: Link, step: int) -> None:
        flight = queues[link][0]
        due = forecast[flight][-1] + flight.route.link_steps[len(forecast[flight]) - 1]
        due += flight.slow_steps.get(link, 0)
        heapq.heappush(turns, (max(step, due), due, flight.plan.id, link))

    def join(flight: Flight, step: int) -> None:
        link = flight.route.links[len(forecast[flight]) - 1]
        queues[link].append(flight)
        if len(queues[link]) == 1:
            call(link, step)

    for flight in sorted(forecast, key=lambda flight: forecast[flight][-1]):
        join(flight, first)
    while turns:
        step, _, _, link = heapq.heappop(turns)
        flight = queues[link][0]
        is_last = link[1] == flight.route.destination
        slot = link if is_last else link[1], step
        if slot not in taken and not (step == first and (flight, link) in held):
            taken.add(slot)
            forecast[queues[link].popleft()].append(step)
            if not is_last:
                join(flight, step)
        if queues[link]:
            call(link, step + 1)
    return forecast
