"""One binary for each route and takeoff step, and one function for each family of constraints."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from statistics import fmean
from typing import NamedTuple

from central_planner.pad_rows import add_pad_rows
from central_planner.policies.cycles.cycle import CycleRequests
from central_planner.solver import Program, Solution
from central_planner.stands import PlannedStands
from central_planner.view import View
from shared.model.aircraft import Aircraft
from shared.model.energy import able_from
from shared.model.pads import Pads
from shared.model.route import FlightProfile, Pair

ByStep = defaultdict[int, list[int]]


class Availability:
    """An aircraft counts as available once it holds enough for any open route from where it is.

    That is always safe. It uses what a battery holds at the start of a cycle, but not what is left after a flight.
    """

    def __init__(self, view: View) -> None:
        self._view = view
        self._longest: dict[str, FlightProfile] = {}
        for route in sorted(view.airways.routes, key=lambda route: route.kwh):
            self._longest[route.origin] = route

    def charged(self, aircraft: Aircraft) -> int:
        """The step from which the aircraft can fly any open route."""
        route = self._longest.get(aircraft.at)
        return able_from(self._view.network, aircraft, route) if route else aircraft.ready

    def available(self, aircraft: Aircraft) -> int:
        """The same, but not before the first step that a plan can use."""
        return max(self._view.first_step, self.charged(aircraft))

    def busy_steps(self, route: FlightProfile) -> int:
        """From takeoff until the aircraft is available again, if it took off as soon as it was available."""
        network, onward = self._view.network, self._longest.get(route.destination)
        left = self._longest.get(route.origin, route).kwh - route.kwh
        charging = network.battery.steps_to_gain(onward.kwh - left) if network.battery and onward else 0
        return route.steps + network.turnaround + charging


class Departure(NamedTuple):
    """A flight that the model may choose."""

    step: int
    route: FlightProfile
    loaded: bool


@dataclass(frozen=True)
class Prices:
    """What the objective counts, in steps of one request's waiting."""

    empty: Callable[[FlightProfile], float]
    """An empty flight on a route."""
    left_behind: float
    """Each request that gets no flight, beyond its waiting to the horizon."""
    long_wait: float = math.inf
    """The steps of waiting after which one more counts double."""

    def waiting(self, waited: float, more: int) -> float:
        """A request that has waited so many steps waits so many more."""
        return more + more * (waited + more / 2) / self.long_wait


@dataclass(frozen=True)
class Scope:
    """Which flights the model may choose from."""

    steps: range
    """The takeoff steps. The last is the horizon."""
    empty: Mapping[Pair, range]
    """The pairs that may have empty flights, each with the steps at which they may leave."""

    def size(self, cycle: CycleRequests) -> int:
        """About how many variables the model would have, at most."""
        network, steps = cycle.view.network, len(self.steps)
        tight = sum(vertiport.pads < network.pad_steps for vertiport in network.vertiports)
        pools = 3 * tight * (steps + max(route.steps for route in network.routes))
        empty = sum(map(len, self.empty.values()))
        return steps * (len(cycle.loads) + len(network.vertiports)) + empty + pools


class Model:
    """The flights that a cycle could make, and the rules that bind them."""

    def __init__(self, cycle: CycleRequests, scope: Scope, prices: Prices) -> None:
        self.cycle, self.view, self.steps, self.prices = cycle, cycle.view, scope.steps, prices
        self.program = Program()
        self.availability = Availability(cycle.view)
        self.reserved = cycle.view.reserved()
        self.flights: list[tuple[Departure, int]] = []
        self.leaving: defaultdict[str, ByStep] = defaultdict(lambda: defaultdict(list))
        self.landing: defaultdict[str, ByStep] = defaultdict(lambda: defaultdict(list))
        self.freed: defaultdict[str, ByStep] = defaultdict(lambda: defaultdict(list))
        """The flights whose aircraft become available, by vertiport and step."""
        self.joining: defaultdict[str, Counter[int]] = defaultdict(Counter)
        """How many aircraft become available with no flight of this plan."""
        for aircraft in cycle.view.aircraft.values():
            self.joining[aircraft.at][self.availability.available(aircraft)] += 1
        self._add_flights(scope)
        for constrain in (serve_every_load, balance_aircraft, separate_flights, separate_on_pads, limit_stands):
            constrain(self)

    def departures(self, solution: Solution) -> list[Departure]:
        """The chosen flights, in time order."""
        chosen = (takeoff for takeoff, variable in self.flights if solution.values[variable] > 0.5)
        return sorted(chosen, key=lambda takeoff: takeoff.step)

    def _add_flights(self, scope: Scope) -> None:
        """Leave out those that clash with the schedule, that no aircraft could make, or that come too late."""
        first_aircraft, first = self._first_aircraft(), self.steps.start
        for route in self.view.airways.routes:
            loads, empty_steps = self.cycle.loads.get(route.pair, []), scope.empty.get(route.pair, ())
            if not loads and not empty_steps:
                continue
            ages = [first - request.step for load in loads for request in load.requests]
            per_load, waited = (len(ages) / len(loads), fmean(ages)) if loads else (0, 0)
            for step in range(first_aircraft.get(route.origin, self.steps.stop), self.steps.stop):
                loaded = loads and step <= loads[-1].deadline
                empty = step in empty_steps and self.view.airways.empty_flights(route)
                if not (loaded or empty) or self.reserved.conflict(route.reservations, step):
                    continue
                if loaded:
                    self._add_flight(Departure(step, route, True), per_load * self.prices.waiting(waited, step - first))
                if empty:
                    self._add_flight(Departure(step, route, False), self.prices.empty(route))

    def _add_flight(self, takeoff: Departure, cost: float) -> None:
        step, route, _ = takeoff
        variable = self.program.variable(1, cost, integer=True)
        self.flights.append((takeoff, variable))
        self.leaving[route.origin][step].append(variable)
        self.landing[route.destination][step + route.steps].append(variable)
        self.freed[route.destination][step + self.availability.busy_steps(route)].append(variable)

    def _first_aircraft(self) -> dict[str, int]:
        first: dict[str, int] = {}
        for place, steps in self.joining.items():
            for vertiport, path in self.view.airways.paths_from(place).items():
                step = min(steps) + path.steps
                first[vertiport] = min(step, first.get(vertiport, step))
        return first


