"""The demand generator: brings each request to its origin, in the step in which it is made."""

from collections.abc import Sequence

from demand_generator.requests import requests
from shared.model.demand import Demand, Request
from shared.model.network import Network
from shared.protocol.agent import Agent, Envelope, Moment, Outgoing, Phase, Reply
from shared.protocol.messages import Arrival, vertiport_name


class DemandGenerator(Agent):
    def __init__(self, network: Network, demand: Demand, seed: int) -> None:
        self._requests = requests(network, demand, seed)
        self._next = next(self._requests, None)

    def handle(self, now: Moment, mail: Sequence[Envelope]) -> Reply:
        arrivals: dict[str, list[Request]] = {}
        while self._next and self._next.step <= now.step:
            arrivals.setdefault(self._next.origin, []).append(self._next)
            self._next = next(self._requests, None)
        outbox = tuple(Outgoing((vertiport_name(origin),), Arrival(tuple(made))) for origin, made in arrivals.items())
        return Reply(outbox, Moment(self._next.step, Phase.ARRIVE) if self._next else None)
