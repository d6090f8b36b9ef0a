"""A user's own rules for a vertiport."""

from collections.abc import Mapping, Sequence
from functools import partial

from shared.model.demand import Request
from shared.model.flight import FlightPlan
from shared.model.network import Network
from shared.model.steps import FOREVER
from shared.own_agent import Guard, OwnAgent, whole_number


class VertiportOperator(OwnAgent):
    """Your own rules for one vertiport. It is asked only about flights that the built-in rules allow."""

    id: str
    """Of its vertiport."""
    queues: Mapping[str, Sequence[Request]]
    """The requests that wait here, by their next stop, in the order in which they board."""

    def earliest_takeoff(self, flight: FlightPlan, takeoffs: Sequence[int]) -> int:
        """Return `flight.takeoff` to clear it. A later step refuses it, and the planner leaves the steps between free.

        `takeoffs` has the steps of the other takeoffs here, flown or cleared, in order.
        """
        return flight.takeoff

    def earliest_landing(self, flight: FlightPlan, landings: Sequence[int]) -> int:
        """The same for `flight.landing`. It is asked before the takeoff: an aircraft in the air is never refused."""
        return flight.landing


class OperatorRules:
    """Asks a user's operator. `queues` are the vertiport's own, and only copies are shown."""

    def __init__(
        self,
        operator: type[VertiportOperator] | VertiportOperator,
        network: Network,
        id: str,
        seed: int,
        queues: Mapping[str, Sequence[Request]],
    ) -> None:
        self._guard = Guard(operator, network, f"vertiport:{id} {seed}", id=id, queues={})
        self._id = id
        self._queues = queues
        self.takeoffs: list[int] = []
        self.landings: list[int] = []
        """The steps of those that have happened."""

    def refuses_until(self, flight: FlightPlan, others: Sequence[int], step: int) -> int | None:
        """The step that the operator offers in place of the flight's own. `others` are the steps that are booked."""
        self._guard.set(step=step, queues={to: tuple(queue) for to, queue in self._queues.items() if queue})
        event, past = ("takeoff", self.takeoffs) if flight.origin == self._id else ("landing", self.landings)
        read = partial(whole_number, wanted=f"Return a step as a whole number: flight.{event} accepts the flight.")
        earliest = self._guard.ask(f"earliest_{event}", read, flight, tuple(sorted([*past, *others])))
        return min(earliest, FOREVER) if earliest > getattr(flight, event) else None
