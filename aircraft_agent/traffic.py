"""The flights in the air: how long each can wait, and when it diverts.

A flight that leaves its last link holds over the vertiport, until that gives it a pad and a stand.

One figure keeps late flights from running low: the steps that each can spare, given all others that are bound for its
vertiport. A flight leaves or diverts only if each can still wait for one landing. If one cannot, its delay ends early.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import takewhile

from aircraft_agent.dynamics import Dynamics, Flight, LinkQueues, OnTime
from aircraft_agent.separation import Separation
from shared.model.aircraft import KWH_TOLERANCE
from shared.model.disruptions import BLUESKY, Disruptions, flights_can_be_late
from shared.model.energy import low_kwh
from shared.model.network import Network
from shared.protocol.messages import Holding

MOST_HOLD_MINUTES = 30
"""At one vertiport, for an aircraft that can divert. After twice as long in all, it is an emergency."""


class Traffic:
    """Every flight in the air."""

    def __init__(self, network: Network, disruptions: Disruptions, dynamics: Dynamics | None) -> None:
        self._network = network
        self._disruptions = disruptions
        self._most_hold = max(1, round(MOST_HOLD_MINUTES / network.step_minutes))
        self._bound_for: dict[str, list[Flight]] = {vertiport.id: [] for vertiport in network.vertiports}
        can_be_late = flights_can_be_late(network, disruptions)
        self._separation = Separation(network)
        queues = disruptions, self._must_hurry, self._separation.conflict
        if disruptions.dynamics == BLUESKY and network.airspace:
            from aircraft_agent.bluesky import BlueSky  # It needs an extra.

            dynamics = BlueSky(network.airspace, network.step_minutes * 60, *queues)
        self.dynamics: Dynamics = dynamics or (LinkQueues(*queues) if can_be_late else OnTime())
        self.flights: dict[int, Flight] = {}
        """By id."""
        self.holding: dict[str, list[Flight]] = {}
        """By vertiport."""
        self.pad_uses = {vertiport.id: deque[int](maxlen=network.pad_steps) for vertiport in network.vertiports}
        """By vertiport, the last steps in which a flight closed a pad to landings."""

    def without_level(self, new: Sequence[Flight], step: int, start: bool = True) -> Flight | None:
        """Give each a level. Or return one that may not start now. With `start`, all must then `enter`, or none."""
        blocked = self._separation.conflict(self.dynamics.foresee(new, step), new, start) if new else None
        return blocked if blocked is None or blocked in new else new[-1]

    def enter(self, flight: Flight, step: int) -> None:
        """A flight starts on its route."""
        flight.link = 0
        flight.passages.append((flight.route.origin, step))
        self.flights[flight.plan.id] = flight
        self._bound_for[flight.route.destination].append(flight)
        self.dynamics.start(flight, step)

    def advance(self, step: int) -> list[Flight]:
        """Fly one step, and return those that have begun to hold."""
        for flight in (flight for flights in self.holding.values() for flight in flights):
            flight.hold()
        arrived = self.dynamics.advance(step)
        for flight in arrived:
            flight.emergency |= flight.kwh < flight.battery.reserve_kwh / 2 - 1000 * KWH_TOLERANCE
            self.holding.setdefault(flight.route.destination, []).append(flight)
        if arrived:
            self._separation.forget_before(min(flight.plan.takeoff for flight in self.flights.values()))
        return arrived

    def holding_at(self, vertiport: str, id: int | None) -> Flight | None:
        """The flight with this id, if it holds there."""
        return next((flight for flight in self.holding.get(vertiport, ()) if flight.plan.id == id), None)

    def leave(self, flight: Flight) -> None:
        """Take a flight out of its holding."""
        here = flight.route.destination
        self._bound_for[here].remove(flight)
        self.holding[here].remove(flight)
        if not self.holding[here]:
            del self.holding[here]

    def has_time_for(self, new: Iterable[Flight], step: int, takeoffs: Iterable[int] = ()) -> bool:
        """Whether these can start for one vertiport: each flight there can wait for a landing, or is sure of a pad.

        After a short flight, a pad may still be closed by one of the `pad_uses`, or by one of these cleared `takeoffs`.
        """
        new = [replace(flight, passages=[(flight.route.origin, step)], link=0) for flight in new]
        vertiport, k = new[0].route.destination, self._network.pad_separation
        spare = self._spare_steps(vertiport, step, new)
        soonest = {flight: flight.soonest_landing(step) for flight in spare}
        first, uses = min(soonest[flight] for flight in new), (*self.pad_uses[vertiport], *takeoffs)
        return all(
            sum(other <= last for other in soonest.values()) + sum(max(use, first) <= last < use + k for use in uses)
            <= self._pads(vertiport, step)
            for last in (soonest[flight] + max(0, steps) for flight, steps in spare.items() if steps < k)
        )

    def next_landings(self, vertiport: str, step: int) -> tuple[tuple[int, str], ...]:
        """When the flights that a takeoff there could delay expect to land, once this step is flown, and whose."""
        holding, coming = self.holding.get(vertiport, ()), self._bound_for[vertiport]
        landings = ((step if one in holding else one.expected_landing(step + 1), one.plan.operator) for one in coming)
        return tuple(sorted(landing for landing in landings if landing[0] < step + self._network.pad_separation))

    def states(self, vertiport: str, step: int, is_full: Callable[[str, str], bool]) -> tuple[Holding, ...]:
        """What a vertiport must know of the flights that hold over it.

        If it may be unable to take them, they declare an emergency while they can all still land.
        """
        holding, k = self.holding[vertiport], self._network.pad_separation
        to_low, to_empty = self._spare_steps(vertiport, step), self._spare_steps(vertiport, step, to_empty=True)
        is_closed = self._disruptions.closed_pads(vertiport, step, only_sudden=True)
        states = []
        for flight in holding:
            if to_empty[flight] <= k:
                flight.emergency |= bool(is_closed or (flight.hold_steps and is_full(vertiport, flight.plan.operator)))
            spare = (to_empty if flight.emergency else to_low)[flight]
            left, calm = self._steps_left(flight), self._steps_to_emergency(flight)
            states.append(Holding(flight.plan, max(0, left), max(0, calm), flight.emergency, max(0, spare)))
        return tuple(states)

    def diverts(self, flight: Flight, step: int, has_no_room: bool, free_stands: Callable[[str, str], int]) -> bool:
        """For a flight that may not land in this step: it diverts at its last chance, or else it holds."""
        here, k = flight.route.destination, self._network.pad_separation
        # Two steps, here and below, because a takeoff may enter its first link in the last one.
        is_low = here in self._network.without_chargers and flight.steps_to(self._low_kwh(flight)) < 2
        may_divert = (has_no_room or is_low) and not flight.emergency
        options = self._diversions(flight, step, free_stands) if may_divert else ()
        options = sorted(options, key=lambda other: (other.route.steps, other.route.destination))
        is_last_chance = options and options[0].steps_to(self._low_kwh(options[0])) < k + 2
        if options and (is_low or is_last_chance or step - flight.passages[-1][1] >= self._most_hold):
            entered = {other.route.links[0] for other in self.flights.values() if other.passages[-1] == (here, step)}
            for best in takewhile(lambda other: other.route.links[0] not in entered, options):
                if not self.without_level([best], step):
                    self.leave(flight)
                    flight.route, flight.delays, flight.kwh, flight.level_m = best.route, {}, best.kwh, best.level_m
                    self.enter(flight, step)
                    return True
        flight.emergency |= self._steps_to_emergency(flight) <= 0
        return False

    def _diversions(self, flight: Flight, step: int, free_stands: Callable[[str, str], int]) -> Iterable[Flight]:
        """The flight as it would be on its way to each alternate that it can reach."""
        for vertiport in self._network.vertiports:
            route = flight.type.by_pair.get((flight.route.destination, vertiport.id))
            is_open = self._disruptions.closed_pads(vertiport.id, step) < vertiport.pads
            is_usable = route and not route.needs_load and not self._disruptions.blocks(route, step)
            if route and is_usable and is_open and free_stands(vertiport.id, flight.plan.operator) > 0:
                other = replace(flight, route=route, link=0, kwh=flight.kwh - route.steps * flight.battery.cruise_kwh)
                if other.steps_to(self._low_kwh(other)) >= 0 and self.has_time_for([other], step):
                    yield other

    def _must_hurry(self, queue: Sequence[Flight], step: int) -> bool:
        """Whether a flight in this link has no more time than it needs to leave it, and to wait for one landing."""
        spare = {end: self._spare_steps(end, step) for end in {flight.route.destination for flight in queue}}
        k = self._network.pad_separation
        return any(
            spare[flight.route.destination][flight] <= k + place
            or flight.steps_to(self._low_kwh(flight) + place * flight.battery.cruise_kwh) < k
            for place, flight in enumerate(queue, 1)
        )

    def _spare_steps(
        self, vertiport: str, step: int, new: Iterable[Flight] = (), to_empty: bool = False
    ) -> dict[Flight, int]:
        """How many steps each flight that is bound there can lose, so that neither it nor a later one runs low.

        They are taken to land in the order in which they get low, one in a step, and one a pad in the separation.
        """
        deadlines = {
            flight: flight.soonest_landing(step) + (self._steps_left if to_empty else self._steps_to_low)(flight)
            for flight in (*self._bound_for[vertiport], *new)
        }
        pads = self._network.vertiport(vertiport).pads if to_empty else self._pads(vertiport, step)
        k = self._network.pad_separation
        latest: list[int] = []
        spare = {}
        for flight in sorted(deadlines, key=deadlines.__getitem__, reverse=True):
            rivals = [*(other - 1 for other in latest[-1:]), *([latest[-pads] - k] if len(latest) >= pads else [])]
            latest.append(min([deadlines[flight], *rivals]))
            spare[flight] = latest[-1] - flight.soonest_landing(step)
        return spare

    def _pads(self, vertiport: str, step: int) -> int:
        return max(1, self._network.vertiport(vertiport).pads - self._disruptions.closed_pads(vertiport, step))

    def _low_kwh(self, flight: Flight) -> float:
        return low_kwh(self._network, flight.type, flight.route.destination)

    def _steps_to_low(self, flight: Flight) -> int:
        return min(flight.steps_to(self._low_kwh(flight)), 2 * self._most_hold - flight.hold_steps)

    def _steps_to_emergency(self, flight: Flight) -> int:
        return min(flight.steps_to(flight.battery.reserve_kwh / 2), 2 * self._most_hold - flight.hold_steps)

    def _steps_left(self, flight: Flight) -> int:
        """Without a battery, an aircraft is taken to have fuel for three times the longest hold."""
        return flight.steps_to(0) if flight.battery.hold_kwh else 3 * self._most_hold - flight.hold_steps
