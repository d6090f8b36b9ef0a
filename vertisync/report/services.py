"""The timetable: the load and the punctuality of each service."""

import math

from vertisync.report.charts import chart, table
from vertisync.report.pages import COLOURS, Part, Section, plain, series_style
from vertisync.report.run import RunData
from vertisync.results.figures import FIGURES, load_factor
from vertisync.results.rows import grouped
from vertisync.results.services import departures, punctuality_text, service_figures


def section(run: RunData) -> Section:
    if not run.summary.services or not (published := departures(run.scenario, run.flights)):
        return Section("Services", [])
    time, lines, share = run.time, grouped(published, lambda one: one[0].pair), FIGURES["load_factor"].number
    delays = {service: run.clock.minutes(f.takeoff_step - service.step) for service, f in published if f}
    loads, late, routes = [], [], []
    for index, (pair, own) in enumerate(sorted(lines.items(), key=lambda line: -len(line[1]))):
        if index < len(COLOURS):
            x, name = [time.at(service.step) for service, _ in own], plain(" → ".join(pair))
            trace = series_style(index, 6) | {"name": name, "mode": "markers", "x": x}
            loads.append(trace | {"y": [flight and flight.passengers for _, flight in own]})
            late.append(trace | {"y": [delays.get(service) for service, _ in own]})
        kept = service_figures(run.scenario, own)
        counts = (kept[key] for key in ("published", "flights", "empty_flights", "passengers"))
        shares = share(kept["load_factor_all_flights"]), share(kept["on_time_share"])
        routes.append([*map(run.name, pair), *counts, *shares, kept["mean_delay_minutes"], kept["max_delay_minutes"]])
    caption = "By its published time." + f" The {len(loads)} routes with most services." * (len(lines) > len(loads))
    header = "From", "To", "Published", "Flown", "Empty", "Passengers", "Load factor", "On time", "Mean delay (min)"
    parts: list[Part] = [
        chart("Passengers on each service", loads, time.axis(), "Passengers", caption, showlegend=True),
        chart("How late each service left", late, time.axis(), "Delay (min)", caption, showlegend=True),
        table("Services by route", [*header, "Longest (min)"], routes),
    ]
    rows = [
        [time.text(s.step), *map(run.name, s.pair), delays.get(s)]
        + ([str(f.flight), f.passengers, share(load_factor(run.network, [f]))] if f else [None] * 3)
        for s, f in sorted(published, key=lambda one: -delays.get(one[0], math.inf))
    ]
    each = "Published", "From", "To", "Delay (min)", "Flight", "Passengers", "Load factor"
    parts.append(table("Each service", each, rows, "First those that were not flown, with dashes. Then the latest."))
    return Section("Services", parts, f"Of the timetable's takeoffs: {punctuality_text(run.summary.services)}.")
