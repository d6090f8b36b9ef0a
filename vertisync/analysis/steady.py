"""The largest demand that any policy can sustain, by a linear program over flights a step on each route.

The long-run averages of every safe schedule fit its rows, so its optimum is an upper bound.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import deepcopy
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import shortest_path

from central_planner.solver import Indices, Numbers, Program
from shared.model.aircraft import KWH_TOLERANCE, AircraftType, Battery
from shared.model.flight import Reason
from shared.model.journeys import on_legs
from shared.model.network import Network, Vertiport
from shared.model.pads import takeoff_rate
from shared.model.route import FlightProfile, Pair
from vertisync.analysis.common import homes, most_places, optimum, slot_uses

Loads = Mapping[Pair, float]
"""The flights a step that the passengers on each route fill, in the largest type that can fly it."""

TOLERANCE = 1e-7
SPARE = 1e-3
"""How much of each resource to try to spare. It is small, so that sparing one rarely uses up another."""
CURVE_POINTS = 200


def largest_factor(network: Network, loads: Loads, any_fleet: bool = False) -> float:
    """The largest multiple of the loads that the network's fleet can sustain, or as many aircraft as are of use."""
    if not (total := sum(loads.values())):
        return math.inf
    traffic = _Traffic(network, {pair: load / total for pair, load in loads.items()}, any_fleet)
    return max(0.0, -optimum(traffic.carry(cost=-1)).cost) / total


def limits(network: Network, loads: Loads, factor: float, any_fleet: bool = False) -> tuple[str, ...]:
    """The resources that are full in every way of flying the largest `factor` times the loads."""
    flown = {pair: load * factor for pair, load in loads.items() if load}
    (reach, _), (origins, destinations) = connections(network, network.routes), _ends(network, list(flown))
    if (one_way := list(compress(flown, ~reach[destinations, origins]))) or not flown:
        return tuple(f"the lack of a way back from {end} to {start}" for start, end in one_way)
    traffic = _Traffic(network, flown, any_fleet)
    carrying, suspects = traffic.carry(least=1 - TOLERANCE / 100, most=1), traffic.resources
    while suspects:  # One optimum may fill a resource by chance. So try to spare each, until no more can be spared.
        program = deepcopy(carrying)
        spare = program.variables(len(suspects), most=SPARE, cost=-1)
        program.add([row for _, row in suspects], spare)
        if (full := optimum(program).values[spare] < SPARE / 100).all():
            break
        suspects = list(compress(suspects, full))
    return tuple(dict.fromkeys(name for name, _ in suspects))


def least_fleet(network: Network, loads: Loads, factor: float) -> int | None:
    """No fewer aircraft sustain `factor` times the loads, of any types and from anywhere. None if no number does."""
    traffic = _Traffic(network, loads, any_fleet=True, aircraft_cost=1)
    if (solution := traffic.carry(least=factor, most=factor).solve()) is None:
        return None
    totals = np.bincount(connections(network, network.routes)[1], solution.values[np.array(traffic.in_use)].sum(axis=0))
    return int(np.ceil(totals - 10 * TOLERANCE).sum())


def greatest_share(network: Network, loads: Loads, factor: float, requests: Mapping[Pair, float]) -> float:
    """The largest share of `factor` times these requests that the fleet can go on flying, if the rest may be left."""
    if not (total := sum(requests.values())):
        return 1.0
    traffic, aboard = _Traffic(network, loads, any_fleet=False), on_legs(network, requests.items())
    program = traffic.carry(most=0)
    for pair, rate in requests.items():  # The share that is flown has its part of the load on each leg.
        share, legs = program.variables(most=1, cost=-rate / total), network.legs(*pair) if rate else ()
        for leg in legs:
            program.add(traffic.seats[leg], share, -factor * loads[leg] * rate / aboard[leg])
    return max(0.0, -optimum(program).cost)


