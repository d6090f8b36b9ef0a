"""The largest demand that any policy can sustain, by a linear program over flights a step on each route.

The long-run averages of every safe schedule fit its rows, so its optimum is an upper bound.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping
from itertools import compress

import numpy as np
from scipy.sparse.csgraph import shortest_path

from central_planner.solver import Indices, Program, Solution
from shared.errors import RunFailed
from shared.model.aircraft import KWH_TOLERANCE, AircraftType, Battery
from shared.model.flight import Reason
from shared.model.network import Network
from shared.model.pads import takeoff_rate
from shared.model.route import FlightProfile, Pair
from vertisync.analysis.aircraft import CurveTime, fastest_charge, most_places, places, profiles
from vertisync.analysis.slots import slot_uses

Loads = Mapping[Pair, float]
"""The flights a step that each pair's passengers fill, in the largest type that can fly it."""

TOLERANCE = 1e-7
SPARE = 1e-3
"""How much of each resource to try to spare. It is small, so that sparing one rarely uses up another."""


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
    """No fewer aircraft can sustain the loads, of any of the types and from anywhere. None if no number can."""
    traffic = SteadyTraffic(network, any_fleet=True, aircraft_cost=1)
    traffic.carry(loads, traffic.program.variables(least=1, most=1))
    if (solution := traffic.program.solve()) is None:
        return None
    fleets = [(part, solution.values[fleet]) for type in traffic.types for part, fleet in type.in_use.items()]
    totals = (sum(count for part, count in fleets if part <= whole) for whole in connected_parts(network))
    return sum(math.ceil(total - 10 * TOLERANCE) for total in totals)


def greatest_share(network: Network, loads: Loads, requests: Mapping[Pair, float]) -> float:
    """The largest share of these requests a step that the fleet can go on flying, if the rest may be left."""
    if not (total := sum(requests.values())):
        return 1.0
    traffic = SteadyTraffic(network, any_fleet=False)
    for pair, load in loads.items():
        traffic.carry({pair: load}, traffic.program.variables(most=1, cost=-requests[pair] / total))
    return max(0.0, -traffic.solve().cost)


