"""A scenario's `[costs]` and `[fares]`: their check, and the prices that hold for a type or a step."""

from collections.abc import Iterable

from shared.model.prices import Prices
from vertisync.inputs.clock import Clock, format_short_time
from vertisync.inputs.documents import Mistake, check_order, place
from vertisync.inputs.schema import CostsTable, ScenarioFile

PER = {
    "aircraft_day": "for each aircraft",
    "flight_hour": "for an hour in the air",
    "landing": "for each landing",
    "pad_day": "for each pad",
    "stand_day": "for each stand",
    "charger_day": "for each charger",
    "peak_kw_day": "for each kW of a vertiport's peak power",
    "kwh": "for each kWh",
}
"""What each price is for."""


def check_prices(file: ScenarioFile) -> None:
    """Raise `Mistake` where a price would have to be assumed."""
    for site in file.vertiports:
        if file.fares and file.fares.per_km and site.lat is None:
            raise Mistake("fares.per_km", f"this needs the distance between vertiports. Give {site.id} lat and lon.")
    if file.costs and isinstance(tariff := file.costs.kwh, list):
        if tariff[0].at > file.clock.start:
            start = format_short_time(file.clock.start)
            problem = f'energy has no price from {start}, when the clock starts. Add an entry with at = "{start}".'
            raise Mistake(place("costs.kwh", 0, "at"), problem)
        check_order((entry.at for entry in tariff), "costs.kwh")


def type_prices(file: ScenarioFile, type_id: str) -> CostsTable:
    """`[costs]`, with the type's own prices in their place. Its `model_fields_set` has the keys that were given."""
    own = next((type.costs for type in file.aircraft_types if type.id == type_id), None)
    return (file.costs or CostsTable()).model_copy(update=own.document() if own else {})


def prices_in_steps(file: ScenarioFile, clock: Clock, type_ids: Iterable[str]) -> Prices | None:
    """`[costs]` in steps, for the planner and for the bill. A step has the price of energy that holds as it begins."""
    if file.costs is None:
        return None
    own, kwh = {id: type_prices(file, id) for id in type_ids}, file.costs.kwh
    tariff = {max(0, clock.step_at(entry.at)): entry.price for entry in kwh} if isinstance(kwh, list) else {0: kwh}
    flight_hour, landing = {id: own[id].flight_hour for id in own}, {id: own[id].landing for id in own}
    return Prices(flight_hour, landing, file.costs.peak_kw_day, tuple(tariff.items()))


def money(amount: float, currency: str | None = None, whole: float = 0) -> str:
    """Such as "12,400 USD" or "3.25 USD". A part has as many decimals as its `whole`."""
    return f"{amount:,.{0 if abs(whole or amount) >= 1000 else 2}f} {currency or ''}".strip()
