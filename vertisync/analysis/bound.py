"""A lower bound on the mean wait: the linear relaxation for a planner that knows every request in advance.

Every safe run, cut off at any step, is a solution whose cost is at most the run's total wait. So each horizon gives
a bound, and a horizon by which the queues are empty gives the best one.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from central_planner.pad_rows import add_pad_rows
from central_planner.solver import Indices, Program
from shared.errors import BadInput
from shared.model.aircraft import AircraftType, Battery
from shared.model.demand import Request
from shared.model.energy import busy_steps, recharge_steps
from shared.model.flight import Reason
from shared.model.network import Network
from shared.model.route import FlightProfile, Pair
from vertisync.analysis.common import counts_passengers, homes, optimum, slot_uses

MOST_VARIABLES = 300_000
HORIZONS = 4
OWN_STEPS = 24
"""With seats, for how many steps a request is told apart from the others of its pair."""

Queue = tuple[str, str, int]
"""Where its requests wait, their destination, and the size of their parties."""


def mean_wait_bound(network: Network, requests: Iterable[Request], unsure: int = 0, any_stops: bool = False) -> float:
    """In steps. No policy that flies every request has a lower mean wait, unless faults make flights late.

    With a patience, this bounds the mean over all requests, where one that leaves counts the steps that it spent
    in the queue: `network.patience + 1`. `wait_figures` gives a run's figure. The mean wait of the flown
    alone has no bound: a policy could fly one lucky passenger and let the rest leave.

    `unsure` more requests may fly or be cancelled, and count with no wait. With `any_stops`, the bound also holds for a
    policy that takes requests off their own routes and chains.
    """
    made = list(requests)
    if not made:
        return 0.0
    last, routes = max(request.step for request in made), network.profiles
    tail = max(busy_steps(network, route) + recharge_steps(network, route) for route in routes)
    shared = any((type.seats or 1) > 1 for type in network.aircraft_types)
    arrivals: defaultdict[Queue, Counter[int]] = defaultdict(Counter)
    for request in made:
        arrivals[request.origin, request.destination, request.passengers if shared else 1][request.step] += 1
    ways = _ways(network, arrivals, any_stops)
    changes = max(len(network.legs(origin, destination)) for origin, destination, _ in arrivals) - 1
    tail += changes * (tail + network.transfer_steps) + OWN_STEPS * shared
    tail += max(route.steps for route in routes) * network.has_stands  # The last flights need stands too.
    if (size := _size(network, arrivals, ways, last + tail + 1, shared)) > MOST_VARIABLES:
        raise BadInput(
            f"The bound for this scenario needs a linear program of about {size:,} variables, and "
            f"{MOST_VARIABLES:,} is the most that it takes on. Use a shorter clock, a longer step or fewer "
            "routes, or do without the bound."
        )
    left_before = math.inf
    for _ in range(HORIZONS):
        relaxation = Relaxation(network, last + tail + 1)
        queues = np.array(relaxation.board(arrivals, ways, OWN_STEPS * shared))
        solution = optimum(relaxation.program, solver="ipm", run_crossover="off")
        waiting, left = solution.values[queues].sum(axis=0)[[last, -1]]
        if left < 1e-3 or left > left_before - 1e-3:  # Nobody is left, or more time flies none of them.
            break
        left_before = left
        tail = math.ceil(tail * min(8, max(2, 1.2 * waiting / max(waiting - left, 1e-9))))
        if _size(network, arrivals, ways, last + tail + 1, shared) > MOST_VARIABLES:
            break
    total = math.ceil(solution.cost * (1 - 1e-6) - 1e-6)  # A total of waits is a whole number.
    return total / (len(made) + unsure)


def _ways(network: Network, first: Iterable[Queue], any_stops: bool) -> dict[Queue, list[str]]:
    """For each queue that the requests of these can get into, the stops to which they may fly from it."""
    ways, due = dict[Queue, list[str]](), list(first)
    for at, destination, size in due:
        if (at, destination, size) not in ways:
            legs = [route.pair for route in network.routes] if any_stops else network.legs(at, destination)
            ends = [
                end for start, end in legs if start == at and (end == destination or network.legs(end, destination))
            ]
            ways[at, destination, size] = ends
            due += [(end, destination, size) for end in ends if end != destination]
    return ways


def _size(
    network: Network, arrivals: Mapping[Queue, Counter[int]], ways: Mapping[Queue, list[str]], steps: int, shared: bool
) -> int:
    boardings = sum(1 if end == queue[1] else 2 for queue, ends in ways.items() for end in ends)
    per_step = len(network.profiles) * (1 + network.has_batteries) + boardings + len(ways) * shared
    per_step += (5 + 3 * len(network.aircraft_types)) * len(network.vertiports)
    return steps * per_step + sum(len(made) * (2 + OWN_STEPS * shared * len(ways[q])) for q, made in arrivals.items())


class Relaxation:
    """Rules 1 to 6, stands, chargers and curfews as linear rows over a horizon, with flights that may be fractions.

    The takeoffs of every safe run that is on time fit these rows. Nothing is asked of the steps past the horizon.
    """

    def __init__(self, network: Network, steps: int) -> None:
        self.program = program = Program()
        self._network, self._steps = network, steps
        self.takeoffs = {route: program.variables(steps, most=self._allowed(route)) for route in network.profiles}
        """For each route and type."""
        never = program.variables(steps, most=0)
        flights = {slot: self._one_a_step(uses)[:steps] for slot, uses in slot_uses(self.takeoffs).items()}
        self._chargers, self._grids = {}, {}
        for v in network.vertiports:
            ends = [flights.get((kind, v.id), never) for kind in (Reason.DEPARTURE, Reason.APPROACH)]
            if v.pads < network.pad_steps:
                leaving, landing = (dict(enumerate(end[:, None].tolist())) for end in ends)
                add_pad_rows(program, network, v.pads, range(steps), leaving, landing)
            if v.stands is not None:  # One is held from a landing to the next takeoff, and is free in that step.
                program.add(self._stock(v.aircraft, most=v.stands)[1], ends, [[1], [-1]])
            self._chargers[v.id] = program.rows(steps, most=v.chargers or math.inf)
            self._grids[v.id] = program.rows(steps, most=(v.grid_kw or math.inf) * network.step_hours)
        for type in () if network.unlimited_fleet else network.aircraft_types:
            parked, wait = self._balance_aircraft(type, type.turnaround), type.turnaround
            if type.battery and any(route.kwh for route in type.profiles):
                if network.charge_in_turnaround:
                    parked, wait = self._balance_aircraft(type, 0), 0
                self._balance_energy(type, type.battery, wait, parked)

    def board(self, arrivals: Mapping[Queue, Counter[int]], ways: Mapping[Queue, list[str]], own: int) -> list[Indices]:
        """Rule 7, in any order of boarding. Returns how many wait in each queue after each step.

        A new request boards in its `own` first steps, or joins its queue, or is one of those that leave.
        """
        program, patience = self.program, self._network.patience
        waiting = {queue: program.variables(self._steps, cost=1) for queue in ways}
        flows = {queue: program.rows(self._steps, least=0) for queue in ways}
        boarders: defaultdict[Pair, list[tuple[int, int, Indices]]] = defaultdict(list)
        for queue, flow in flows.items():
            (at, destination, size), fates = queue, {}
            self._add(flow, waiting[queue])
            self._add(flow, waiting[queue], -1, delay=1)
            for step, count in arrivals.get(queue, {}).items():
                fates[step], early = program.equations(equal=count), min(own, self._steps - 1 - step)
                program.add([fates[step], flow[step + early]], program.variables(cost=early), [1, -1])
                if patience is not None:
                    program.add(fates[step], program.variables(cost=patience + 1))
            for end in ways[queue]:
                types = [t for t in self._types((at, end)) if t.has_seats_for(size)]
                able = np.reshape([self.takeoffs[t.by_pair[at, end]] for t in types], (-1, self._steps)).astype(int)
                parts = [(0, program.variables(self._steps))]
                program.add(flow, parts[0][1])
                for step in fates if own else ():
                    parts.append((step, self._own_boarding(able[:, step:-1][:, :own], arrivals[queue][step])))
                    program.add(fates[step], parts[-1][1])
                boarders[at, end] += [(size, *part) for part in parts]
                if end != destination:
                    self._change({t.by_pair[at, end].steps for t in types}, parts, flows[end, destination, size])
        for pair, parts_by_size in boarders.items():
            self._seat(pair, parts_by_size)
        return list(waiting.values())

    def _types(self, pair: Pair) -> list[AircraftType]:
        return [type for type in self._network.aircraft_types if pair in type.by_pair]

    def _seat(self, pair: Pair, boarders: Sequence[tuple[int, int, Indices]]) -> None:
        """Each of `boarders` has the size of a party, a step, and how many such board in each step from then."""
        program, types, counted = self.program, self._types(pair), counts_passengers(self._network, pair)
        takeoffs, seats = [self.takeoffs[t.by_pair[pair]] for t in types], np.array([[t.seats or 1] for t in types])
        sizes = sorted({size for size, _, _ in boarders if counted and (seats % size).any()})
        room, awkward = program.rows(self._steps, most=0), {size: program.rows(self._steps, most=0) for size in sizes}
        program.add(room, takeoffs, -seats)
        for size, rows in awkward.items():  # So many of this size or more fill an aircraft, with seats to spare.
            program.add(rows, takeoffs, -(seats // size))
        for size, step, boarding in boarders:
            when = slice(step, step + len(boarding))
            program.add(room[when], boarding, size if counted else 1)
            for rows in (rows for smaller, rows in awkward.items() if smaller <= size):
                program.add(rows[when], boarding)

    def _change(self, flight_steps: set[int], boarders: Iterable[tuple[int, Indices]], flow: Indices) -> None:
        """Those who board join the queue at a stop, after the flight time of any type. Or they are to leave there."""
        program, network, aboard = self.program, self._network, self.program.equations(self._steps)
        for step, boarding in boarders:
            program.add(aboard[step : step + len(boarding)], boarding, -1)
        for steps in sorted(flight_steps):
            program.add(aboard, going := program.variables(self._steps))
            self._add(flow, going, -1, delay=steps + network.transfer_steps)
        if network.patience is not None:
            program.add(aboard, program.variables(self._steps, cost=network.patience + 1))

    def _own_boarding(self, takeoffs: Indices, count: int) -> Indices:
        """How many of the like requests of one step board in that step and in each of the next few.

        From the common queue, a quarter of a four-seat flight carries a whole passenger. Here it carries a quarter.
        """
        steps = takeoffs.shape[1]
        boarding, rows = self.program.variables(steps, cost=np.arange(steps)), self.program.rows(steps, most=0)
        self.program.add(rows, boarding)
        self.program.add(rows, takeoffs, -count)
        return boarding

    def _allowed(self, route: FlightProfile) -> NDArray[np.bool_]:
        """Whether a takeoff in each step keeps the curfews at both ends."""
        allowed = np.ones(self._steps, dtype=np.bool_)
        for end, offset in (route.origin, 0), (route.destination, route.steps):
            for curfew in self._network.vertiport(end).curfews:
                allowed[max(0, curfew.start - offset) : max(0, curfew.end - offset)] = False
        return allowed

    def _add(self, rows: Indices, variables: Indices, coefficient: float = 1, delay: int = 0) -> None:
        """Add each step's variable to the row of `delay` steps later."""
        self.program.add(rows[delay:], variables[: max(0, len(rows) - delay)], coefficient)

    def _stock(self, first: float, most: float = np.inf) -> tuple[Indices, Indices]:
        """A level that carries over from step to step. Its rows take what leaves it, less what joins it."""
        level = self.program.variables(self._steps, most=most)
        rows = self.program.equations(self._steps, first * (np.arange(self._steps) == 0))
        self._add(rows, level)
        self._add(rows, level, -1, delay=1)
        return level, rows

    def _one_a_step(self, uses: Sequence[tuple[FlightProfile, int]]) -> Indices:
        """Rules 2 and 3. Returns the flights that use the slot in each step."""
        steps = self._steps + max(offset for _, offset in uses)
        flights, rows = self.program.variables(steps, most=1), self.program.equations(steps)
        self._add(rows, flights, -1)
        for route, offset in uses:
            self.program.add(rows[offset : offset + self._steps], self.takeoffs[route])
        return flights

    def _balance_aircraft(self, type: AircraftType, wait: int) -> dict[str, Indices]:
        """Rule 5. Returns those at each vertiport, after each step's takeoff, that landed at least `wait` steps ago."""
        at_home = homes(self._network, type)
        stocks = {vertiport.id: self._stock(at_home[vertiport.id]) for vertiport in self._network.vertiports}
        for route in type.profiles:
            self._add(stocks[route.origin][1], self.takeoffs[route])
            self._add(stocks[route.destination][1], self.takeoffs[route], -1, delay=route.steps + wait)
        return {id: level for id, (level, _) in stocks.items()}

    def _balance_energy(self, type: AircraftType, battery: Battery, wait: int, parked: dict[str, Indices]) -> None:
        """Rule 6, as if the aircraft of a type that may charge at one vertiport could share what is above the reserve.

        A flight takes the energy of a full one from that pool, and may carry more, up to a full battery. It uses only
        that of an empty one. An aircraft may charge from `wait` steps after it lands, at the top of its curve.
        """
        program, usable, at_home, pools = self.program, battery.usable_kwh, homes(self._network, type), {}
        for id, most in self._network.charger_kwh.items():
            rate = min(battery.charge_kwh, most)
            spare = max(0, type.first_aircraft(0, id).kwh - battery.reserve_kwh)
            pool, pools[id] = self._stock(at_home[id] * spare / usable)  # In full batteries.
            gained = program.variables(self._steps)
            self._add(pools[id], gained, -1, delay=1)
            program.add(program.rows(self._steps, most=0), [gained, parked[id]], [[1.0], [-rate / usable]])
            program.add(program.rows(self._steps, most=0), [pool, gained, parked[id]], [[1], [1], [-1]])
            if rate:
                program.add([self._chargers[id], self._grids[id]], gained, [[usable / rate], [usable]])
        for route in type.profiles:
            takeoffs, carried, full = self.takeoffs[route], program.variables(self._steps), route.kwh / usable
            program.add(program.rows(self._steps, most=0), [carried, takeoffs], [[1.0], [min(0, full - 1)]])
            self._add(pools[route.origin], takeoffs, full)
            self._add(pools[route.origin], carried)
            self._add(pools[route.destination], carried, -1, delay=route.steps + wait)
            if battery.empty_share < 1:
                self._add(pools[route.destination], takeoffs, (battery.empty_share - 1) * full, route.steps + wait)