class SteadyTraffic:
    """Steady traffic of every type, and the resources that the types share."""

    def __init__(self, network: Network, any_fleet: bool, aircraft_cost: float = 0) -> None:
        self.program = Program()
        self.resources: defaultdict[str, list[Indices]] = defaultdict(list)
        """The rows that hold each resource to its size, by its name in plain words."""
        self.types = [_TypeTraffic(self.program, network, type, aircraft_cost) for type in network.aircraft_types]
        self._network = network
        self._flights = {(type.id, pair): flights for type in self.types for pair, flights in type.flights.items()}
        self._limit_corridors()
        self._limit_pads()
        self._limit_stands()
        self._limit_charging()
        self._fleets = {type.id: {} if any_fleet else type.limit_fleet() for type in self.types}

    def carry(self, loads: Loads, factor: Indices) -> None:
        """Each route has seats for at least `factor` times its load. The other seats are empty."""
        rows = dict(zip(loads, self.program.rows(len(loads), least=0), strict=True))
        self.program.add(list(rows.values()), factor, [-load for load in loads.values()])
        for type in self.types:
            pairs = [pair for pair in loads if pair in type.filled]
            sizes = [type.places / most_places(self._network, pair) for pair in pairs]
            self.program.add([rows[pair] for pair in pairs], [type.filled[pair] for pair in pairs], sizes)
            name = "the fleet" if len(self.types) == 1 else f"the aircraft of type {type.id}"
            origins = {origin for origin, _ in pairs}
            self.resources[name] += [row for part, row in self._fleets[type.id].items() if part & origins]

    def solve(self) -> Solution:
        """The optimum. There always is one, because flying nothing is allowed."""
        if (solution := self.program.solve()) is None:
            raise RunFailed("HiGHS found no steady traffic, although there is some.")
        return solution

    def _on(self, routes: Iterable[FlightProfile]) -> list[Indices]:
        return [self._flights[route.type, route.pair] for route in routes]

    def _resource(self, name: str, size: float) -> Indices:
        self.resources[name].append(row := self.program.rows(most=size))
        return row

    def _limit_corridors(self) -> None:
        """Rule 2. Waypoints that the same routes pass are one corridor."""
        corridors: defaultdict[tuple[FlightProfile, ...], list[str]] = defaultdict(list)
        for (kind, waypoint), uses in slot_uses(profiles(self._network)).items():
            if kind is Reason.SLOT:
                corridors[tuple(route for route, _ in uses)].append(waypoint)
        for routes, waypoints in corridors.items():
            self.program.add(self._resource(f"the corridor through {' and '.join(waypoints)}", 1), self._on(routes))

    def _limit_pads(self) -> None:
        """Rules 3 and 4. A vertiport has as many landings as takeoffs."""
        for vertiport in self._network.vertiports:
            rate = takeoff_rate(vertiport.pads, self._network.pad_separation)
            row = self._resource(f"the {'pads' if rate < 1 else 'approach and departure'} at {vertiport.id}", rate)
            self.program.add(row, [flights for type in self.types for flights in type.leaving[vertiport.id]])

    def _limit_stands(self) -> None:
        """A stand is held from a landing to the next takeoff."""
        for vertiport in self._network.vertiports:
            if vertiport.stands is not None:
                row = self._resource(f"the stands at {vertiport.id}", vertiport.stands)
                for type in self.types:
                    self.program.add(row, type.leaving[vertiport.id], type.turnaround)
                    self.program.add(row, type.ready[vertiport.id])

    def _limit_charging(self) -> None:
        for vertiport in self._network.vertiports:
            id, grid_kwh = vertiport.id, (vertiport.grid_kw or 0) * self._network.step_hours
            charging = [type.charging[id] for type in self.types if id in type.charging]
            if charging and vertiport.chargers:
                row = self._resource(f"the chargers at {id}", vertiport.chargers)
                self.program.add(row, [plugged for plugged, _ in charging])
            if charging and grid_kwh:
                row = self._resource(f"the grid at {id}", 1)
                self.program.add(row, [kwh for _, kwh in charging], 1 / grid_kwh)


