"""How the timetable was kept: the flight of each service, and their load and punctuality."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from shared.model.flight import Service
from vertisync.results.figures import load_factor
from vertisync.results.rows import FlightRow
from vertisync.scenario.scenario import Scenario

ON_TIME_MINUTES = 2
"""A service that leaves no later is on time. It is about one pad separation, which another takeoff may cost it."""

Departure = tuple[Service, FlightRow | None]
"""Without a flight, it was not flown."""


def departures(scenario: Scenario, flights: Sequence[FlightRow]) -> list[Departure]:
    """In the order of the timetable."""
    flown = {service_of(scenario, flight): flight for flight in flights}
    return [(service, flown.get(service)) for service in scenario.network.services]


def service_of(scenario: Scenario, flight: FlightRow) -> Service | None:
    """The takeoff of the timetable that it says it flew."""
    if flight.service_step is None:
        return None
    operator = scenario.network.of(flight.operator or "").operator
    return Service(flight.origin, flight.planned_destination or flight.destination, flight.service_step, operator)


def service_figures(scenario: Scenario, published: Sequence[Departure]) -> dict[str, Any]:
    """The summary's `services`, of one departure or more. One that was not flown is not on time."""
    flights = [flight for _, flight in published if flight]
    delays = [scenario.clock.minutes(flight.takeoff_step - service.step) for service, flight in published if flight]
    return {
        "published": len(published),
        "flights": len(flights),
        "empty_flights": sum(not flight.passengers for flight in flights),
        "passengers": sum(flight.passengers for flight in flights),
        "load_factor_all_flights": load_factor(scenario.network, flights),
        "on_time_share": round(sum(delay <= ON_TIME_MINUTES for delay in delays) / len(published), 6),
        "mean_delay_minutes": round(fmean(delays), 6) if delays else None,
        "max_delay_minutes": max(delays, default=None),
    }


def punctuality_text(figures: dict[str, Any]) -> str:
    """Of the summary's `services`."""
    flown = f"{figures['flights']:,} of {figures['published']:,} flown"
    text = f"{flown}, {figures['on_time_share']:.0%} within {ON_TIME_MINUTES} min of their time"
    return text if (load := figures["load_factor_all_flights"]) is None else f"{text}, {load:.0%} of their seats filled"
