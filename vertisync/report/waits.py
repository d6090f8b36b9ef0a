"""How long passengers waited: over time, and by pair. Where they may leave, the share who did is beside each mean."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean

import numpy as np

from vertisync.plurals import counted
from vertisync.report.charts import amount_axis, area, bars, chart, heatmap, name_axis, short, table
from vertisync.report.faults import chart_with_faults
from vertisync.report.pages import BLUE, ORANGE, VERMILION, Chart, Part, Section, plain, series_style
from vertisync.report.run import RunData
from vertisync.results.figures import FIGURES, LEFT, MEAN_WAIT, P95_WAIT, wait_figures, wait_steps
from vertisync.results.rows import TripRow, grouped

MOST_PLACES = 20
"""On each side of the grid of pairs."""


def section(run: RunData) -> Section:
    if not run.result.trips:
        return Section("Waits", [])
    queue = run.queue(run.stays)
    text = "A wait runs from request to takeoff, and counts only for those who were flown to their destination."
    if changed := run.summary.changed_aircraft:
        text += f" It includes the waits at stops, where {counted(changed, 'request')} changed aircraft."
    if cancelled := run.summary.cancelled:
        text += f" It leaves out the {counted(cancelled, 'request')} that passengers cancelled."
    if queue.any():
        text += f" The queues peaked at {run.time.text(int(queue.argmax()))}, with {queue.max():,} waiting."
    line = area("Waiting", ORANGE, **run.time.curve(queue), hovertemplate="%{x}<br>%{y} waiting<extra></extra>")
    queued = chart_with_faults(run, "Requests waiting", [line], "Requests", "In all queues together.", hovermode="x")
    charts = _over_time(run), queued, _grid(run), _spread(run)
    return Section("Waits", [*charts, *_classes(run), *_stops(run), _pairs(run)], text)


def wait_cells(run: RunData, trips: Sequence[TripRow], *more: str) -> dict[str, object]:
    """The part of a table's row that is about these requests, by heading. `more` are keys of other figures."""
    waits = wait_figures(trips, run.clock) if trips else {}
    keys = (MEAN_WAIT, LEFT, *more) if run.impatient else (MEAN_WAIT, *more)
    return {"Requests": len(trips), **{FIGURES[key].heading: FIGURES[key].number(waits.get(key)) for key in keys}}


def _hover(run: RunData, title: str, trips: Sequence[TripRow]) -> str:
    waits = wait_figures(trips, run.clock)
    mean = "None flew" if waits[MEAN_WAIT] is None else f"Mean wait {waits[MEAN_WAIT]:.1f} min"
    left = f"; {waits[LEFT]:.1%} left unflown" if run.impatient else ""
    return f"<b>{plain(title)}</b><br>{counted(len(trips), 'request')}<br>{mean}{left}"


def _over_time(run: RunData) -> Chart:
    time = run.time
    periods = time.per_period(run.result.trips, lambda trip: trip.request_step)
    waits = [wait_figures(trips, run.clock) for trips in periods]
    hover = [_hover(run, name, trips) for name, trips in zip(time.period_names, periods, strict=True)]
    shared = {"x": time.middles, "hovertext": hover, "hoverinfo": "text"}
    line = shared | {"mode": "lines+markers"}
    p95 = {"name": "95th percentile", "hovertemplate": "%{hovertext}<br>95th percentile %{y:.1f} min<extra></extra>"}
    traces = [
        line | series_style(0, 5) | {"name": "Mean", "y": [some[MEAN_WAIT] for some in waits]},
        line | series_style(1, 5) | p95 | {"y": [some[P95_WAIT] for some in waits]},
    ]
    yaxis, below = amount_axis("Wait (min)", domain=[0.3 if run.impatient else 0, 1]), {}
    if run.impatient:
        left = [some[LEFT] or 0 for some in waits]
        traces.append(bars("Left unflown", {"color": VERMILION}, y=left, yaxis="y2", **shared))
        yaxis2 = amount_axis("Left", domain=[0, 0.22], tickformat="~%", nticks=3, range=[0, 1.1 * max(0.01, *left)])
        below = {"xaxis": time.axis() | {"anchor": "y2"}, "yaxis2": yaxis2}
    caption = f"By the time of the request, in periods of {time.period_text}."
    return chart_with_faults(run, "Waits over time", traces, yaxis, caption, **below)