def serve_every_load(model: Model) -> None:
    """(2a): each load has a flight by its deadline. Leaving one unserved has a large penalty."""
    loaded = defaultdict(list)
    for takeoff, variable in model.flights:
        if takeoff.loaded:
            loaded[takeoff.route.pair].append((takeoff.step, variable))
    for pair, loads in model.cycle.loads.items():
        left = []
        for count, load in enumerate(loads, 1):
            price = (len(model.steps) + model.prices.left_behind) * len(load.requests)
            left.append(model.program.variable(1, price))
            if count < len(loads) and load.deadline < min(loads[count].deadline, model.steps[-1]):
                in_time = [variable for step, variable in loaded[pair] if step <= load.deadline]
                model.program.at_most(-count, (), in_time + left)
        model.program.equal(len(loads), [variable for _, variable in loaded[pair]] + left)


def balance_aircraft(model: Model) -> None:
    """(2g), (2h), (2j) and (3): a flight takes an aircraft that has landed at its origin, turned round and charged."""
    for vertiport in model.view.network.vertiports:
        leaving, freed, joining = model.leaving[vertiport.id], model.freed[vertiport.id], model.joining[vertiport.id]
        coming, joined = [], 0
        for step in model.steps:
            coming += freed.get(step, [])
            joined += joining[step]
            if step in leaving or step == model.steps[-1]:
                parked = model.program.variable()
                model.program.equal(joined, [parked, *leaving.get(step, [])], coming)
                coming, joined = [parked], 0


def separate_flights(model: Model) -> None:
    """(2e) and rule 3: each waypoint, departure and approach takes one flight a step."""
    passing = defaultdict(list)
    for (step, route, _), variable in model.flights:
        for waypoint, offset in route.waypoints:
            passing[waypoint, step + offset].append(variable)
    ends = [group for steps in (*model.leaving.values(), *model.landing.values()) for group in steps.values()]
    for group in dict.fromkeys(map(tuple, (*passing.values(), *ends))):
        if len(group) > 1:
            model.program.at_most(1, group)


def separate_on_pads(model: Model) -> None:
    """Rule 4, in place of (2f) and (2i). A vertiport with plenty of pads needs no rows."""
    program, network, k = model.program, model.view.network, model.view.network.pad_separation
    for vertiport in (vertiport.id for vertiport in network.vertiports):
        pads = model.reserved.pads(vertiport).open
        leaving, landing = model.leaving[vertiport], model.landing[vertiport]
        if pads >= network.pad_steps or not (used := [*leaving, *landing]):
            continue
        steps = range(min(used) - k + 1, max(used) + k)
        add_pad_rows(program, network, pads, steps, leaving, landing, *_scheduled_on_pads(model, vertiport, steps))


def _scheduled_on_pads(model: Model, vertiport: str, steps: Iterable[int]) -> tuple[set[int], set[int]]:
    """The scheduled takeoffs and landings, less any for which a closure has left no pad."""
    scheduled = model.reserved.pads(vertiport)
    fitted = Pads(scheduled.open, scheduled.separation, scheduled.occupancy)
    for step in steps:
        for arriving, taken in ((False, scheduled.takeoffs), (True, scheduled.landings)):
            if step in taken and fitted.fits(step, arriving):
                fitted.add(step, arriving)
    return fitted.takeoffs, fitted.landings


def limit_stands(model: Model) -> None:
    """A flight holds a stand at its destination from its landing, and frees one at its origin with its takeoff."""
    view, planned = model.view, PlannedStands(model.view)
    if not planned:
        return
    taking: defaultdict[str, ByStep] = defaultdict(lambda: defaultdict(list))
    for (step, route, _), variable in model.flights:
        taking[route.destination][step + route.steps - planned.early(route.steps)].append(variable)
    last = max(model.steps.stop, *(aircraft.ready for aircraft in view.aircraft.values()), *chain(*taking.values()), 0)
    for vertiport, stands in planned.items():
        free: list[int] = []
        before = 0
        for step in range(view.step - 1, last + 1):
            room = max(0, stands.count - stands.held(step))
            taken, given_up = taking[vertiport].get(step, []), model.leaving[vertiport].get(step, [])
            now_free = model.program.variable()
            model.program.equal(room - before, [now_free, *taken], [*free, *given_up])
            free, before = [now_free], room
