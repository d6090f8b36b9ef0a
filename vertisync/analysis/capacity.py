"""A scenario's capacity: how much demand it can sustain, and what stands in the way of more.

The day is cut into stretches of constant rates, so that a morning flow and the evening's flow back do not cancel.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from demand_generator.requests import is_firm, requests
from shared.model.demand import Request
from shared.model.fleet import speed_spreads
from shared.model.journeys import by_leg, on_legs
from shared.model.network import Network
from shared.model.route import Pair
from vertisync.analysis.common import counts_passengers, left_out, most_places
from vertisync.analysis.steady import Loads, greatest_share, largest_factor, least_fleet, limits
from vertisync.scenario.scenario import Scenario

DIGITS = 6
FEWEST, MOST, ROUTES_IN_ALL = 6, 48, 12_000
"""How many stretches are kept. Each needs a linear program, and 12,000 routes in all take about two seconds."""


@dataclass(frozen=True)
class Capacity:
    """A factor multiplies the scenario's rates, with `demand.scale` already in them, as the profile's factors do."""

    max_factor: float
    """No policy sustains more with the scenario's fleet. It is infinite if every rate is zero."""
    max_factor_unlimited_fleet: float
    peak_factor: float
    """The factor at the peak: the stretch of the day that is hardest to fly."""
    limits: tuple[str, ...]
    limits_unlimited_fleet: tuple[str, ...]
    min_aircraft: int | None
    """No smaller fleet sustains the peak. None if no fleet does."""
    max_share_flown: float
    """Of the requests at a peak that never ends. The others queue up or, with a patience, leave."""
    requests_per_hour: float
    """On all pairs of the peak together, at a factor of 1."""
    peak_start: str
    peak_end: str
    """The clock times of the peak."""
    peak_date: str | None
    """With `demand.dates`, the day with the most trips. All figures are of that day."""
    notes: tuple[str, ...] = ()
    """What the figures leave out. They are upper bounds all the same."""


@dataclass(frozen=True)
class Stretch:
    """The demand from step `start` to before `end`: `factor` times these requests a step, and the flights they fill."""

    start: int
    end: int
    factor: float
    requests: dict[Pair, float]
    """By origin and destination."""
    loads: Loads


class Peak:
    """The stretch of the day whose demand is largest against capacity, and the most of that demand that can be flown.

    With `any_fleet`, capacity is that of the best number of aircraft.
    """

    def __init__(self, scenario: Scenario, any_fleet: bool = False) -> None:
        day = busiest_day(scenario)
        self._network, self._any_fleet, self._stretches = day.network, any_fleet, _stretches(day)
        most = [(largest_factor(day.network, stretch.loads, any_fleet), stretch) for stretch in self._stretches]
        self.max_factor, self.stretch = min(most, key=lambda one: round(one[0] / (one[1].factor or 1), DIGITS))
        self.start, self.end = day.clock.time_at(self.stretch.start), day.clock.time_at(self.stretch.end)
        self.date = str(day.dates[0]) if day.dates else None

    def limits(self) -> tuple[str, ...]:
        """What is full at `max_factor`."""
        return limits(self._network, self.stretch.loads, self.max_factor, self._any_fleet)

    def min_aircraft(self) -> int | None:
        """No smaller fleet sustains every stretch. None if no fleet does."""
        fleets = [least_fleet(self._network, stretch.loads, stretch.factor) for stretch in self._stretches]
        return None if None in fleets else max(fleet or 0 for fleet in fleets)


def capacity(scenario: Scenario) -> Capacity:
    """Upper bounds on what any policy can sustain, with types, empty flights, charging, seats and stands counted."""
    network, own = scenario.network, Peak(scenario)
    peak, unlimited = own.stretch, Peak(scenario, any_fleet=True)
    # With any fleet, another stretch may be the hardest. Its factor is put on the scale of the peak.
    to_peak = peak.factor / unlimited.stretch.factor if peak.factor else 1
    return Capacity(
        max_factor=round(own.max_factor, DIGITS),
        max_factor_unlimited_fleet=round(unlimited.max_factor * to_peak, DIGITS),
        peak_factor=round(peak.factor, DIGITS),
        limits=own.limits(),
        limits_unlimited_fleet=unlimited.limits(),
        min_aircraft=own.min_aircraft(),
        max_share_flown=round(greatest_share(network, peak.loads, peak.factor, peak.requests), DIGITS),
        requests_per_hour=round(sum(peak.requests.values()) * 60 / network.step_minutes, DIGITS),
        peak_start=own.start,
        peak_end=own.end,
        peak_date=own.date,
        notes=not_counted(network) + _on_changes(peak) + left_out(scenario),
    )


