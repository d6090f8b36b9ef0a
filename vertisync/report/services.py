"""The timetable: the load and the punctuality of each service."""

import math
from collections.abc import Mapping, Sequence

from shared.model.flight import Service
from shared.model.route import Pair
from vertisync.report.charts import SCALE, Trace, chart, name_axis, short, table
from vertisync.report.pages import BLUE, VERMILION, Chart, Part, Section
from vertisync.report.run import RunData
from vertisync.results.figures import FIGURES, load_factor
from vertisync.results.rows import grouped
from vertisync.results.services import ON_TIME_MINUTES, departures, punctuality_text, service_figures

MOST_ROUTES = 20


def section(run: RunData) -> Section:
    if not run.summary.services or not (published := departures(run.scenario, run.flights)):
        return Section("Services", [])
    routes, share = grouped(published, lambda one: one[0].pair), FIGURES["load_factor"].number
    busiest = sorted(routes, key=lambda pair: (-len(routes[pair]), pair))
    delays = {service: run.clock.minutes(f.takeoff_step - service.step) for service, f in published if f}
    loads = {service: flight.passengers for service, flight in published if flight}
    parts: list[Part] = [
        _dots(run, "Passengers on each service", busiest, loads, "on board", 1),
        _dots(run, "How late each service left, in minutes", busiest, delays, "min late", 5 * ON_TIME_MINUTES),
    ]
    by_route = []
    for pair in busiest:
        kept = service_figures(run.scenario, routes[pair])
        counts = (kept[key] for key in ("published", "flights", "empty_flights", "passengers"))
        shares = share(kept["load_factor_all_flights"]), share(kept["on_time_share"])
        by_route.append([*map(run.name, pair), *counts, *shares, kept["mean_delay_minutes"], kept["max_delay_minutes"]])
    header = "From", "To", "Published", "Flown", "Empty", "Passengers", "Load factor", "On time", "Mean delay (min)"
    parts.append(table("Services by route", [*header, "Longest (min)"], by_route))
    rows = [
        [run.time.text(s.step), *map(run.name, s.pair), delays.get(s)]
        + ([str(f.flight), f.passengers, share(load_factor(run.network, [f]))] if f else [None] * 3)
        for s, f in sorted(published, key=lambda one: delays.get(one[0], math.inf) <= ON_TIME_MINUTES)
    ]
    each = "Published", "From", "To", "Delay (min)", "Flight", "Passengers", "Load factor"
    parts.append(table("Each service", each, rows, "Those that were not on time come first. Dashes mean not flown."))
    return Section("Services", parts, f"The timetable's takeoffs: {punctuality_text(run.summary.services)}.")


def _dots(
    run: RunData, title: str, routes: Sequence[Pair], values: Mapping[Service, float], unit: str, darkest: float
) -> Chart:
    """A row for each route, with a dot at each published time. No value below `darkest` has the darkest colour."""
    rows = {pair: row for row, pair in enumerate(routes[:MOST_ROUTES])}
    shown = grouped((service for service in run.network.services if service.pair in rows), values.__contains__)
    flown, missed = (
        Trace(mode="markers", x=[run.time.at(s.step) for s in own], y=[rows[s.pair] for s in own])
        for own in (shown[True], shown[False])
    )
    amounts = [values[service] for service in shown[True]]
    scale = {"colorscale": SCALE, "cmin": 0, "cmax": max([darkest, *amounts]), "colorbar": {"thickness": 10}}
    flown["marker"] = scale | {"color": amounts, "size": 11, "line": {"color": BLUE, "width": 0.5}}
    flown["hovertemplate"] = f"%{{x}}<br>%{{marker.color}} {unit}<extra></extra>"
    missed |= {"marker": {"color": VERMILION, "symbol": "x"}, "hovertemplate": "%{x}<br>Not flown<extra></extra>"}
    caption = "By its published time." + " A cross was not flown." * bool(shown[False])
    caption += f" The {len(rows)} routes with most services." * (len(routes) > len(rows))
    names = name_axis([" → ".join(map(short, pair)) for pair in rows])
    height = max(200, 90 + 21 * len(rows))
    return chart(title, [flown, missed], run.time.axis(), names, caption, height, showlegend=False)