def connections(network: Network, routes: Sequence[FlightProfile]) -> tuple[NDArray[np.bool_], Indices]:
    """Whether these routes lead from one vertiport (the row) to another (the column), and each vertiport's part.

    Within a part, they lead there and back. A part is known by the index of its first vertiport.
    """
    direct = np.zeros((len(network.vertiports),) * 2)
    direct[tuple(_ends(network, [route.pair for route in routes]))] = 1
    reach = np.isfinite(shortest_path(direct))
    return reach, (reach & reach.T).argmax(axis=1)


def _ends(network: Network, pairs: Sequence[Pair]) -> Indices:
    """The indices of the origins among the vertiports, and those of the destinations."""
    index = {vertiport.id: number for number, vertiport in enumerate(network.vertiports)}
    return np.array([[index[pair[end]] for pair in pairs] for end in (0, 1)], dtype=np.int64)


class _Traffic:
    """Rows for what the types share. To them, each type adds its flights a step and its aircraft on the ground."""

    def __init__(self, network: Network, loads: Loads, any_fleet: bool, aircraft_cost: float = 0) -> None:
        self._program, self._network, self._loads = Program(), network, loads
        self.resources: list[tuple[str, Indices]] = []
        """The name of each in plain words, and the row that holds it to its size."""
        self.in_use: list[Indices] = []
        """For each type, its aircraft in each part of the network, under the part's first vertiport."""
        routes = network.profiles
        self._flights = dict(zip(routes, self._program.variables(len(routes)), strict=True))
        self.seats = dict(zip(loads, self._program.rows(len(loads), least=0), strict=True))

        corridors = defaultdict(list)  # Rule 2. Waypoints that the same routes pass are one corridor.
        for (kind, waypoint), uses in slot_uses(self._flights).items():
            if kind is Reason.SLOT:
                corridors[tuple(self._flights[route] for route, _ in uses)].append(waypoint)
        for flights, waypoints in corridors.items():
            self._program.add(row := self._program.rows(most=1), flights)
            self.resources.append((f"the corridor through {' and '.join(waypoints)}", row))

        rates = {v: takeoff_rate(v.pads, network.pad_steps) for v in network.vertiports}
        pads = [self._limit("pads" if rate < 1 else "approach and departure", v, rate) for v, rate in rates.items()]
        stands = [self._limit("stands", v, v.stands) for v in rates]
        power = [(self._limit("chargers", v, v.chargers), self._limit("grid", v, v.grid_kw and 1)) for v in rates]
        self._pads, self._stands, self._chargers, self._grids = np.column_stack([pads, stands, power]).T
        for type in network.aircraft_types:
            self._add_type(type, any_fleet, aircraft_cost)

    def carry(self, *, least: float = 0, most: float = math.inf, cost: float = 0) -> Program:
        """The program in which the pairs have seats for a factor times their loads."""
        factor = self._program.variables(least=least, most=most, cost=cost)
        self._program.add(list(self.seats.values()), factor, [-load for load in self._loads.values()])
        return self._program

    def _limit(self, kind: str, vertiport: Vertiport, size: float | None) -> Indices:
        row = self._program.rows(most=size or math.inf)
        if size:
            self.resources.append((f"the {kind} at {vertiport.id}", row))
        return row

    def _add_type(self, type: AircraftType, any_fleet: bool, aircraft_cost: float) -> None:
        program, network, routes, count = self._program, self._network, type.profiles, len(self._pads)
        origins, _ = ends = _ends(network, list(type.by_pair))
        flights, ready = np.array([self._flights[route] for route in routes], dtype=np.int64), program.variables(count)
        # Rules 3 to 5. A vertiport has as many landings as takeoffs. A stand is held from a landing to a takeoff.
        program.add(program.equations(count)[ends], flights, [[-1], [1]])
        program.add(self._pads[origins], flights)
        program.add(self._stands[origins], flights, type.turnaround)
        program.add(self._stands, ready)

        filled = self._add_energy(type, type.battery, flights, ready) if type.battery else flights
        loaded = np.array([pair in self.seats for pair in type.by_pair], dtype=np.bool_)
        pairs = list(compress(type.by_pair, loaded))
        sizes = [(type.seats or 1) / most_places(network, pair) for pair in pairs]
        program.add([self.seats[pair] for pair in pairs], filled[loaded], sizes)

        # Little's law: a route keeps its flights a step, times the steps that each takes, aircraft busy.
        reach, part = connections(network, routes)
        in_use, total = program.variables(count, cost=aircraft_cost), program.equations(count)
        program.add(total, in_use, -1)
        program.add(total[part], ready)
        program.add(total[part[origins]], flights, [route.steps + type.turnaround for route in routes])
        self.in_use.append(in_use)
        if not any_fleet:  # Each aircraft ends up in a part that it can reach from its home.
            firsts, fleet, at_home = np.unique(part), program.rows(count, most=0), homes(network, type)
            moved = program.variables((count, len(firsts)), most=np.where(reach[:, firsts], np.inf, 0))
            program.add(program.equations(count, [at_home[v.id] for v in network.vertiports])[:, None], moved)
            program.add(fleet[firsts], moved, -1)
            program.add(fleet, in_use)
            name = "the fleet" if len(network.aircraft_types) == 1 else f"the aircraft of type {type.id}"
            self.resources += [(name, row) for row in np.unique(fleet[part[origins[loaded]]])]

    def _add_energy(self, type: AircraftType, battery: Battery, flights: Indices, ready: Indices) -> Indices:
        """Rule 6. Aircraft charge while they stand ready, and can carry what a flight does not use.

        Returns the flights that passengers would fill. They are told apart only if empty ones use less energy.
        """
        program, network, count, filled = self._program, self._network, len(ready), flights
        (origins, destinations), kwh = _ends(network, list(type.by_pair)), np.array([r.kwh for r in type.profiles])
        if battery.empty_share < 1:
            filled = program.variables(len(flights))
            program.add(program.rows(len(flights), least=0), [flights, filled], [[1], [-1]])
        used = np.outer([battery.empty_share, 1 - battery.empty_share], kwh)  # The coefficients of those two.

        rates = np.minimum(battery.charge_kwh, list(network.charger_kwh.values()))
        plugged, gained = program.variables((2, count), most=np.where(rates, np.inf, 0))
        power, parked, balance = program.rows((3, count), least=0)
        program.add(power, [plugged, gained], [rates, -np.ones(count)])
        program.add(parked, [ready, plugged], [[1], [-1]])
        program.add(parked[origins], flights, type.turnaround * network.charge_in_turnaround)
        program.add(self._chargers, plugged)
        grid_kwh = np.array([v.grid_kw or math.inf for v in network.vertiports]) * network.step_hours
        program.add(self._grids, gained, 1 / grid_kwh)

        carried, room = program.variables(len(flights)), program.rows(len(flights), least=0)
        program.add(room, flights, battery.usable_kwh + KWH_TOLERANCE)
        program.add(balance, gained)
        program.add(balance[destinations], carried)
        for spending in room, balance[origins]:
            program.add(spending, [flights, filled], -used)
            program.add(spending, carried, -1)
        if battery.curve:
            program.add(row := program.rows(least=0), plugged)
            program.add(row, [flights, filled], -used * _least_steps_per_kwh(battery, kwh))
        return filled


def _least_steps_per_kwh(battery: Battery, kwh: Numbers) -> Numbers:
    """On its charging curve, for flights that use so much when they are full.

    Each flight leaves with the reserve and its own energy at least. If the curve only falls, the quickest way to that
    is to start from the reserve every time. A curve that also rises is first replaced by the lowest one above it that
    only falls. A step has the rate of its start, so each level gets the rate of one step's gain below it.
    """
    known, rates = zip(*battery.curve, strict=True)
    levels = np.union1d(np.linspace(battery.reserve_kwh, battery.capacity_kwh, CURVE_POINTS), known)
    levels = levels[(battery.reserve_kwh <= levels) & (levels <= battery.capacity_kwh)]
    falling = np.maximum.accumulate(np.interp(levels, known, rates)[::-1])[::-1]
    rate = np.maximum(np.interp(levels[:-1] - falling[0], levels, falling), 1e-6 * battery.charge_kwh)
    steps = np.interp(kwh, levels - battery.reserve_kwh, np.cumsum([0, *(np.diff(levels) / rate)]))
    return np.asarray(steps / np.where(kwh, kwh, 1))
