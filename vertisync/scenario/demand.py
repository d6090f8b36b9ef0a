"""From a scenario's `[demand]` table to a `Demand` in steps, refusing what the network cannot fly."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

from shared.model.demand import Demand, Rate
from shared.model.journeys import largest_party, on_legs
from shared.model.network import Network
from shared.model.route import Pair
from vertisync.inputs import limits
from vertisync.inputs.clock import Clock, format_short_time
from vertisync.inputs.documents import NEXT_DAY, Mistake, check_order, check_span, place
from vertisync.inputs.schema import DemandTable, HourlyRate, ScenarioFile
from vertisync.scenario.network import NetworkBuilder


def listed_demand(table: DemandTable, clock: Clock, built: NetworkBuilder, may_be_none: bool) -> Demand:
    """That of `demand.pairs`. A pair with a rate of 0 needs no route."""
    if not (table.pairs or may_be_none):
        raise Mistake("demand", "there is no demand. Give it pairs, a table, or a file of trips.")
    listed = {}
    for index, pair in enumerate(table.pairs):
        where, problem = place("demand.pairs", index), built.why_not(pair.origin, pair.destination)
        if not problem and (pair.per_hour or built.network.has_route(pair.origin, pair.destination)):
            listed[where] = HourlyRate(
                pair.origin, pair.destination, pair.per_hour, pair.start, pair.end, pair.priority
            )
        elif problem and (pair.per_hour or not {pair.origin, pair.destination} <= built.fleet.keys()):
            raise Mistake(where, problem)
    return demand_at(list(listed.values()), table, clock, list(listed))


def demand_at(hourly: Sequence[HourlyRate], table: DemandTable, clock: Clock, places: Sequence[str] = ()) -> Demand:
    """These rates, under the table's process, profile and scale. `places` says where the file lists each."""
    ends: dict[tuple[str, str, int], float] = {}
    for index, rate in sorted(enumerate(hourly), key=lambda entry: entry[1].start or 0):
        where, start = places[index] if places else "demand.table", rate.start or 0
        check_span(start, rate.end, f"{where}.end")
        if start < ends.get(key := (rate.origin, rate.destination, rate.priority), 0):
            when = f" for {format_short_time(start)}" if start else ""
            problem = f"{rate.origin} to {rate.destination} is listed twice{when}"
            raise Mistake(where, f"{problem}. Keep one, or give each a start and an end so that they do not overlap.")
        ends[key] = math.inf if rate.end is None else rate.end
    check_order((point.at for point in table.profile), "demand.profile")
    minutes = clock.step_minutes
    rates = tuple(Rate(a, b, n * minutes / 60, *clock.window(*span), priority) for a, b, n, *span, priority in hourly)
    profile = tuple((clock.step_at(point.at), point.factor) for point in table.profile)
    demand = Demand(table.process or "poisson", rates, profile, scale=table.scale)
    if demand.process == "bernoulli":
        peaks = _over_windows(demand, clock.end_step, lambda parts: max((factor for *_, factor in parts), default=0))
        for index, (rate, peak) in enumerate(zip(hourly, peaks, strict=True)):
            if peak > 1 + 1e-9:
                raise Mistake(
                    f"{places[index]}.per_hour" if places else "demand.process",
                    f"at its peak {rate.origin} to {rate.destination} has {peak:g} requests a step, and a "
                    'Bernoulli process makes at most one. Lower the rate, or use process = "poisson".',
                )
    return demand


def demand_notes(file: ScenarioFile, has_doors: bool) -> Iterator[Mistake]:
    """On a fare that nobody gave, and on a factor from before a night clock, which may be meant for the next day."""
    ground = file.ground if has_doors and not file.fares else None
    if ground and ground.choice == "value" and not ground.model_fields_set & {"extra_fare", "extra_fare_per_km"}:
        problem = f"this is not given, so a flight is taken to cost each passenger {ground.extra_fare:g} more"
        yield Mistake("ground.extra_fare", f"{problem} than the trip by ground. Set your own.")
    begun = [point.at for point in file.demand.profile if point.at <= file.clock.start]
    if begun and not file.demand.trips and file.clock.as_clock().may_be_tomorrow(begun[-1]):
        problem = "this is before the clock starts, so it holds from the start"
        yield Mistake(place("demand.profile", len(begun) - 1, "at"), f"{problem}. {NEXT_DAY}")


def expected_by_pair(demand: Demand, network: Network) -> dict[Pair, float]:
    """The requests of the whole run, on each pair that has any. A party larger than an aircraft makes several."""
    expected: defaultdict[Pair, float] = defaultdict(float)
    seats = cache(partial(largest_party, network))
    for trip in demand.trips:
        parts = -(-trip.passengers // seats(trip.origin, trip.destination))
        expected[trip.origin, trip.destination] += parts * demand.scale
    totals = _over_windows(demand, network.end_step, lambda parts: sum((end - start) * f for start, end, f in parts))
    for rate, total in zip(demand.rates, totals, strict=True):
        expected[rate.origin, rate.destination] += total
    return {pair: count for pair, count in expected.items() if count}


def expected_by_leg(demand: Demand, network: Network) -> dict[Pair, float]:
    """The same on each route. A journey counts on each of its legs."""
    return on_legs(network, expected_by_pair(demand, network).items())


def expected_requests(demand: Demand, network: Network) -> float:
    return sum(expected_by_pair(demand, network).values())


def check_requests(demand: Demand, network: Network) -> None:
    if (expected := expected_requests(demand, network)) > limits.REQUESTS:
        problem = f"it makes about {expected:,.0f} requests, and the limit is {limits.REQUESTS:,}"
        raise Mistake("demand", f"{problem}. Check the rates and demand.scale, or shorten the clock.")


def _over_windows(
    demand: Demand, end_step: int, combine: Callable[[Iterator[tuple[int, int, float]]], float]
) -> list[float]:
    """Each rate, times `scale`, times what `combine` makes of the profile's factors in its window."""
    windows = {(rate.start, rate.end) for rate in demand.rates}
    factors = {(start, end): combine(demand.factors(start, min(end, end_step))) for start, end in windows}
    return [rate.per_step * demand.scale * factors[rate.start, rate.end] for rate in demand.rates]
