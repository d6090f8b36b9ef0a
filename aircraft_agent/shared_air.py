"""How operators share the air: the slots at waypoints, and the levels.

Operators plan without each other, so the fleet promises a flight its air when it is cleared. If the first to ask kept
it, one that books far ahead would have all of it. So a flight gives way to that of an operator which has fewer flights
for its share in the time before its takeoff. A promise is no guarantee: the guard checks each takeoff again.
"""

from bisect import bisect, insort
from collections.abc import Callable, Container

from shared.model.flight import FlightPlan, Reason
from shared.model.network import Network
from shared.model.reservations import ReservationTable
from shared.model.shares import LIGHT_MINUTES, turns


class SharedAir:
    """The promises to the flights that are cleared or in the air."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._shares = {operator.id: operator.pad_share for operator in network.operators}
        self._steps = LIGHT_MINUTES / network.step_minutes
        self._reserved = ReservationTable.of(network)
        self._takeoffs: dict[str, list[int]] = {id: [] for id in self._shares}  # flown or promised, in order
        self._displacing: set[FlightPlan] = set()  # those to which another has given way
        self.levels: dict[FlightPlan, float | None] = {}
        """The level of each flight that has a promise, and has not taken off."""

    def promise(
        self, flight: FlightPlan, find_fixed: Callable[[], Container[FlightPlan]] = set
    ) -> dict[FlightPlan, Reason]:
        """Returns what must be cancelled, and why: this flight, or any that give way to it and are not fixed."""
        if flight in self.levels or not (reason := self._add(flight, flight.level_m)):
            return {}
        fixed = find_fixed()
        near = (other for other in self.levels if other.takeoff <= flight.landing and flight.takeoff <= other.landing)
        others = {other: self.levels[other] for other in near if self.gives_way(other, flight.operator, fixed)}
        if not others:
            return {flight: reason}
        for other in others:
            self._remove(other)
        wanted = {flight: flight.level_m} | others
        lost = {each: why for each, level_m in wanted.items() if (why := self._add(each, level_m))}
        if lost and flight not in lost:
            self._displacing.add(flight)
        return lost

    def gives_way(self, flight: FlightPlan, operator: str, fixed: Container[FlightPlan]) -> bool:
        """Whether it does to this operator, which must have the lower load even with one more flight.

        The loads count back at least as far as each one's last takeoff, or a few long flights could keep a rival down
        all day. An operator's only flight in that time never gives way, however small its share is.
        """
        step, owner = flight.takeoff, flight.operator
        since = min(step - self._steps, self._last_before(operator, step), self._last_before(owner, step))
        is_busier = max(self._load(operator, since, step, 1), 1 / self._shares[owner]) < self._load(owner, since, step)
        return is_busier and flight.service_step is None and flight not in fixed

    def turns(self, step: int) -> dict[str, int]:
        """Each operator's place among the clearances of one round."""
        loads = {id: self._load(id, step - self._steps, step) for id in self._shares}
        return turns(self._network.operators, loads, f"air {self._network.first_turn} {step}")

    def note_takeoff(self, flight: FlightPlan) -> None:
        """Its promise is final."""
        del self.levels[flight]

    def cancel(self, flight: FlightPlan) -> None:
        """One that has displaced another still counts, or a planner could do that for ever and never fly."""
        if flight in self.levels:
            self._remove(flight)
            if flight in self._displacing:
                insort(self._takeoffs[flight.operator], flight.takeoff)

    def _add(self, flight: FlightPlan, level_m: float | None) -> Reason | None:
        """At this level, or else at any that is free. Or say why not."""
        profile = self._network.profile(flight)
        if conflict := self._reserved.conflict(profile.in_air(None), flight.takeoff):
            return conflict.resource[0]
        self.levels[flight] = self._reserved.free_level(profile, flight.takeoff, level_m)
        self._reserved.add(profile.in_air(self.levels[flight]), flight.takeoff)
        insort(self._takeoffs[flight.operator], flight.takeoff)
        return None

    def _remove(self, flight: FlightPlan) -> None:
        self._reserved.remove(self._network.profile(flight).in_air(self.levels.pop(flight)), flight.takeoff)
        takeoffs = self._takeoffs[flight.operator]
        del takeoffs[bisect(takeoffs, flight.takeoff) - 1]

    def _last_before(self, operator: str, step: int) -> int:
        count = bisect(self._takeoffs[operator], step - 1)
        return self._takeoffs[operator][count - 1] if count else -1

    def _load(self, operator: str, since: float, step: int, more: int = 0) -> float:
        takeoffs = self._takeoffs[operator]
        return (bisect(takeoffs, step) - bisect(takeoffs, since) + more) / self._shares[operator]