def not_counted(network: Network) -> tuple[str, ...]:
    """The rules of this network that steady traffic cannot model, each as a sentence."""
    notes = []
    if any(vertiport.curfews for vertiport in network.vertiports):
        notes.append("Capacity is that of the hours without a curfew. Requests during one must wait until it ends.")
    if speed_spreads(network):
        notes.append("Capacity does not count the gaps that a fast aircraft needs behind a slow one in a link.")
    return tuple(notes)


def _on_changes(peak: Stretch) -> tuple[str, ...]:
    note = "A journey counts on each leg of its quickest chain. A policy that uses other stops may carry more."
    return (note,) if peak.requests.keys() - peak.loads.keys() else ()


def busiest_day(scenario: Scenario) -> Scenario:
    """Of many recorded days, the one with the most trips. Only that one is judged."""
    recorded = scenario.recorded
    return scenario.for_seed(recorded.trips.busiest() + 1, copies=False) if recorded and scenario.dates else scenario


def drawn_stretches(scenario: Scenario) -> list[Stretch]:
    """Between each two changes of the rates, the time in which the profile is highest."""
    network, demand, found = scenario.network, scenario.demand, []
    for start, end, holding in demand.windows(network.end_step):
        rates: defaultdict[Pair, float] = defaultdict(float)
        for rate in holding:  # A pair has one for each priority.
            rates[rate.origin, rate.destination] += rate.per_step * demand.scale
        loads = {leg: rate / most_places(network, leg) for leg, rate in on_legs(network, rates.items()).items()}
        found.append(Stretch(*max(demand.factors(start, end), key=lambda part: part[2]), rates, loads))
    return found


def _stretches(scenario: Scenario) -> list[Stretch]:
    """Those that may be the hardest to fly, in order. There is always one."""
    most = min(MOST, max(FEWEST, ROUTES_IN_ALL // len(scenario.network.profiles)))
    if scenario.demand.process == "trips":
        found = _recorded_stretches(scenario, most)
    else:
        drawn = drawn_stretches(scenario)
        found = [drawn[n] for n in _busiest([one.factor * sum(one.requests.values()) for one in drawn], most)]
    busy = [stretch for stretch in found if stretch.factor and any(stretch.loads.values())]
    return busy or found[:1] or [Stretch(0, scenario.network.end_step, 0.0, {}, {})]


def _recorded_stretches(scenario: Scenario, most: int) -> list[Stretch]:
    """Hours that start at any step. A factor of 1 is the mean rate of all requests, with that hour's mix of pairs."""
    network, end = scenario.network, scenario.network.end_step
    made = list(requests(network, replace(scenario.demand, scale=1.0), seed=0, of=is_firm))
    hour = min(end, scenario.clock.steps(60))
    before = np.searchsorted(np.minimum([request.step for request in made], end - 1), np.arange(end + 1))
    counts, found = before[hour:] - before[:-hour], []
    counts = counts + (np.diff(before)[: len(counts)] > 0) / 2  # Of equal hours, one that starts with a request.
    for start in _busiest(counts.tolist(), min(most, 1 + len(counts) // scenario.clock.steps(15))):
        if some := made[before[start] : before[start + hour]]:
            each = scenario.demand.scale * len(made) / end / len(some)
            rates = {pair: count * each for pair, count in Counter(request.pair for request in some).items()}
            loads = {leg: _least_flights(network, leg, queue) * each for leg, queue in by_leg(network, some).items()}
            found.append(Stretch(start, start + hour, len(some) / hour / (len(made) / end), rates, loads))
    return found


def _busiest(sizes: Sequence[float], most: int) -> list[int]:
    """Every position or, if there are too many, that of the largest in each of `most` equal parts."""
    parts = np.array_split(np.arange(len(sizes)), min(most, len(sizes)))
    return [max(part.tolist(), key=sizes.__getitem__) for part in parts]


def _least_flights(network: Network, pair: Pair, parties: Sequence[Request]) -> float:
    """A pair needs a flight for each full load, and one for each party that fills more than half the seats.

    The second would overstate the seats that are filled, so it is left out where they decide the type or the energy.
    """
    first, *others = network.aircraft_types
    whole_flights = not others and (first.battery is None or first.battery.empty_share == 1)
    seats, counted = most_places(network, pair), counts_passengers(network, pair)
    sizes = [party.passengers if counted else 1 for party in parties]
    return max(sum(sizes) / seats, whole_flights * sum(2 * size > seats for size in sizes))
