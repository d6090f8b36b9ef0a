"""With `policy.wait_hour`: which loads are worth a flight yet, and what an empty flight costs.

A policy plans as it always does, on a view without the requests that should wait for a fuller flight. Prices are in
steps of one request's waiting. docs/scheduling.md derives the rules.
"""

import dataclasses
from collections import defaultdict
from types import MappingProxyType

import numpy as np

from central_planner.policies.forecast import Forecast
from central_planner.policies.route_arrays import TINY, Numbers, normal_chance, route_arrays
from central_planner.policies.takeoffs import AHEAD
from central_planner.view import View
from shared.model.boarding import boarders
from shared.model.demand import Request
from shared.model.energy import able_from
from shared.model.fleet import largest_type
from shared.model.route import FlightProfile, Pair
from shared.model.steps import FOREVER

LEAST_WAIT_HOUR = 1e-3
"""In place of 0, by which no price can be divided."""
DOUBT = 1.5
"""A count of flights to come varies by so many of its standard deviations, because the rates are only estimates."""
MOST_WAITING = 2
"""In prices of its flight. A load's waiting comes to one on average, so at this much the forecast was wrong."""
RUSH_HOURS = 4
"""The energy of so many hours is taken to set the day's peak power."""
FLEET_COST = 0.125
"""For the time that a flight takes its aircraft. At 1/4, a busy fleet would have the loads of `Forecast.sharing`."""
STRIDES = (0.5, 0.3, 0.18, 0.11, 0.06, 0.04, 0.02, 0.01)
"""The most by which each round of the search may change a shortage. Larger strides would swing for ever."""


def with_prices(view: View, forecast: Forecast, wait_hour: float | None) -> tuple[View, Forecast, Numbers | float]:
    """The view and the forecast to plan on, and what to add to `empty_cost`, by type, start and end."""
    if wait_hour is None or view.network.prices is None or not (view.airways.routes and view.aircraft):
        return view, forecast, 0.0
    economy = Economy(view, forecast, max(wait_hour, LEAST_WAIT_HOUR))
    sharing = np.maximum(forecast.sharing, economy.sizes)
    return economy.due_view(), dataclasses.replace(forecast, sharing=sharing), economy.empty_costs()