def _grid(run: RunData) -> Chart:
    starts = Counter(trip.origin for trip in run.result.trips)
    ends = Counter(trip.destination for trip in run.result.trips)
    origins, destinations = (sorted(id for id, _ in side.most_common(MOST_PLACES)) for side in (starts, ends))
    grid = [[run.trips_between.get((origin, destination)) for destination in destinations] for origin in origins]
    hover = [[_hover(run, f"{t[0].origin} → {t[0].destination}", t) if t else "" for t in row] for row in grid]
    upright = {"tickangle": -90} if len(destinations) > 12 else {"autotickangles": [0, -90]}
    x = name_axis(list(map(short, destinations)), downward=False, title={"text": "To"}, **upright)
    y = name_axis(list(map(short, origins)), title={"text": "From"})
    is_cut = max(len(starts), len(ends)) > MOST_PLACES
    caption = f"The {MOST_PLACES} busiest origins and destinations." if is_cut else "Darker is worse."
    cells = [[wait_figures(trips or (), run.clock)[MEAN_WAIT] for trips in row] for row in grid]
    trace = heatmap(cells, hover)
    if len(destinations) <= 12:
        trace |= {"texttemplate": "%{z:.1f}" if len(destinations) <= 5 else "%{z:.0f}", "textfont": {"size": 11}}
    return chart("Mean wait by pair, in minutes", [trace], x, y, caption, max(300, 150 + 17 * len(origins)))


def _spread(run: RunData) -> Chart:
    waits = wait_steps(run.result.trips)
    steps = sorted({0, *waits})
    x = list(map(run.clock.minutes, steps))
    y = (np.searchsorted(waits, steps, "right") / max(1, len(run.result.trips) - (run.summary.cancelled or 0))).round(4)
    hover = "%{y:.1%} took off within %{x} min<extra></extra>"
    trace = area("Flown", BLUE, x=x, y=y, mode="lines" if len(steps) > 1 else "markers", hovertemplate=hover)
    yaxis = amount_axis("Share of requests", tickformat=".0%", range=[0, 1.03])
    caption = "Of all requests, flown or not." + " Cancelled ones do not count." * bool(run.summary.cancelled)
    return chart("Who took off within a given wait", [trace], "Wait (min)", yaxis, caption, 300, hovermode="x")


def _classes(run: RunData) -> Iterator[Part]:
    classes = sorted(grouped(run.result.trips, lambda trip: trip.priority).items(), reverse=True)
    rows = [{"Priority": str(p), **wait_cells(run, trips, P95_WAIT, "max_wait_minutes")} for p, trips in classes]
    if len(rows) > 1:
        yield table("Waits by priority", list(rows[0]), (row.values() for row in rows), "Higher ones board first.")


def _stops(run: RunData) -> Iterator[Part]:
    stops = grouped((stay for before, stay in pairwise(run.stays) if stay.trip is before.trip), lambda stay: stay.at)
    rows = []
    for id, own in sorted(stops.items(), key=lambda stop: -len(stop[1])):
        waits = [float(run.clock.minutes(stay.end - stay.start)) for stay in own if stay.flight]
        mean = fmean(waits) if waits else None
        rows.append([run.names.get(id, id), len(own), len(own) - len(waits), mean, max(waits, default=None)])
    header = "Stop", "Requests", "Not flown on", "Mean wait (min)", "Longest wait (min)"
    caption = f"A wait here starts after the {run.clock.minutes(run.network.transfer_steps):g} min that a change takes."
    if rows:
        yield table("Changes of aircraft", header, rows, caption)


def _pairs(run: RunData) -> Part:
    means = {pair: wait_figures(trips, run.clock)[MEAN_WAIT] for pair, trips in run.trips_between.items()}
    rows = []
    for pair in sorted(means, key=lambda pair: (means[pair] is not None, -(means[pair] or 0))):
        cells = wait_cells(run, run.trips_between[pair], P95_WAIT)
        rows.append([*(run.names.get(id, id) for id in pair), *cells.values()])
    return table("Pairs", ["From", "To", *cells], rows, "The longest mean wait comes first.")
