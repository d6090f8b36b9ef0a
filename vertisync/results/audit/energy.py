"""Rule 6: every battery, followed through its flights and its charging periods."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from operator import itemgetter

from shared.model.disruptions import Disruptions
from vertisync.inputs.schema import BatteryTable
from vertisync.results.audit.air import Flown, Found
from vertisync.results.rows import ChargeRow, FlightRow, Violation, grouped
from vertisync.scenario.scenario import Scenario

RULE = "rule 6 (energy)"
TOLERANCE = 1e-3
"""In kWh or kW. The tables are rounded, and their errors add up over a day."""
HOLD_HOURS = 1
"""An aircraft that has held for so long is an emergency, whatever its battery holds."""
FUEL_HOURS = 1.5
"""The holding that an aircraft without a battery has fuel for."""


def batteries(scenario: Scenario, flights: Sequence[Flown], charges: Sequence[ChargeRow], unlimited: bool) -> Found:
    """Each flight leaves the reserve at full load, no battery runs empty, and each charge is as recorded.

    An emergency may land where others may not, so it must be a true one.
    """
    periods = grouped(sorted(charges, key=lambda charge: -charge.start_step), lambda charge: charge.aircraft)
    hours, network = scenario.clock.step_minutes / 60, scenario.network
    starts = ((aircraft, scenario.types[network.type_of(aircraft.id).id].battery) for aircraft in network.fleet)
    fleet = {a.id: _Parked(battery, a.at, a.kwh, 0) for a, battery in starts if battery and not unlimited}
    for flight, type_id, route, _, seats in flights:
        type, name, step = scenario.types[type_id], f"flight {flight.flight}", flight.takeoff_step
        battery, kwh, used = type.battery, 0.0, 0.0
        queue = _queue_steps(scenario, flight, flights) if flight.emergency else 0
        is_short = flight.hold_steps >= min(HOLD_HOURS / hours - 1, FUEL_HOURS / hours - queue)
        if battery:
            parked = fleet.get(flight.aircraft) or _Parked(battery, flight.origin, battery.capacity_kwh, 0)
            yield from parked.follow(periods[flight.aircraft], step, hours)
            cruise_hours = max(0.0, route.steps * hours - (type.departure_minutes + type.approach_minutes) / 60)
            kwh, full = parked.kwh, battery.takeoff_kwh + battery.cruise_kw * cruise_hours + battery.landing_kwh
            filled = flight.passengers / seats if seats else min(1, flight.passengers)
            slow_steps = flight.landing_step - step - route.steps - flight.hold_steps
            hold_kw = battery.cruise_kw if battery.hold_kw is None else battery.hold_kw
            used = full * (battery.empty_share + (1 - battery.empty_share) * filled)
            used += (slow_steps * battery.cruise_kw + flight.hold_steps * hold_kw) * hours
            if kwh - full < battery.reserve_kwh - TOLERANCE / 10:
                detail = f"{name} leaves aircraft {flight.aircraft} with {kwh - full:.1f} kWh, under its reserve"
                yield Violation(RULE, step, detail)
            elif kwh - used < -TOLERANCE:
                yield Violation(RULE, flight.landing_step, f"{name} empties the battery of aircraft {flight.aircraft}")
            spare = kwh - used - battery.reserve_kwh / 2
            is_short |= spare < hold_kw * hours + TOLERANCE or kwh - used < hold_kw * queue * hours + TOLERANCE
            if spare < -TOLERANCE and kwh - full >= battery.reserve_kwh and not flight.emergency:
                yield Violation("emergencies", step, f"{name} lands under half its reserve, and is not an emergency")
            wait = 0 if scenario.file.operations.charge_in_turnaround else scenario.clock.steps(type.turnaround_minutes)
            left = kwh - used + (flight.recovery_kwh or 0)
            fleet[flight.aircraft] = _Parked(battery, flight.destination, left, flight.landing_step + wait)
        if flight.emergency and not is_short:
            yield Violation("emergencies", step, f"{name} is said to be an emergency, and could have held for longer")
        for verb, found, recorded in ("has", kwh, flight.takeoff_kwh), ("uses", used, flight.kwh):
            if recorded is not None and not math.isclose(recorded, found, abs_tol=TOLERANCE):
                yield Violation(RULE, step, f"{name} {verb} {found:g} kWh, not the {recorded:g} recorded")
    for aircraft, rest in periods.items():
        if aircraft in fleet:
            yield from fleet[aircraft].follow(rest, math.inf, hours)
        elif rest:
            yield Violation("charging", rest[-1].start_step, f"aircraft {aircraft} charges, and has no battery")


def _queue_steps(scenario: Scenario, flight: FlightRow, flights: Sequence[Flown]) -> int:
    """How long it could take to land the flight, and each other that was bound there while it was in the air."""
    rivals = sum(
        row.takeoff_step <= flight.landing_step
        and flight.takeoff_step <= row.landing_step
        and any(node == flight.destination for node, _ in track[1:])
        for row, _, _, track, _ in flights
    )
    return rivals * scenario.network.pad_separation + 1


def recoveries(scenario: Scenario, flights: Sequence[Flown]) -> Found:
    """Energy is brought only to a late aircraft where it cannot charge, and that takes its time."""
    steps, recovered = scenario.network.recovery_steps, dict[int, int]()
    for flight, type, route, _, _ in flights:
        name, step = f"aircraft {flight.aircraft}", flight.takeoff_step
        if step < recovered.pop(flight.aircraft, step):
            yield Violation("recovery", step, f"{name} flies flight {flight.flight} before its recovery is over")
        if flight.recovery_kwh is not None:
            recovered[flight.aircraft], battery = flight.landing_step + steps, scenario.types[type].battery
            kwh = (flight.takeoff_kwh or 0) - (flight.kwh or 0) + flight.recovery_kwh
            is_dry = scenario.network.vertiport(flight.destination).chargers == 0
            is_late = flight.landing_step > step + route.steps
            if not (is_dry and is_late and battery and kwh < battery.capacity_kwh + TOLERANCE):
                detail = f"{name} is recovered after flight {flight.flight}, and is not stranded"
                yield Violation("recovery", step, detail)


def chargers(scenario: Scenario, disruptions: Disruptions, charges: Sequence[ChargeRow]) -> Found:
    """In every step, a vertiport keeps to its chargers, their power and its grid, less what a power cut takes."""
    for site in scenario.file.vertiports:
        own = [charge for charge in charges if charge.vertiport == site.id]
        cuts = [cut for cut in disruptions.power_cuts if cut.vertiport == site.id]
        for charge in own:
            if charge.limit_kw > (site.charger_kw or math.inf) + TOLERANCE:
                detail = f"aircraft {charge.aircraft} gets {charge.limit_kw:g} kW, which no charger at {site.id} has"
                yield Violation("charging", charge.start_step, detail)
        if not cuts and site.chargers is None and site.grid_kw is None:
            continue
        changes = [(c.start_step, 1, c.limit_kw) for c in own] + [(c.end_step, -1, -c.limit_kw) for c in own]
        changes += [(cut.start, 0, 0.0) for cut in cuts]
        plugged, kw = 0, 0.0
        for step, group in groupby(sorted(changes), key=itemgetter(0)):
            for _, more, more_kw in group:
                plugged, kw = plugged + more, kw + more_kw
            count = len(scenario.network.fleet) if site.chargers is None else site.chargers
            grid_kw = site.grid_kw or math.inf
            for cut in cuts:
                if cut.start <= step < cut.end:
                    count = max(0, count - cut.chargers)
                    grid_kw = grid_kw if cut.grid_kw is None else min(grid_kw, cut.grid_kw)
            if plugged > count:
                yield Violation("chargers", step, f"{site.id} charges {plugged} aircraft on {count} chargers")
            if kw > grid_kw + TOLERANCE:
                yield Violation("grid power", step, f"{site.id} gives {kw:g} kW, and its grid has {grid_kw:g}")


@dataclass
class _Parked:
    battery: BatteryTable
    at: str
    kwh: float
    since: int
    """The first step in which it may charge."""

    def follow(self, periods: list[ChargeRow], takeoff: float, hours: float) -> Found:
        """Take the periods that start before a takeoff from the end of the list."""
        while periods and periods[-1].start_step < takeoff:
            period, before = periods.pop(), self.kwh
            if period.vertiport != self.at or not self.since <= period.start_step < period.end_step <= takeoff:
                detail = f"aircraft {period.aircraft} is not parked at {period.vertiport} and free to charge"
                yield Violation("charging", period.start_step, detail)
            self.charge(int(min(period.end_step, takeoff)) - max(period.start_step, self.since), period.limit_kw, hours)
            self.since = max(self.since, period.end_step)
            if not math.isclose(self.kwh - before, period.kwh, abs_tol=TOLERANCE):
                detail = f"aircraft {period.aircraft} takes {self.kwh - before:g} kWh, not the {period.kwh:g} recorded"
                yield Violation("charging", period.start_step, detail)

    def charge(self, steps: int, limit_kw: float, hours: float) -> None:
        """In each step it takes the least of the limit, and of its curve as the step begins."""
        capacity, curve = self.battery.capacity_kwh, self.battery.charge_curve
        if not curve:
            self.kwh = min(capacity, self.kwh + max(0, steps) * min(limit_kw, self.battery.charge_kw or 0) * hours)
            return
        for _ in range(steps):
            before = self.kwh
            self.kwh = min(capacity, before + min(limit_kw, _on_curve(curve, before / capacity)) * hours)
            if self.kwh == before:
                break


def _on_curve(curve: Sequence[Sequence[float]], state: float) -> float:
    for (low, low_kw), (high, high_kw) in pairwise(curve):
        if low <= state < high:
            return low_kw + (high_kw - low_kw) * (state - low) / (high - low)
    return curve[0][1] if state < curve[0][0] else curve[-1][1]
