"""The timetable: the load and the punctuality of each service."""

import math

from vertisync.report.charts import table
from vertisync.report.pages import Section
from vertisync.report.run import RunData
from vertisync.results.figures import FIGURES, load_factor
from vertisync.results.rows import grouped
from vertisync.results.services import ON_TIME_MINUTES, departures, punctuality_text, service_figures


def section(run: RunData) -> Section:
    if not run.summary.services or not (published := departures(run.scenario, run.flights)):
        return Section("Services", [])
    routes, share = grouped(published, lambda one: one[0].pair), FIGURES["load_factor"].number
    busiest = sorted(routes, key=lambda pair: (-len(routes[pair]), pair))
    delays = {service: run.clock.minutes(f.takeoff_step - service.step) for service, f in published if f}
    by_route = []
    for pair in busiest:
        kept = service_figures(run.scenario, routes[pair])
        counts = (kept[key] for key in ("published", "flights", "empty_flights", "passengers"))
        shares = share(kept["load_factor_all_flights"]), share(kept["on_time_share"])
        by_route.append([*map(run.name, pair), *counts, *shares, kept["mean_delay_minutes"], kept["max_delay_minutes"]])
    header = "From", "To", "Published", "Flown", "Empty", "Passengers", "Load factor", "On time", "Mean delay (min)"
    parts = [table("Services by route", [*header, "Longest (min)"], by_route)]
    rows = [
        [run.time.text(s.step), *map(run.name, s.pair), delays.get(s)]
        + ([str(f.flight), f.passengers, share(load_factor(run.network, [f]))] if f else [None] * 3)
        for s, f in sorted(published, key=lambda one: delays.get(one[0], math.inf) <= ON_TIME_MINUTES)
    ]
    each = "Published", "From", "To", "Delay (min)", "Flight", "Passengers", "Load factor"
    parts.append(table("Each service", each, rows, "Those that were not on time come first. Dashes mean not flown."))
    return Section("Services", parts, f"The timetable's takeoffs: {punctuality_text(run.summary.services)}.")
