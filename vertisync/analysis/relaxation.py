"""Rules 1 to 6, stands, chargers and curfews as linear rows over a horizon, with flights that may be fractions."""

from collections import Counter, defaultdict

import numpy as np
from numpy.typing import NDArray

from central_planner.pad_rows import add_pad_rows
from central_planner.solver import Indices, Program
from shared.model.aircraft import AircraftType, Battery
from shared.model.flight import Reason
from shared.model.network import Network, Vertiport
from shared.model.route import FlightProfile
from vertisync.analysis.aircraft import fastest_charge, profiles
from vertisync.analysis.slots import Uses, slot_uses


class Relaxation:
    """The takeoffs of every safe run that is on time fit these rows. Nothing is asked of the steps past the horizon."""

    def __init__(self, network: Network, steps: int) -> None:
        self.program = Program()
        self._network, self._steps = network, steps
        self.takeoffs = {
            route: self.program.variables(steps, most=self._outside_curfews(route)) for route in profiles(network)
        }
        """For each route and type."""
        flights = {slot: self._one_a_step(uses) for slot, uses in slot_uses(self.takeoffs).items()}
        never = self.program.variables(steps, most=0)
        for vertiport in network.vertiports:
            departures, landings = (
                flights.get((kind, vertiport.id), never)[:steps] for kind in (Reason.DEPARTURE, Reason.APPROACH)
            )
            if vertiport.pads < network.pad_separation:
                leaving, landing = (dict(enumerate(events[:, None].tolist())) for events in (departures, landings))
                add_pad_rows(self.program, vertiport.pads, network.pad_separation, range(steps), leaving, landing)
            if vertiport.stands is not None:
                self._hold_stands(vertiport, departures, landings)
        self._charging: defaultdict[str, list[tuple[Indices, float, float]]] = defaultdict(list)
        """What each type gains at each vertiport, in batteries, with the charger steps and the kWh of one battery."""
        for type in () if network.unlimited_fleet else network.aircraft_types:
            parked, wait = self._balance_aircraft(type, type.turnaround), type.turnaround
            if type.battery and any(route.kwh for route in type.profiles):
                if network.charge_in_turnaround:
                    parked, wait = self._balance_aircraft(type, 0), 0
                self._balance_energy(type, type.battery, wait, parked)
        for vertiport in network.vertiports:
            self._limit_charging(vertiport)

    def _outside_curfews(self, route: FlightProfile) -> NDArray[np.bool_]:
        allowed = np.ones(self._steps, dtype=np.bool_)
        for end, offset in (route.origin, 0), (route.destination, route.steps):
            for curfew in self._network.vertiport(end).curfews:
                allowed[max(0, curfew.start - offset) : max(0, curfew.end - offset)] = False
        return allowed

    def _homes(self, type: AircraftType) -> Counter[str]:
        return Counter(aircraft.at for aircraft in self._network.fleet if self._network.type_of(aircraft.id) is type)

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

    def _one_a_step(self, uses: Uses) -> Indices:
        """Rules 2 and 3. Returns the flights that use the slot in each step."""
        steps = self._steps + max(offset for _, offset in uses)
        flights, rows = self.program.variables(steps, most=1), self.program.equations(steps)
        self._add(rows, flights, -1)
        for route, offset in uses:
            self.program.add(rows[offset : offset + self._steps], self.takeoffs[route])
        return flights

    def _balance_aircraft(self, type: AircraftType, wait: int) -> dict[str, Indices]:
        """Rule 5. Returns those at each vertiport, after each step's takeoff, that landed at least `wait` steps ago."""
        homes = self._homes(type)
        stocks = {vertiport.id: self._stock(homes[vertiport.id]) for vertiport in self._network.vertiports}
        for route in type.profiles:
            self._add(stocks[route.origin][1], self.takeoffs[route])
            self._add(stocks[route.destination][1], self.takeoffs[route], -1, delay=route.steps + wait)
        return {id: level for id, (level, _) in stocks.items()}

    def _hold_stands(self, vertiport: Vertiport, departures: Indices, landings: Indices) -> None:
        """A stand is held from a landing to the next takeoff, and can be landed on in the step of that."""
        _, rows = self._stock(vertiport.aircraft, most=vertiport.stands or 0)
        self._add(rows, departures)
        self._add(rows, landings, -1)

    def _balance_energy(self, type: AircraftType, battery: Battery, wait: int, parked: dict[str, Indices]) -> None:
        """Rule 6, as if the aircraft of a type that may charge at one vertiport could share what is above the reserve.

        A flight takes the energy of a full one from that pool, and may carry more, up to a full battery. It uses only
        that of an empty one. An aircraft may charge from `wait` steps after it lands, at the top of its curve.
        """
        program, usable, homes, pools = self.program, battery.usable_kwh, self._homes(type), {}
        for vertiport in self._network.vertiports:
            id, rate = vertiport.id, fastest_charge(self._network, battery, vertiport)
            pool, pools[id] = self._stock(homes[id])  # In full batteries.
            gained = program.variables(self._steps)
            self._add(pools[id], gained, -1, delay=1)
            program.add(program.rows(self._steps, most=0), [gained, parked[id]], [[1.0], [-rate / usable]])
            program.add(program.rows(self._steps, most=0), [pool, gained, parked[id]], [[1], [1], [-1]])
            if rate:
                self._charging[id].append((gained, usable / rate, usable))
        for route in type.profiles:
            takeoffs, carried, full = self.takeoffs[route], program.variables(self._steps), route.kwh / usable
            program.add(program.rows(self._steps, most=0), [carried, takeoffs], [[1.0], [min(0, full - 1)]])
            self._add(pools[route.origin], takeoffs, full)
            self._add(pools[route.origin], carried)
            self._add(pools[route.destination], carried, -1, delay=route.steps + wait)
            if battery.empty_share < 1:
                self._add(pools[route.destination], takeoffs, (battery.empty_share - 1) * full, route.steps + wait)

    def _limit_charging(self, vertiport: Vertiport) -> None:
        """All types share its chargers and its grid."""
        charging = self._charging[vertiport.id]
        if charging and vertiport.chargers:
            rows = self.program.rows(self._steps, most=vertiport.chargers)
            for gained, chargers, _ in charging:
                self._add(rows, gained, chargers)
        if charging and vertiport.grid_kw:
            rows = self.program.rows(self._steps, most=vertiport.grid_kw * self._network.step_hours)
            for gained, _, kwh in charging:
                self._add(rows, gained, kwh)
