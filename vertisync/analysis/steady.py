"""The largest demand that any policy can sustain, by a linear program over flights a step on each route.

The long-run averages of every safe schedule fit its rows, so its optimum is an upper bound.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import compress

import numpy as np
from scipy.sparse.csgraph import shortest_path

from central_planner.solver import Indices, Program, Solution
from shared.errors import RunFailed
from shared.model.flight import Reason
from shared.model.network import Network
from shared.model.pads import takeoff_rate
from shared.model.route import FlightProfile, Pair
from vertisync.analysis.slots import slot_uses

Loads = Mapping[Pair, float]
"""The flights a step that each pair's passengers fill."""

TOLERANCE = 1e-7
SPARE = 1e-3
"""How much of each resource to try to spare. It is small, so that sparing one seldom uses up another."""


def largest_factor(network: Network, loads: Loads, any_fleet: bool = False) -> float:
    """The largest multiple of the loads that the network's fleet can sustain, or as many aircraft as are of use."""
    total = sum(loads.values())
    if not total:
        return math.inf
    traffic = SteadyTraffic(network, any_fleet)
    traffic.carry({pair: load / total for pair, load in loads.items() if load}, traffic.program.variables(cost=-1))
    return max(0.0, -traffic.solve().cost) / total


def limits(network: Network, loads: Loads, factor: float, any_fleet: bool = False) -> tuple[str, ...]:
    """The resources that are full in every way of flying the largest `factor` times the loads."""
    flown, reach = {pair: load * factor for pair, load in loads.items() if load}, reachable(network)
    one_way = [f"the lack of a way back from {end} to {start}" for start, end in flown if start not in reach[end]]
    return tuple(one_way) if one_way or not flown else _always_full(network, any_fleet, flown)


def least_fleet(network: Network, loads: Loads) -> int | None:
    """No fewer aircraft can sustain the loads, wherever they start. None if no number can."""
    traffic = SteadyTraffic(network, any_fleet=True, aircraft_cost=1)
    traffic.carry(loads, traffic.program.variables(least=1, most=1))
    if (solution := traffic.program.solve()) is None:
        return None
    return sum(math.ceil(solution.values[fleet] - 10 * TOLERANCE) for fleet in traffic.fleets.values())


def greatest_share(network: Network, loads: Loads, requests: Mapping[Pair, float]) -> float:
    """The largest share of these requests a step that the fleet can go on flying, if the rest may be left."""
    if not (total := sum(requests.values())):
        return 1.0
    traffic = SteadyTraffic(network, any_fleet=False)
    for pair, load in loads.items():
        traffic.carry({pair: load}, traffic.program.variables(most=1, cost=-requests[pair] / total))
    return max(0.0, -traffic.solve().cost)


