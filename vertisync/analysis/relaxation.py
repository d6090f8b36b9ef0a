"""Rules 1 to 6 and the stands as linear rows over a horizon, with flights that may be fractions."""

import numpy as np

from central_planner.pad_rows import add_pad_rows
from central_planner.solver import Indices, Program
from shared.model.aircraft import Battery
from shared.model.flight import Reason
from shared.model.network import Network, Vertiport
from vertisync.analysis.slots import Uses, slot_uses


class Relaxation:
    """The takeoffs of every safe run from step 0 fit these rows. Nothing is asked of the steps past the horizon."""

    def __init__(self, network: Network, steps: int) -> None:
        self.program = Program()
        self.takeoffs = {route.pair: self.program.variables(steps, most=1) for route in network.routes}
        self._network, self._steps = network, steps
        flights = {slot: self._one_a_step(uses) for slot, uses in slot_uses(network.routes).items()}
        never, ready = self.program.variables(steps, most=0), {}
        for vertiport in network.vertiports:
            departures, landings = (
                flights.get((kind, vertiport.id), never)[:steps] for kind in (Reason.DEPARTURE, Reason.APPROACH)
            )
            if vertiport.pads < network.pad_separation:
                leaving, landing = (dict(enumerate(events[:, None].tolist())) for events in (departures, landings))
                add_pad_rows(self.program, vertiport.pads, network.pad_separation, range(steps), leaving, landing)
            if not network.unlimited_fleet:
                ready[vertiport.id] = self._balance_aircraft(vertiport, departures, landings)
            if vertiport.stands is not None:
                self._hold_stands(vertiport, departures)
        if network.battery and ready and any(route.kwh for route in network.routes):
            self._balance_energy(network.battery, ready)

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
        for pair, offset in uses:
            self.program.add(rows[offset : offset + self._steps], self.takeoffs[pair])
        return flights

    def _balance_aircraft(self, vertiport: Vertiport, departures: Indices, landings: Indices) -> Indices:
        """Rule 5. Returns the aircraft that stand ready after each step's takeoff."""
        ready, rows = self._stock(vertiport.aircraft)
        self._add(rows, departures)
        self._add(rows, landings, -1, delay=self._network.turnaround)
        return ready

    def _hold_stands(self, vertiport: Vertiport, departures: Indices) -> None:
        """A stand is booked by the step of the takeoff towards it, and is free the step after the aircraft leaves."""
        _, rows = self._stock(vertiport.aircraft, most=vertiport.stands or 0)
        self._add(rows, departures, delay=1)
        for (_, destination), takeoffs in self.takeoffs.items():
            if destination == vertiport.id:
                self._add(rows, takeoffs, -1)

    def _balance_energy(self, battery: Battery, ready: dict[str, Indices]) -> None:
        """Rule 6, as if the aircraft that stand ready at one vertiport could share what they have above the reserve.

        A flight takes what it uses from that pool, and may carry more, up to a full battery.
        """
        program, usable = self.program, battery.usable_kwh
        pools = {}
        for vertiport in self._network.vertiports:
            pool, pools[vertiport.id] = self._stock(vertiport.aircraft)  # In full batteries.
            gained = program.variables(self._steps)
            self._add(pools[vertiport.id], gained, -1, delay=1)
            charging = program.rows(self._steps, most=0)
            program.add(charging, [gained, ready[vertiport.id]], [[1.0], [-battery.charge_kwh / usable]])
            program.add(program.rows(self._steps, most=0), [pool, gained, ready[vertiport.id]], [[1], [1], [-1]])
        for route in self._network.routes:
            takeoffs, carried, used = self.takeoffs[route.pair], program.variables(self._steps), route.kwh / usable
            program.add(program.rows(self._steps, most=0), [carried, takeoffs], [[1.0], [min(0, used - 1)]])
            self._add(pools[route.origin], takeoffs, used)
            self._add(pools[route.origin], carried)
            self._add(pools[route.destination], carried, -1, delay=self._network.busy_steps(route))
