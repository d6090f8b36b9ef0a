"""From a scenario's `[demand]` table to a `Demand` in steps, refusing what the network cannot fly."""

from collections.abc import Mapping
from itertools import pairwise

from shared.demand import Demand, Rate
from shared.errors import suggest
from shared.network import Network, Pair
from shared.paths import shortest_paths
from vertisync.inputs.clock import Clock
from vertisync.inputs.documents import Mistake, place
from vertisync.inputs.schema import DemandTable


class Reach:
    """Knows why a pair cannot be flown."""

    def __init__(self, network: Network, out_of_range: Mapping[Pair, str]) -> None:
        self._network = network
        self._out_of_range = out_of_range
        self._ids = [vertiport.id for vertiport in network.vertiports]
        graph: dict[str, dict[str, int]] = {"": {v.id: 0 for v in network.vertiports if v.aircraft}}
        for route in network.routes:
            graph.setdefault(route.origin, {})[route.destination] = route.steps
        self._reached = shortest_paths(graph, "").keys()

    def problem(self, origin: str, destination: str) -> str | None:
        if self._network.has_route(origin, destination):
            if origin in self._reached:
                return None
            return (
                f"no aircraft can reach {origin} to fly to {destination}. "
                f"Add a route that leads to {origin}, or park aircraft there."
            )
        for end in (origin, destination):
            if end not in self._ids:
                return f"there is no vertiport {end!r}. {suggest(end, self._ids)}"
        if origin == destination:
            return f"{origin} is both the origin and the destination. Change one of them."
        return self._out_of_range.get((origin, destination)) or (
            f"there is no route from {origin} to {destination}. Add one to the network, or take out this demand."
        )


def drawn_demand(table: DemandTable, clock: Clock, reach: Reach) -> Demand:
    if not table.pairs:
        raise Mistake("demand", "there is no demand. Give it pairs, or a file of trips.")
    rates: dict[Pair, Rate] = {}
    for index, pair in enumerate(table.pairs):
        if problem := reach.problem(pair.origin, pair.destination):
            raise Mistake(place("demand.pairs", index), problem)
        if (pair.origin, pair.destination) in rates:
            raise Mistake(
                place("demand.pairs", index), f"{pair.origin} to {pair.destination} is listed twice. Keep one."
            )
        per_step = pair.per_hour * clock.step_minutes / 60
        rates[pair.origin, pair.destination] = Rate(pair.origin, pair.destination, per_step)
    for index, (earlier, later) in enumerate(pairwise(table.profile), 1):
        if later.at <= earlier.at:
            raise Mistake(
                place("demand.profile", index, "at"),
                'this is not after the time before it. Put them in order, and write 1 a.m. of the next day as "25:00".',
            )
    profile = tuple((clock.step_at(point.at), point.factor) for point in table.profile)
    demand = Demand(table.process or "poisson", tuple(rates.values()), profile, scale=table.scale)
    peak = max(demand.factor(step) for step in (0, *(step for step, _ in profile if 0 < step < clock.end_step)))
    for index, rate in enumerate(demand.rates):
        if demand.process == "bernoulli" and rate.per_step * peak > 1 + 1e-9:
            raise Mistake(
                place("demand.pairs", index, "per_hour"),
                f"at its peak this is {rate.per_step * peak:g} requests a step, and a Bernoulli process makes at most "
                'one. Lower the rate, or use process = "poisson".',
            )
    return demand
