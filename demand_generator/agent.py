"""The demand generator: brings each request to its origin, in the step in which it is made."""

from collections.abc import Sequence

from demand_generator.requests import requests
from shared.agent import Agent, Letter, Moment, Phase, Post, Reply
from shared.demand import Demand
from shared.messages import Arrival, Request, vertiport_name
from shared.network import Network


class DemandGenerator(Agent):
    def __init__(self, network: Network, demand: Demand, seed: int) -> None:
        self._requests = requests(network, demand, seed)
        self._next = next(self._requests, None)

    def handle(self, now: Moment, mail: Sequence[Letter]) -> Reply:
        arrivals: dict[str, list[Request]] = {}
        while self._next and self._next.step <= now.step:
            arrivals.setdefault(self._next.origin, []).append(self._next)
            self._next = next(self._requests, None)
        posts = tuple(Post((vertiport_name(origin),), Arrival(tuple(made))) for origin, made in arrivals.items())
        return Reply(posts, Moment(self._next.step, Phase.ARRIVE) if self._next else None)
