"""From a scenario's `[demand]` table to a `Demand` in steps, refusing what the network cannot fly."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from shared.errors import suggest
from shared.model.demand import Demand, Rate
from shared.model.network import Network
from shared.model.paths import shortest_paths
from shared.model.route import Pair
from vertisync.inputs import limits
from vertisync.inputs.clock import Clock
from vertisync.inputs.documents import Mistake, place
from vertisync.inputs.schema import DemandTable

_KINDS = {
    "pairs": ("pairs", "trips"),
    **dict.fromkeys(("table", "table_hours", "columns.per_hour"), ("table",)),
    **dict.fromkeys(("time_unit", "date", "columns.am_pm", "columns.date", "columns.passengers"), ("trips",)),
    **dict.fromkeys(("sheet", "columns", "max_access_km"), ("trips", "table")),
}
"""The kinds of demand that each key may stand beside."""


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

    def knows(self, *ids: str) -> bool:
        """Whether all of these are vertiports."""
        return all(id in self._ids for id in ids)

    def problem(self, origin: str, destination: str) -> str | None:
        """Why the pair cannot be flown, and what to do about it. None if it can be flown."""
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


def refuse_unused_keys(table: DemandTable) -> None:
    """Those that this kind of demand has no use for. Recorded trips replace `process`, `pairs` and `profile`."""
    kind = "trips" if table.trips is not None else "table" if table.table is not None else "pairs"
    given = [key for key in _KINDS if key in table.model_fields_set and getattr(table, key) not in (None, [])]
    given += (key for role in table.columns.document() if (key := f"columns.{role}") in _KINDS)
    for key in given:
        if kind not in _KINDS[key]:
            raise Mistake(f"demand.{key}", f"this has no effect when the demand is from demand.{kind}. Take it out.")


def drawn_demand(table: DemandTable, clock: Clock, reach: Reach) -> Demand:
    if not table.pairs:
        raise Mistake("demand", "there is no demand. Give it pairs, a table, or a file of trips.")
    per_hour: dict[Pair, float] = {}
    for index, pair in enumerate(table.pairs):
        if problem := reach.problem(pair.origin, pair.destination):
            if not pair.per_hour and reach.knows(pair.origin, pair.destination):
                continue
            raise Mistake(place("demand.pairs", index), problem)
        if (pair.origin, pair.destination) in per_hour:
            raise Mistake(
                place("demand.pairs", index), f"{pair.origin} to {pair.destination} is listed twice. Keep one."
            )
        per_hour[pair.origin, pair.destination] = pair.per_hour
    return demand_at(per_hour, table, clock)


def demand_at(per_hour: Mapping[Pair, float], table: DemandTable, clock: Clock) -> Demand:
    """These rates, under the table's process, profile and scale."""
    for index, (earlier, later) in enumerate(pairwise(table.profile), 1):
        if later.at <= earlier.at:
            raise Mistake(
                place("demand.profile", index, "at"),
                'this is not after the time before it. Put them in order, and write 1 a.m. of the next day as "25:00".',
            )
    rates = tuple(Rate(*pair, rate * clock.step_minutes / 60) for pair, rate in per_hour.items())
    profile = tuple((clock.step_at(point.at), point.factor) for point in table.profile)
    demand = Demand(table.process or "poisson", rates, profile, scale=table.scale)
    peak = peak_factor(demand, clock.end_step)
    listed = [(pair.origin, pair.destination) for pair in table.pairs]
    for rate in rates:
        if demand.process == "bernoulli" and rate.per_step * peak > 1 + 1e-9:
            raise Mistake(
                place("demand.pairs", listed.index((rate.origin, rate.destination)), "per_hour")
                if listed
                else "demand.process",
                f"at its peak {rate.origin} to {rate.destination} has {rate.per_step * peak:g} requests a step, and a "
                'Bernoulli process makes at most one. Lower the rate, or use process = "poisson".',
            )
    return demand


def profile_notes(table: DemandTable, clock: Clock) -> Iterator[Mistake]:
    """On a night clock, a factor that holds at the start may have been meant for after midnight."""
    begun = [point.at for point in table.profile if point.at <= clock.start_seconds]
    if begun and clock.may_be_tomorrow(begun[-1]):
        yield Mistake(
            place("demand.profile", len(begun) - 1, "at"),
            'this is before the clock starts, so it holds from the start. Write 1 a.m. of the next day as "25:00".',
        )


def peak_factor(demand: Demand, end_step: int) -> float:
    """The highest that rates are multiplied by, `scale` included."""
    return max((factor for _, factor in _periods(demand, end_step)), default=0)


def expected_requests(demand: Demand, network: Network) -> float:
    """A party that is larger than an aircraft makes several."""
    if demand.process != "trips":
        steps = sum(steps * factor for steps, factor in _periods(demand, network.end_step))
        return steps * sum(rate.per_step for rate in demand.rates)
    seats = network.seats
    return demand.scale * (sum(-(-trip.passengers // seats) for trip in demand.trips) if seats else len(demand.trips))


def check_requests(demand: Demand, network: Network) -> None:
    if (expected := expected_requests(demand, network)) > limits.REQUESTS:
        problem = f"it makes about {expected:,.0f} requests, and the limit is {limits.REQUESTS:,}"
        raise Mistake("demand", f"{problem}. Check the rates and demand.scale, or shorten the clock.")


def _periods(demand: Demand, end_step: int) -> Iterator[tuple[int, float]]:
    """How many steps each factor holds for, `scale` included."""
    for (start, factor), (end, _) in pairwise([(0, 1.0), *demand.profile, (end_step, 0.0)]):
        if (steps := min(end, end_step) - max(start, 0)) > 0:
            yield steps, factor * demand.scale