class Economy:
    """One step's prices, and the loads that they hold back."""

    def __init__(self, view: View, forecast: Forecast, wait_hour: float) -> None:
        self._view, self._forecast, self._arrays = view, forecast, route_arrays(view)
        self._party = (sum(view.passengers_seen.values()) + TINY) / (sum(view.requests_seen.values()) + TINY)
        self._wait_step = wait_hour * view.network.step_hours * self._party
        self._queues: defaultdict[Pair, list[Request]] = defaultdict(list)
        for request in view.unplanned:
            self._queues[request.pair].append(request)
        self._types = [largest_type(view.network, pair) for pair in self._arrays.pairs]
        scheduled = {flight.service for flights in view.departures.values() for flight in flights if not flight.cutoff}
        self._services: defaultdict[Pair, list[int]] = defaultdict(list)  # those that a waiting load may yet get
        for service in view.services:
            if service not in scheduled and service.step >= view.first_step:
                self._services[service.pair].append(service.step)
        self._balance()
        self._held: set[int] = set()
        self._is_urgent = np.zeros(len(self._arrays.vertiports), dtype=bool)
        for pair in self._queues.keys() & self._arrays.pairs.keys():
            self._weigh(pair)

    def due_view(self) -> View:
        """A booking gets no flight ahead of its time on a route where it might wait for others."""
        view, pairs = self._view, self._arrays.pairs
        due = {pair: tuple(r for r in queue if r.id not in self._held) for pair, queue in view.queues.items()}
        soon = view.first_step + AHEAD * self._forecast.round_trip + 1
        shared = {pair for pair, size in zip(pairs, self.sizes, strict=True) if size > 1}
        return dataclasses.replace(
            view,
            queues=MappingProxyType({pair: queue for pair, queue in due.items() if queue}),
            bookings=tuple(b for b in view.bookings if b.step > soon or b.pair not in shared),
            _flight_price=self._price,
        )

    def empty_costs(self) -> Numbers:
        """For an airborne step. An aircraft saves the waiting of a whole load, so each of its requests pays a share."""
        arrays, network, types = self._arrays, self._view.network, self._view.network.aircraft_types
        by_type = [sum(map(self._own, t.profiles)) / (sum(p.steps for p in t.profiles) + TINY) for t in types]
        load = np.maximum(arrays.leaving(self._forecast.shares * self.sizes), 1)
        can_fetch = network.patience is None or network.patience > arrays.mean_chain  # Or one must be there already.
        costs: Numbers = np.array(by_type)[:, None, None] * self._factors * (~self._is_urgent * can_fetch / load)
        return costs

    def _own(self, profile: FlightProfile) -> float:
        network = self._view.network
        power = profile.kwh * network.prices.peak_kw_day / RUSH_HOURS if network.prices else 0
        return (network.flight_cost(profile, self._view.step) + power) / self._wait_step

    def _price(self, profile: FlightProfile) -> float:
        numbers = self._arrays.vertiports
        return self._own(profile) * float(self._factors[numbers[profile.origin], numbers[profile.destination]])

    def _balance(self) -> None:
        """Find each vertiport's shortage at the day's end: from -1 if aircraft are sure to be over, to 1 if lacking.

        A flight from 1 to -1 costs twice its price, because it needs an empty one back. The opposite flight is free.
        The prices set the sizes of the loads, and these set the shortages.
        """
        view, arrays, network, rates = self._view, self._arrays, self._view.network, self._forecast.rates
        own = np.array([self._own(type.by_pair[pair]) for type, pair in zip(self._types, arrays.pairs, strict=True)])
        busy = sum(aircraft.ready > view.first_step for aircraft in view.aircraft.values()) / len(view.aircraft)
        load = np.sqrt(rates * arrays.round_trip).sum() / len(view.aircraft)
        own += FLEET_COST * arrays.round_trip * np.square(busy * load)
        most = np.maximum([(type.seats or 1) / self._party for type in self._types], 1)
        requests = rates * max(0, network.end_step - view.first_step)
        requests += [len(self._queues.get(pair, ())) for pair in arrays.pairs]
        places = [arrays.vertiports[a.at] for a in (*view.aircraft.values(), *view.grounded.values())]
        away = [v.aircraft for v in network.vertiports] - np.bincount(places, minlength=len(arrays.vertiports))
        shortage, services = np.zeros(len(away)), [len(self._services[pair]) for pair in arrays.pairs]
        for stride in STRIDES:
            self._factors = 1 + (shortage[:, None] - shortage) / 2
            self._prices = own * self._factors[arrays.origin, arrays.destination]
            self.sizes = np.clip(np.sqrt(2 * rates * self._prices), 1, most)
            flights = np.maximum(requests / self.sizes, services)
            lacking = away + arrays.leaving(flights) - arrays.arriving(flights)
            variance = arrays.leaving(flights / self.sizes) + arrays.arriving(flights / self.sizes) + 0.5
            wanted = 2 * normal_chance(lacking / (DOUBT * np.sqrt(variance))) - 1
            shortage += np.clip(wanted - shortage, -stride, stride)

    def _weigh(self, pair: Pair) -> None:
        """Hold the pair's last load while a step of its waiting costs less than the route does in a mean step.

        A service is paid for whether or not they board it. So they also wait for one if that costs less than a flight.
        """
        view, queue, route = self._view, self._queues[pair], self._arrays.pairs[pair]
        type, price, size = self._types[route], self._prices[route], self.sizes[route]
        start, end = self._arrays.origin[route], self._arrays.destination[route]
        last = self._last_step(min(r.step for r in queue), type.by_pair[pair])
        while len(aboard := boarders(queue, type.seats)) < len(queue):
            queue = queue[len(aboard) :]
        passengers, parties = sum(r.passengers for r in queue), [r.passengers for r in view.recent_requests] or [1]
        service = min(self._services[pair], default=FOREVER)
        if service < last and (service - view.first_step) * passengers / self._party < price:
            self._held.update(request.id for request in queue)
            return
        if view.first_step + self._steps_to_leave(pair) >= last:
            self._is_urgent[start] = True
            return
        fits = sum(party for party in parties if passengers + party <= (type.seats or 0)) / sum(parties)
        mean_step = self._forecast.rates[route] * price / size + (size - 1) / 2
        waited = sum((view.first_step - request.step) * request.passengers for request in queue) / self._party
        may_wait = view.first_step < view.network.end_step and waited < MOST_WAITING * price
        if may_wait and passengers / self._party < fits * mean_step:
            self._held.update(request.id for request in queue)
            self._factors[start, end] *= max(0, 1 - passengers / self._party / size)  # An empty flight would take them.

    def _last_step(self, made: int, profile: FlightProfile) -> int:
        """For a takeoff, before a request's patience ends or a curfew starts."""
        network, now = self._view.network, self._view.first_step
        ends = (profile.origin, 0), (profile.destination, profile.steps)
        curfews = (curfew.start - steps for id, steps in ends for curfew in network.vertiport(id).curfews)
        leaves = FOREVER if network.patience is None else made + network.patience
        return min([leaves, *(step for step in curfews if step > now)])

    def _steps_to_leave(self, pair: Pair) -> float:
        """How long it could take until every pair that waits at the origin has had an aircraft and a pad."""
        view, network, arrays = self._view, self._view.network, self._arrays
        rivals, route = sum(origin == pair[0] for origin, _ in self._queues), network.route(*pair)
        able = [able_from(network, a, route) <= view.first_step for a in view.aircraft.values() if a.at == pair[0]]
        fetching = 0 if sum(able) >= rivals else arrays.longest_chain + arrays.recharge[arrays.pairs[pair]]
        return (rivals + 1) * network.pad_separation + fetching
