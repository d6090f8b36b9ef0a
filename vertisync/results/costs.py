"""What a run costs, counted as one day. docs/scenarios.md has the rules."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple, cast

from shared.model.network import Network
from shared.model.prices import Prices
from shared.model.steps import FOREVER
from vertisync.results.figures import COST_PARTS
from vertisync.results.record import DIGITS, ChargeLog
from vertisync.results.result import Result
from vertisync.results.returns import Flying
from vertisync.results.rows import ChargeRow, FlightRow, rows_of
from vertisync.scenario.prices import PER, money, type_prices
from vertisync.scenario.scenario import Scenario

PARTS = dict(zip((*PER, "return_flights"), COST_PARTS, strict=True))
"""The part of the cost that each price gives, and last the return flights, which have several."""
LEAST_NIGHT_HOURS = 6
"""Batteries are refilled in the rest of the 24 hours. A run that leaves less, or none, still gets so many."""


class InUse(NamedTuple):
    """The most that one vertiport had in use at once."""

    pads: int
    stands: int
    chargers: int


def in_use(scenario: Scenario, flights: Sequence[FlightRow], charges: Sequence[ChargeRow]) -> dict[str, InUse]:
    """By vertiport. An aircraft is on a stand from the step of its landing to before that of its takeoff."""
    pads: Counter[str] = Counter()
    parked = {vertiport.id: Counter({-1: vertiport.aircraft}) for vertiport in scenario.network.vertiports}
    plugged: dict[str, Counter[int]] = {id: Counter() for id in parked}
    for flight in flights:
        pads[flight.origin] = max(pads[flight.origin], flight.takeoff_pad)
        pads[flight.destination] = max(pads[flight.destination], flight.landing_pad)
        parked[flight.origin][flight.takeoff_step] -= 1
        parked[flight.destination][flight.landing_step] += 1
    for charge in charges:
        plugged[charge.vertiport][charge.start_step] += 1
        plugged[charge.vertiport][charge.end_step] -= 1
    return {id: InUse(pads[id], _most(parked[id]), _most(plugged[id])) for id in parked}


def _most(changes: Mapping[int, int]) -> int:
    return max(accumulate(change for _, change in sorted(changes.items())), default=0)


def costs_of(run: Result, log: ChargeLog, returns: Iterable[Flying], part: Network) -> dict[str, Any]:
    """The summary's `costs`, for the whole network or one operator's `part`. That pays for sites by its `pad_share`."""
    scenario, flights, share = run.scenario, rows_of(part, run.flights), part.span[1] - part.span[0]
    prices = {id: type_prices(scenario.file, id) for id in ("", *scenario.types)}
    parts, unpriced = dict.fromkeys(PARTS.values(), 0.0), set()

    def pay(key: str, quantity: float, type: str = "", amount: float | None = None) -> None:
        parts[PARTS[key]] += quantity * getattr(prices[type], key) if amount is None else amount
        if quantity and key not in prices[type].model_fields_set:
            unpriced.add(key)

    for type in part.types_by_id:
        own = [flight for flight in flights if flight.aircraft_type == type]
        pay("aircraft_day", sum(counts[type] for counts in scenario.fleet.values()), type)
        pay("flight_hour", sum(f.landing_step - f.takeoff_step for f in own) * scenario.network.step_hours, type)
        pay("landing", len(own), type)
    used, price_at = in_use(scenario, run.flights, run.charges), cast(Prices, scenario.network.prices).kwh
    for site in scenario.file.vertiports:
        pay("pad_day", share * site.pads)
        pay("stand_day", share * (used[site.id].stands if site.stands is None else site.stands))
        pay("charger_day", share * (used[site.id].chargers if site.chargers is None else site.chargers))
        pay("peak_kw_day", share * log.peak_kw(site.id))
    # The batteries must end as they began. What they lack is charged last, and what they have gained is not needed.
    lacking = 0.0
    for one in scenario.network.parts:
        unpaid = sum(flight.kwh or 0 for flight in rows_of(one, run.flights))
        for step, kwh in (*sorted(log.bought[one.operator].items()), (FOREVER, unpaid)):
            paid = min(kwh, unpaid)
            if part.operator in ("", one.operator):
                pay("kwh", paid, amount=paid * price_at(step))
            unpaid -= paid
        lacking += paid
    night = max(LEAST_NIGHT_HOURS, 24 - max((f.landing_step for f in run.flights), default=0) * part.step_hours)
    pay("peak_kw_day", share * max(0, lacking / night - sum(map(log.peak_kw, used))))  # That charge needs power too.
    parts["return_flights"] = sum((own.cost for own in returns), 0.0)
    total = math.fsum(parts.values())
    loaded = [f for f in flights if f.passengers and f.planned_destination in (None, f.destination)]  # Not diverted.
    passengers = sum(trip.passengers for trip in rows_of(part, run.trips) if trip.status == "flown")
    km = 0 if any(f.km is None for f in loaded) else sum(f.passengers * (f.km or 0) for f in loaded)
    return {
        "currency": prices[""].currency,
        "total": round(total, DIGITS),
        **{key: round(amount, DIGITS) for key, amount in parts.items()},
        "per_passenger": round(total / passengers, DIGITS) if passengers else None,
        "per_passenger_km": round(total / km, DIGITS) if km else None,
        "unpriced": [key for key in PER if key in unpriced],
    }


def shares(costs: Mapping[str, Any]) -> str:
    """The cost by passenger and by passenger-kilometre, as far as they are known."""
    units = {"per_passenger": "a passenger", "per_passenger_km": "a passenger-km"}
    known = {unit: costs[key] for key, unit in units.items() if costs[key] is not None}
    return ", ".join(f"{money(amount, costs['currency'])} {unit}" for unit, amount in known.items())


def unpriced_note(keys: Iterable[str]) -> str:
    """The sentence for the summary's `unpriced`."""
    listed = ", ".join(keys)
    return listed and f"No price is given for {listed}, so that counts as 0."