class SteadyTraffic:
    """Steady traffic: the flights a step on each route, and the aircraft that stand ready at each vertiport."""

    def __init__(self, network: Network, any_fleet: bool, aircraft_cost: float = 0) -> None:
        self.program = program = Program()
        self.resources: defaultdict[str, list[Indices]] = defaultdict(list)
        """The rows that hold each resource to its size, by its name in plain words."""
        self.fleets: dict[frozenset[str], Indices] = {}
        """The aircraft in use in each part of the network, within which they can fly there and back."""
        self._idle: dict[frozenset[str], Indices] = {}
        self._network = network
        self._flights = {route.pair: program.variables() for route in network.routes}
        self._ready = {vertiport.id: program.variables() for vertiport in network.vertiports}
        self._from: defaultdict[str, list[FlightProfile]] = defaultdict(list)
        self._to: defaultdict[str, list[FlightProfile]] = defaultdict(list)
        for route in network.routes:
            self._from[route.origin].append(route)
            self._to[route.destination].append(route)
        self._balance_aircraft()
        self._limit_corridors()
        self._limit_pads()
        self._limit_stands()
        self._balance_energy()
        self._count_aircraft(aircraft_cost)
        if not any_fleet:
            self._limit_fleet()

    def carry(self, loads: Loads, factor: Indices) -> None:
        """Each route has at least `factor` times its load of flights. The others are empty."""
        rows = self.program.rows(len(loads), least=0)
        self.program.add(rows, [self._flights[pair] for pair in loads])
        self.program.add(rows, factor, [-load for load in loads.values()])
        origins = {origin for origin, _ in loads}
        self.resources["the fleet"] += [row for part, row in self._idle.items() if part & origins]

    def solve(self) -> Solution:
        """The optimum. There always is one, because flying nothing is allowed."""
        if (solution := self.program.solve()) is None:
            raise RunFailed("HiGHS found no steady traffic, although there is some.")
        return solution

    def _on(self, routes: list[FlightProfile]) -> list[Indices]:
        return [self._flights[route.pair] for route in routes]

    def _resource(self, name: str, size: float) -> Indices:
        self.resources[name].append(row := self.program.rows(most=size))
        return row

    def _balance_aircraft(self) -> None:
        for vertiport in self._network.vertiports:
            row = self.program.equations()
            self.program.add(row, self._on(self._to[vertiport.id]))
            self.program.add(row, self._on(self._from[vertiport.id]), -1)

    def _limit_corridors(self) -> None:
        """Rule 2. Waypoints that the same routes pass are one corridor."""
        corridors: defaultdict[tuple[Pair, ...], list[str]] = defaultdict(list)
        for (kind, waypoint), uses in slot_uses(self._network.routes).items():
            if kind is Reason.SLOT:
                corridors[tuple(pair for pair, _ in uses)].append(waypoint)
        for pairs, waypoints in corridors.items():
            row = self._resource(f"the corridor through {' and '.join(waypoints)}", 1)
            self.program.add(row, [self._flights[pair] for pair in pairs])

    def _limit_pads(self) -> None:
        """Rules 3 and 4. A vertiport has as many landings as takeoffs."""
        for vertiport in self._network.vertiports:
            rate = takeoff_rate(vertiport.pads, self._network.pad_separation)
            row = self._resource(f"the {'pads' if rate < 1 else 'approach and departure'} at {vertiport.id}", rate)
            self.program.add(row, self._on(self._from[vertiport.id]))

    def _limit_stands(self) -> None:
        """A stand is held from the step in which an aircraft leaves for it to the one in which it leaves again."""
        for vertiport in self._network.vertiports:
            if vertiport.stands is not None:
                row, routes = self._resource(f"the stands at {vertiport.id}", vertiport.stands), self._to[vertiport.id]
                self.program.add(row, self._on(routes), [self._network.busy_steps(route) + 1 for route in routes])
                self.program.add(row, self._ready[vertiport.id])

    def _balance_energy(self) -> None:
        """Rule 6. Aircraft charge while they stand ready, and can carry what a flight does not use."""
        if (battery := self._network.battery) is None:
            return
        program, usable = self.program, battery.usable_kwh
        rows = {vertiport: program.rows(least=0) for vertiport in self._ready}
        for vertiport, ready in self._ready.items():
            program.add(rows[vertiport], ready, battery.charge_kwh)
        for route in self._network.routes:
            flights, carried = self._flights[route.pair], program.variables()
            program.add(program.rows(least=0), [flights, carried], [max(0, usable - route.kwh), -1])
            program.add(rows[route.origin], [flights, carried], [-route.kwh, -1])
            program.add(rows[route.destination], carried)

    def _count_aircraft(self, cost: float) -> None:
        """Little's law: a route keeps its flights a step, times the steps that each takes, aircraft busy."""
        for part in connected_parts(self._network):
            self.fleets[part], row = self.program.variables(cost=cost), self.program.equations()
            self.program.add(row, self.fleets[part], -1)
            for vertiport in sorted(part):
                routes = self._from[vertiport]
                self.program.add(row, self._on(routes), [self._network.busy_steps(route) for route in routes])
                self.program.add(row, self._ready[vertiport])

    def _limit_fleet(self) -> None:
        """Each aircraft ends up in a part that it can reach. There it is in use, or it is idle and still parks."""
        program, reach = self.program, reachable(self._network)
        homes = Counter(aircraft.at for aircraft in self._network.fleet)
        settled = {part: program.equations() for part in self.fleets}
        for home, count in homes.items():
            row = program.equations(equal=count)
            for part in self.fleets:
                if min(part) in reach[home]:
                    program.add([row, settled[part]], program.variables())
        for part, in_use in self.fleets.items():
            program.add(settled[part], in_use, -1)
            self._idle[part] = idle = program.rows(most=0)
            for vertiport in sorted(part):
                program.add([settled[part], idle], parked := program.variables(), -1)
                for stands in self.resources.get(f"the stands at {vertiport}", ()):
                    program.add(stands, parked)


def _always_full(network: Network, any_fleet: bool, loads: Loads) -> tuple[str, ...]:
    """One optimum may fill a resource by chance. So try to spare each, until none of the rest can be spared."""

    def carrying() -> SteadyTraffic:
        traffic = SteadyTraffic(network, any_fleet)
        traffic.carry(loads, traffic.program.variables(least=1 - TOLERANCE / 100, most=1))
        return traffic

    suspects = [(name, n) for name, rows in carrying().resources.items() for n in range(len(rows))]
    while suspects:
        traffic = carrying()
        spare = traffic.program.variables(len(suspects), most=SPARE, cost=-1)
        traffic.program.add([traffic.resources[name][n] for name, n in suspects], spare)
        full = traffic.solve().values[spare] < SPARE / 100
        if np.all(full):
            break
        suspects = [suspect for suspect, is_full in zip(suspects, full, strict=True) if is_full]
    return tuple(dict.fromkeys(name for name, _ in suspects))


def reachable(network: Network) -> dict[str, frozenset[str]]:
    """For each vertiport, those that an aircraft can reach from it by any number of flights, itself included."""
    ids = [vertiport.id for vertiport in network.vertiports]
    flights = shortest_path(np.array([[network.has_route(start, end) for end in ids] for start in ids]))
    return {id: frozenset(compress(ids, np.isfinite(row))) for id, row in zip(ids, flights, strict=True)}


def connected_parts(network: Network) -> list[frozenset[str]]:
    """The largest sets of vertiports that can all reach one another."""
    reach = reachable(network)
    return list(dict.fromkeys(frozenset(end for end in reach[id] if id in reach[end]) for id in reach))
