"""What follows from a run's messages without being said in them: the passages of flights that were on time, and
charging where nothing limits it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, pairwise
from operator import attrgetter

from msgspec.structs import replace

from shared.model.aircraft import Aircraft
from shared.model.chargers import wanted_kw
from shared.model.energy import after_landing
from shared.model.flight import Charge
from shared.model.network import Network
from shared.model.route import Link
from vertisync.results.rows import ChargeRow, FlightRow, Passage, PassageRow, PlanRow, TripRow
from vertisync.scenario.scenario import Scenario

DIGITS = 6
LEAST_KWH = 10**-DIGITS


def complete_flights(
    network: Network,
    km: Mapping[Link, float],
    flights: Iterable[FlightRow],
    late: Mapping[int, Sequence[Passage]],
    levels: Mapping[int, Sequence[float | None]],
) -> list[PassageRow]:
    """Fill in what each row lacks, and return all passages. `late` has those of the flights that were off plan.

    `levels` has each flight's at its takeoff, and then at each diversion.
    """
    passages: list[PassageRow] = []
    for row in flights:
        type, destination = network.type_of(row.aircraft), row.planned_destination or row.destination
        route = type.by_pair.get((row.origin, destination))
        if route is None:  # The audit reports it.
            continue
        track = late.get(row.flight) or [
            (node, row.takeoff_step + offset) for node, offset in zip(route.nodes, route.offsets, strict=True)
        ]
        later = iter(levels.get(row.flight, ()))
        row.level_m = level = next(later, None)
        for (before, _), (node, step) in pairwise([("", 0), *track]):
            level = next(later, level) if node == before else level
            passages.append(PassageRow(row.flight, node, step, level))
        links = [(start, end) for (start, _), (end, _) in pairwise(track) if start != end]
        row.km = round(sum(km[link] for link in links), 3) if all(link in km for link in links) else None
        row.aircraft_type, row.planned_destination = type.id, destination
        row.planned_landing_step = row.takeoff_step + route.steps
        if row.kwh is None and type.battery:
            row.kwh = round(route.kwh, DIGITS)
    return passages


def name_operators(scenario: Scenario, *tables: Iterable[FlightRow | TripRow | PlanRow]) -> None:
    """The agents know an only operator by no id, but the scenario may give it one."""
    for row in chain(*tables) if len(scenario.file.operators) == 1 else ():
        row.operator = scenario.file.operators[0].id


class ChargeLog:
    """Charging periods, and the power that they draw."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._rows: list[ChargeRow] = []
        self._last: dict[int, ChargeRow] = {}
        self.drawn = {vertiport.id: defaultdict[int, float](float) for vertiport in network.vertiports}
        """The kWh that each vertiport drew in each step."""
        self.bought = {operator.id: defaultdict[int, float](float) for operator in network.operators}
        """The same for each operator."""
        self.parked = {aircraft.id: aircraft for aircraft in network.fleet if aircraft.at in network.limited_charging}
        """Those that stand where charging is limited, as far as their charging is added."""
        self._limits: dict[str, dict[int, Charge]] = {}  # by vertiport and aircraft

    def set_limits(self, vertiport: str, start: int, steps: int, limits: Iterable[tuple[int, float]]) -> None:
        """Each aircraft's kW for so many steps. The vertiport's earlier limits end at `start`."""
        for id in self._limits.get(vertiport, ()):
            self._add_limited(vertiport, id, start)
        self._limits[vertiport] = {id: Charge(start, start + steps, kw) for id, kw in limits}

    def unplug(self, id: int, step: int) -> None:
        """The aircraft charges no more from this step on, until it is `parked` again."""
        if aircraft := self.parked.get(id):
            self._add_limited(aircraft.at, id, step)
            del self.parked[id]

    def add_unlimited(self, flights: Sequence[FlightRow], last_step: int) -> None:
        """Where nothing limits it, an aircraft charges until it is full or leaves. The flights must be in order.

        This ends the log, also where charging is limited.
        """
        for id in list(self.parked):
            self.unplug(id, last_step)
        network, leaves, stays = self._network, dict[int, int](), []
        for row in reversed(flights) if network.has_batteries and not network.unlimited_fleet else ():
            if row.destination not in network.limited_charging and row.kwh is not None:
                kwh = (row.takeoff_kwh or 0) - row.kwh
                aircraft = after_landing(network, row.aircraft, row.destination, row.landing_step, kwh)
                stays.append((aircraft, leaves.get(row.aircraft, last_step)))
            leaves[row.aircraft] = row.takeoff_step
        stays += [(a, leaves.get(a.id, last_step)) for a in network.fleet if a.at not in network.limited_charging]
        for aircraft, end in stays:
            self._add_stay(aircraft, 0, end, network.vertiport(aircraft.at).charger_kw or math.inf)

    def rows(self) -> list[ChargeRow]:
        """In order of their start."""
        rows = (replace(row, limit_kw=round(row.limit_kw, DIGITS), kwh=round(row.kwh, DIGITS)) for row in self._rows)
        return sorted(rows, key=attrgetter("start_step", "aircraft"))

    def peak_kw(self, vertiport: str) -> float:
        """The most that it drew in one step."""
        return round(max(self.drawn[vertiport].values(), default=0) / self._network.step_hours, 3)

    def _add_limited(self, vertiport: str, id: int, end: int) -> None:
        aircraft, charge = self.parked.get(id), self._limits.get(vertiport, {}).get(id)
        if aircraft and charge and aircraft.at == vertiport:
            self.parked[id] = self._add_stay(aircraft, charge.start, min(charge.end, end), charge.kw)

    def _add_stay(self, aircraft: Aircraft, start: int, end: int, most_kw: float) -> Aircraft:
        """Each step extends the aircraft's last period if it can. Returns the aircraft as it is afterwards."""
        type, hours = self._network.type_of(aircraft.id), self._network.step_hours
        battery, drawn, bought = type.battery, self.drawn[aircraft.at], self.bought[type.operator]
        kwh, step, row = aircraft.kwh, max(start, aircraft.charges_from), self._last.get(aircraft.id)
        while battery and step < end and battery.capacity_kwh - kwh > LEAST_KWH:
            # On a curve the limit follows the rate, so that the rows show how the power falls.
            limit = min(most_kw, wanted_kw(battery, kwh, hours) if battery.curve else battery.charge_kwh / hours)
            if not limit:
                break
            steps = 1 if battery.curve else min(end - step, max(1, int((battery.capacity_kwh - kwh) / (limit * hours))))
            before, kwh = kwh, battery.charged(kwh, steps, limit * hours)
            if row is None or row.limit_kw != limit or row.end_step != step or row.vertiport != aircraft.at:
                row = self._last[aircraft.id] = ChargeRow(aircraft.id, aircraft.at, step, step, limit, 0.0)
                self._rows.append(row)
            row.end_step, row.kwh, gain = step + steps, row.kwh + (kwh - before), (kwh - before) / steps
            while step < row.end_step:
                drawn[step] += gain
                bought[step] += gain
                step += 1
        return replace(aircraft, kwh=kwh, charging_step=step)