class _TypeTraffic:
    """For one type: the flights a step on each route, and the aircraft that stand ready at each vertiport."""

    def __init__(self, program: Program, network: Network, type: AircraftType, aircraft_cost: float) -> None:
        self.id, self.places, self.turnaround = type.id, places(type), type.turnaround
        self._program, self._network, self._type = program, network, type
        self.flights = dict(zip(type.by_pair, program.variables(len(type.profiles)), strict=True))
        self.filled = self.flights
        """The flights a step that its passengers would fill. They are told apart only if empty ones use less energy."""
        self.ready = {vertiport.id: program.variables() for vertiport in network.vertiports}
        self.leaving: defaultdict[str, list[Indices]] = defaultdict(list)
        self.charging: dict[str, tuple[Indices, Indices]] = {}
        """At each vertiport with chargers: the aircraft on them, and the kWh a step that they gain."""
        self.in_use: dict[frozenset[str], Indices] = {}
        """The aircraft in each part of the network, within which they can fly there and back."""
        self._balance_aircraft()
        if type.battery:
            self._balance_energy(type.battery)
        self._count_aircraft(aircraft_cost)

    def limit_fleet(self) -> dict[frozenset[str], Indices]:
        """Each aircraft ends up in a part that it can reach. Returns the row that limits those in use in each."""
        program, network = self._program, self._network
        reach = reachable(network, self._type.by_pair)
        homes = Counter(aircraft.at for aircraft in network.fleet if network.type_of(aircraft.id) is self._type)
        settled = {part: program.rows(most=0) for part in self.in_use}
        for home, count in homes.items():
            row = program.equations(equal=count)
            for part in self.in_use:
                if min(part) in reach[home]:
                    program.add([row, settled[part]], program.variables(), [1, -1])
        for part, in_use in self.in_use.items():
            program.add(settled[part], in_use)
        return settled

    def _balance_aircraft(self) -> None:
        rows = {vertiport: self._program.equations() for vertiport in self.ready}
        for (origin, _), flights in self.flights.items():
            self.leaving[origin].append(flights)
        for end, sign in (0, -1), (1, 1):
            self._program.add([rows[pair[end]] for pair in self.flights], list(self.flights.values()), sign)

    def _balance_energy(self, battery: Battery) -> None:
        """Rule 6. Aircraft charge while they stand ready, and can carry what a flight does not use."""
        program, network, routes = self._program, self._network, self._type.profiles
        flights = filled = np.array(list(self.flights.values()), dtype=np.int64)
        if battery.empty_share < 1:
            filled = program.variables(len(routes))
            program.add(program.rows(len(routes), least=0), [flights, filled], [[1], [-1]])
            self.filled = dict(zip(self.flights, filled, strict=True))
        # The kWh of each route, as coefficients of its flights and of its filled flights.
        used = np.outer([battery.empty_share, 1 - battery.empty_share], [route.kwh for route in routes])

        rows = {vertiport: program.rows(least=0) for vertiport in self.ready}
        for vertiport in network.vertiports:
            id, rate = vertiport.id, fastest_charge(network, battery, vertiport)
            if rate:
                plugged, gained = self.charging[id] = program.variables(), program.variables()
                program.add(rows[id], gained)
                program.add(program.rows(least=0), [plugged, gained], [rate, -1])
                parked = program.rows(least=0)
                program.add(parked, [self.ready[id], plugged], [1, -1])
                program.add(parked, self.leaving[id], self.turnaround * network.charge_in_turnaround)
        carried, room = program.variables(len(routes)), program.rows(len(routes), least=0)
        program.add(room, flights, battery.usable_kwh + KWH_TOLERANCE)
        origins, destinations = ([rows[route.pair[end]] for route in routes] for end in (0, 1))
        for spending in room, np.array(origins):
            program.add(spending, [flights, filled], -used)
            program.add(spending, carried, -1)
        program.add(destinations, carried)
        if battery.curve:
            curve, row = CurveTime(battery), program.rows(least=0)
            program.add(row, [plugged for plugged, _ in self.charging.values()])
            program.add(row, [flights, filled], -used * [curve.steps_per_kwh(route.kwh) for route in routes])

    def _count_aircraft(self, cost: float) -> None:
        """Little's law: a route keeps its flights a step, times the steps that each takes, aircraft busy."""
        program, routes, rows = self._program, self._type.profiles, dict[str, Indices]()
        for part in connected_parts(self._network, self._type.by_pair):
            self.in_use[part], row = program.variables(cost=cost), program.equations()
            program.add(row, self.in_use[part], -1)
            program.add(row, [self.ready[vertiport] for vertiport in sorted(part)])
            rows |= dict.fromkeys(part, row)
        busy = [route.steps + self.turnaround for route in routes]
        program.add([rows[route.origin] for route in routes], list(self.flights.values()), busy)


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


def reachable(network: Network, pairs: Container[Pair] | None = None) -> dict[str, frozenset[str]]:
    """For each vertiport, those that an aircraft can reach from it by any number of flights, itself included.

    The flights are on these pairs, or else on any route.
    """
    ids = [vertiport.id for vertiport in network.vertiports]
    pairs = {route.pair for route in network.routes} if pairs is None else pairs
    flights = shortest_path(np.array([[(start, end) in pairs for end in ids] for start in ids]))
    return {id: frozenset(compress(ids, np.isfinite(row))) for id, row in zip(ids, flights, strict=True)}


def connected_parts(network: Network, pairs: Container[Pair] | None = None) -> list[frozenset[str]]:
    """The largest sets of vertiports that can all reach one another."""
    reach = reachable(network, pairs)
    return list(dict.fromkeys(frozenset(end for end in reach[id] if id in reach[end]) for id in reach))
