"""What a day costs, earns and emits. A figure that the scenario does not give enough for is left out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from shared.model.network import Network
from shared.model.route import Pair
from vertisync.inputs.geography import distance_km
from vertisync.inputs.schema import EmissionsTable
from vertisync.plurals import counted
from vertisync.results.costs import costs_of
from vertisync.results.figures import FIGURES, Summary
from vertisync.results.record import DIGITS, ChargeLog
from vertisync.results.result import Result
from vertisync.results.returns import Flying, cheapest_returns
from vertisync.results.rows import rows_of
from vertisync.scenario.prices import money


def balance_of(run: Result, log: ChargeLog, part: Network) -> dict[str, Any]:
    """Keys of the summary, for the whole network or one operator's `part`.

    Only those who arrive pay, and count by ground. A yardstick has no fleet to pay for.
    """
    scenario, file, figures = run.scenario, run.scenario.file, dict[str, Any]()
    types, emissions = part.aircraft_types, file.emissions or EmissionsTable()
    flown = [(trip, (trip.origin, trip.destination)) for trip in rows_of(part, run.trips) if trip.status == "flown"]
    sites = {v.id: (v.lat, v.lon) for v in file.vertiports if v.lat is not None and v.lon is not None}

    def air_km(pair: Pair) -> float:
        return distance_km(*sites[pair[0]], *sites[pair[1]])

    def co2_kg(by_type: Mapping[str, Flying]) -> float | None:
        parts = [scenario.types[id].kg_co2(emissions, own.hours, own.kwh) for id, own in by_type.items()]
        return None if None in parts else math.fsum(filter(None, parts))

    flying = {}
    for type in types:
        own = [flight for flight in run.flights if flight.aircraft_type == type.id]
        hours = sum(f.landing_step - f.takeoff_step for f in own) * scenario.network.step_hours
        flying[type.id] = Flying(hours=hours, kwh=sum(flight.kwh or 0 for flight in own))
    figures["co2_kg"] = co2_kg(flying)
    if emissions.ground_kg_per_km is not None and len(sites) == len(file.vertiports):
        means = scenario.travellers.mean_km() if scenario.travellers and file.demand.table else {}
        km = (t.passengers * (means.get(p, air_km(p)) if t.ground_km is None else t.ground_km) for t, p in flown)
        figures["ground_co2_kg"] = emissions.ground_kg_per_km * math.fsum(km)
    if fares := file.fares:
        paid = (t.passengers * (fares.base + (fares.per_km and fares.per_km * air_km(p))) for t, p in flown)
        figures["revenue"] = math.fsum(paid)
    if (file.costs or figures["co2_kg"] is not None) and not run.summary.unlimited_fleet:
        returns = {type.id: cheapest_returns(scenario.network, run.flights, type) for type in types}
        figures["return_flights"] = round(sum(own.flights for own in returns.values()))
        figures["no_way_back"] = round(sum(own.no_way_back for own in returns.values()))
        figures["return_co2_kg"] = co2_kg(returns)
        if file.costs:
            figures["costs"] = costs_of(run, log, returns.values(), part)
            figures["profit"] = figures["revenue"] - figures["costs"]["total"] if fares else None
    known = {key: value for key, value in figures.items() if value is not None}
    return known | {key: round(value, DIGITS) for key, value in known.items() if isinstance(value, float)}


def balance_lines(summary: Summary) -> Iterator[tuple[str, str]]:
    """A label and a text for each figure that a run has, apart from its costs."""
    if summary.return_flights:
        yield "Return flights", f"{summary.return_flights:,} empty, to put the fleet back where it started"
    if summary.no_way_back:
        lost = f"{counted(summary.no_way_back, 'aircraft', 'aircraft')}, so this day cannot be flown again"
        yield "No way back", f"{lost}. Each counts as one empty flight on its dearest route"
    for key in ("revenue", "profit"):
        if key in summary:
            yield FIGURES[key].label, money(summary[key], (summary.costs or {}).get("currency"), summary["revenue"])
    for key in ("co2_kg", "return_co2_kg", "ground_co2_kg"):
        if key in summary:
            yield FIGURES[key].label, FIGURES[key].text(summary[key])
