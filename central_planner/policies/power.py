"""With `policy.wait_hour`: charge when power is cheap, and keep peak power down. docs/scheduling.md has the rules."""

import math

import numpy as np

from central_planner.plan import Plan
from central_planner.policies.forecast import Forecast
from central_planner.policies.route_arrays import TINY, route_arrays
from shared.model.network import Network
from shared.model.steps import FOREVER

BEYOND = 0.5
"""The fleet keeps energy for this share of the day after power gets cheaper, because refilling takes time."""
MOST_BEYOND = 3
"""The longest of those times, in round trips."""
MARGIN = 0.25
"""The flights for which an aircraft keeps spare energy, if charging later would save just what its waiting costs."""
REFILL = 6
"""Scales the hours in which a half-empty fleet could get a full charge. More gives a lower peak, and longer waits."""
MOST_REFILL = 3
"""The longest of those times, in units of patience. A passenger who leaves has no price, and must not be a saving."""
GRAIN = 5
"""A limit is a multiple of so many kW or kWh, so that it rarely changes."""


def is_worth_limiting(network: Network, wait_hour: float | None) -> bool:
    """Whether it matters to the bill when an aircraft charges."""
    prices = None if wait_hour is None or not network.has_batteries else network.prices
    return prices is not None and (prices.peak_kw_day > 0 or len({price for _, price in prices.tariff}) > 1)


def limit_charging(plan: Plan, forecast: Forecast, wait_hour: float | None) -> None:
    """Aircraft take what they need until power is cheaper. A limit in kW rises with what they lack, and never falls."""
    view, network, arrays, prices = plan.view, plan.view.network, route_arrays(plan.view), plan.view.network.prices
    aircraft = view.aircraft.values() if is_worth_limiting(network, wait_hour) else ()
    fleet = [(a, battery) for a in aircraft if (battery := network.type_of(a.id).battery)]
    if not (fleet and arrays.pairs and prices):
        return
    price, wait_hour = prices.kwh(view.step), (wait_hour or 0) + TINY
    tariff = [entry for entry in prices.tariff if view.step < entry[0] < network.end_step]
    tariff.append((FOREVER, prices.kwh(FOREVER)))  # What batteries lack after the run has the last price.
    cheaper, later = next((entry for entry in tariff if entry[1] < price), (None, 0))
    kwh = np.array([max(t.by_pair[p].kwh for t in network.aircraft_types if p in t.by_pair) for p in arrays.pairs])
    seen = np.array([view.requests_seen.get(pair, 0) + 0.1 for pair in arrays.pairs])
    usual = float((kwh * seen).sum() / seen.sum()) + TINY

    until = min(cheaper or FOREVER, network.end_step)
    steps = max(0, until + min(BEYOND * (network.end_step - until), MOST_BEYOND * forecast.round_trip) - view.step)
    flights = MARGIN * math.sqrt(wait_hour / arrays.battery_kw.max() / (price - later)) if cheaper else 1
    enough = float((forecast.rates / forecast.sharing * kwh).sum()) * steps / len(fleet) + flights * usual
    if network.patience is not None or not all(map(plan.serves, view.unplanned)):  # An empty flight books no charger.
        enough = max(enough, *(p.kwh + p.onward_kwh for p in network.profiles))
    usable = [battery.usable_kwh for _, battery in fleet]
    up_to_kwh = _rounded(enough) if cheaper and enough < max(usable) else None

    lacking = sum(max(0, min(b.usable_kwh, enough) + b.reserve_kwh - a.kwh) for a, b in fleet)
    hours = REFILL * math.sqrt(prices.peak_kw_day * usual / wait_hour)
    if network.patience is not None:
        hours = min(hours, MOST_REFILL * network.patience * network.step_hours)
    # The root makes it rise early: a high limit that is used only late in the rush costs as much, and helps less.
    total_kw = sum(usable) / (hours + TINY) * math.sqrt(lacking / (max(0, sum(usable) - lacking) + TINY))
    used = (arrays.leaving(kwh * seen) + arrays.arriving(kwh * seen)) * (arrays.chargers > 0)
    for vertiport, share in zip(network.vertiports, used / (used.sum() + TINY), strict=True):
        before = view.charging_limits.get(vertiport.id)
        kw = max(before.kw if before else 0, _rounded(share * total_kw)) if prices.peak_kw_day else None
        plan.limit_charging(vertiport.id, kw, up_to_kwh, slow_bookings=True)


def _rounded(amount: float) -> float:
    return GRAIN * math.ceil(amount / GRAIN)
