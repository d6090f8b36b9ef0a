"""A user's own demand, and the agent that asks it for each step's trips."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import islice
from random import Random
from typing import Any, NamedTuple

from msgspec.structs import replace

from demand_generator.agent import Announcements
from demand_generator.requests import request_ids, requests_of, trips, with_operator
from shared.model.demand import PROVISIONAL_ID, Demand, Request, Trip
from shared.model.network import Network
from shared.own_agent import Guard, Nonsense, OwnAgent, whole_number
from shared.protocol.agent import Agent, Envelope, Moment, Phase, Reply
from shared.protocol.messages import Abandoned, Boarded

MAX_PASSENGERS = 100_000
"""In one step."""


class Party(NamedTuple):
    """People who want to fly together."""

    origin: str
    destination: str
    passengers: int = 1


class DemandModel(OwnAgent):
    """Your own demand. It may drop the scenario's trips and add others. A request that is made cannot be taken back."""

    waiting: Sequence[Request]
    """The requests that wait for their first flight as this step begins, oldest first."""

    def trips(self, parties: Sequence[Party]) -> Iterable[tuple[str, str, int] | tuple[str, str, int, int]]:
        """Called in every step of the clock, with the scenario's trips. Return those that are really made.

        Each is `(origin, destination, passengers)`, or has a priority as a fourth item.
        """
        return parties

    def boarded(self, request: Request, wait_minutes: float) -> None:
        """The request took off in the step before this one."""

    def abandoned(self, request: Request, wait_minutes: float) -> None:
        """The request ran out of patience in the step before this one."""


class ModelledDemand(Agent):
    """Bookings are the scenario's. One that the model drops in its step is a passenger who does not come."""

    def __init__(self, model: type[DemandModel] | DemandModel, network: Network, demand: Demand, seed: int) -> None:
        self._guard = Guard(model, network, f"demand {seed}", waiting=())
        self._network = network
        self._last_step = network.end_step - (demand.process != "trips")
        self._trips: defaultdict[int, list[Trip]] = defaultdict(list)
        self._announcements, provisional = Announcements(network), request_ids(network, PROVISIONAL_ID + 1)
        for trip in trips(network, demand, seed):
            self._trips[trip.step].append(trip)
            self._announcements.tell_planner(trip, list(requests_of(network, trip, provisional)), demand.notice)
        self._ids = request_ids(network)
        self._with_operator = partial(with_operator, network, demand, Random(f"operators of new trips {seed}"))
        self._waiting: dict[int, Request] = {}

    def handle(self, now: Moment, mail: Sequence[Envelope]) -> Reply:
        self._guard.set(step=now.step)
        for envelope in mail:
            if isinstance(envelope.body, Boarded | Abandoned):
                for request in filter(None, (self._waiting.pop(id, None) for id in envelope.body.requests)):
                    minutes = (envelope.step - request.step) * self._network.step_minutes
                    if isinstance(envelope.body, Boarded) or not envelope.body.cancelled:
                        self._guard.tell(type(envelope.body).__name__.lower(), request, minutes)
        if now.phase is Phase.ARRIVE and now.step <= self._last_step:
            self._make_requests(now.step)
        outbox = self._announcements.take(now.step)
        later = [0] if now.step <= self._last_step else self._announcements.steps()
        return Reply(outbox, now.next(Phase.ARRIVE, later[0]) if later else None)

    def _make_requests(self, step: int) -> None:
        """A party that is one of the scenario's keeps its priority and its cancellation."""
        self._guard.set(waiting=tuple(self._waiting.values()))
        listed = [(Party(trip.origin, trip.destination, trip.passengers), trip) for trip in self._trips.pop(step, ())]
        alike: defaultdict[Party, list[Trip]] = defaultdict(list)
        for party, trip in reversed(listed):
            alike[party].append(trip)
        for party, priority in self._guard.ask("trips", self._read, tuple(party for party, _ in listed)):
            trip = alike[party].pop() if alike[party] else Trip(step, *party)
            trip = trip if priority is None else replace(trip, priority=priority)
            made = list(requests_of(self._network, self._with_operator(trip), self._ids))
            self._waiting.update((request.id, request) for request in made)
            self._announcements.tell_origin(trip, made)

    def _read(self, answer: Any) -> list[tuple[Party, int | None]]:
        wanted = "Return a list of (origin, destination, passengers), or an empty one."
        if not isinstance(answer, Iterable):
            raise Nonsense(wanted)
        parties = []
        for item in islice(answer, MAX_PASSENGERS + 1):
            match item:
                case (str(origin), str(destination), passengers, *more) if len(more) < 2:
                    party = Party(str(origin), str(destination), whole_number(passengers, wanted))
                    priority = whole_number(more[0], wanted) if more else None
                case _:
                    raise Nonsense(wanted)
            if not all(self._network.of(one.id).legs(*party[:2]) for one in self._network.operators):
                raise Nonsense(f"No route leads from {origin!r:.40} to {destination!r:.40}. See self.network.routes.")
            if party.passengers < 1:
                raise Nonsense("A trip needs one passenger or more.")
            if priority is not None and priority not in (allowed := self._network.allowed_priorities):
                raise Nonsense(f"Give a priority that the scenario has, or the next one up: {sorted(allowed)!s:.200}.")
            parties.append((party, priority))
        if sum(party.passengers for party, _ in parties) > MAX_PASSENGERS:
            raise Nonsense(f"One step may have at most {MAX_PASSENGERS:,} passengers.")
        return parties
