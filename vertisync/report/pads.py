"""The vertiports: a timeline for each pad, and the use of stands."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from shared.model.network import Vertiport
from vertisync.report.charts import Trace, amount_axis, figure, filled, limit_line, name_axis, short
from vertisync.report.pages import Chart, ChartChoice, Part, Section, Table, plain, series_style, tint
from vertisync.report.pages.palette import BLUE, GREY, ORANGE
from vertisync.report.run import RunData
from vertisync.report.waits import Waits

Spans = list[tuple[int, int, int]]
"""Each has a row of the timeline, its first step and its end."""

MOST_PADS, MOST_FLIGHTS = 64, 2000
"""In one chart of all vertiports."""


def section(run: RunData) -> Section:
    use = {vertiport.id: _pad_use(run, vertiport) for vertiport in run.network.vertiports}
    if not run.flights:
        return Section("Vertiports", [_table(run, use)])
    busiest = max(use, key=use.__getitem__)
    text = f"The busiest pads were at {run.name(busiest)}, in use for {use[busiest]:.0%} of the run."
    return Section("Vertiports", [_table(run, use), _timelines(run, use), *_stands(run)], text)


def _table(run: RunData, use: Mapping[str, float]) -> Table:
    rows = []
    for vertiport in run.network.vertiports:
        id, trips = vertiport.id, run.trips_from[vertiport.id]
        row = [run.name(id), *Waits(run, trips).cells(), f"{run.queue(trips).max():,}"]
        row += [f"{len(run.departures[id]):,}", f"{len(run.arrivals[id]):,}", f"{vertiport.pads}"]
        row.append(f"{use[id]:.0%}")
        if id in run.parked:
            most = max(vertiport.aircraft, run.parked[id].max())
            row.append(f"{most:,} of {vertiport.stands:,} stands" if vertiport.stands else f"{most:,}")
        rows.append(row)
    header = ["Vertiport", *Waits.header(run), "Longest queue", "Takeoffs", "Landings", "Pads", "Pad use"]
    caption = "Pad use is the share of the run in which a pad was within the separation after a takeoff or landing."
    return Table("At a glance", [*header, *(["Most parked"] if run.parked else [])], rows, caption)


def _pad_use(run: RunData, vertiport: Vertiport) -> float:
    uses = [(flight.takeoff_pad, flight.takeoff_step) for flight in run.departures[vertiport.id]]
    uses += [(flight.landing_pad, flight.landing_step) for flight in run.arrivals[vertiport.id]]
    busy, free_from = 0, dict[int, int]()
    for pad, step in sorted(uses):
        end = min(step + run.network.pad_separation, run.time.last_step)
        busy += max(0, end - max(step, free_from.get(pad, 0)))
        free_from[pad] = end
    return busy / (vertiport.pads * run.time.last_step)


def _timelines(run: RunData, use: Mapping[str, float]) -> ChartChoice:
    vertiports = run.network.vertiports
    busiest_first = sorted(vertiports, key=lambda vertiport: -use[vertiport.id])
    charts = [_timeline(run, run.name(vertiport.id), [vertiport]) for vertiport in busiest_first]
    if sum(vertiport.pads for vertiport in vertiports) <= MOST_PADS and len(run.flights) <= MOST_FLIGHTS:
        charts.insert(0, _timeline(run, "All vertiports", vertiports))
    caption = (
        f"A bar is the {run.clock.minutes(run.network.pad_separation):g} min of separation after a takeoff (thick) or "
        "a landing (thin). A landing may follow a takeoff at once."
    )
    if any(not closure.sudden for closure in run.faults.disruptions.pads):
        caption += " An aircraft that is in the air when its pad closes still lands, unless the closure is sudden."
    return ChartChoice("A timeline for each pad", charts, caption)


def _timeline(run: RunData, title: str, vertiports: Sequence[Vertiport]) -> Chart:
    pads = [(vertiport.id, pad) for vertiport in vertiports for pad in range(1, vertiport.pads + 1)]
    rows = {pad: row for row, pad in enumerate(pads)}
    takeoffs, landings = [], []
    for vertiport in vertiports:
        for f in run.departures[vertiport.id]:
            takeoffs.append((rows.get((f.origin, f.takeoff_pad)), f.takeoff_step, f"{f.flight} to {f.destination}"))
        for f in run.arrivals[vertiport.id]:
            landings.append((rows.get((f.destination, f.landing_pad)), f.landing_step, f"{f.flight} from {f.origin}"))
    traces = [
        *_background(run, "Closed", _closed(run, vertiports, rows), "/"),
        *_background(run, "Curfew", _curfews(run, vertiports, rows), "."),
        _bars(run, takeoffs) | {"name": "Takeoff", "width": 0.78, "marker": {"color": BLUE}},
        _bars(run, landings) | {"name": "Landing", "width": 0.42, "marker": {"color": ORANGE}},
    ]
    labels = [f"{short(id)} · {pad}" if pad == 1 or len(vertiports) == 1 else str(pad) for id, pad in pads]
    borders = [_border(row) for (_, pad), row in rows.items() if pad == 1 and row]
    yaxis = name_axis(labels)
    plot = figure(traces, xaxis=run.time.axis(), yaxis=yaxis, barmode="overlay", shapes=borders, showlegend=True)
    return Chart(title, plot, height=90 + len(pads) * (14 if len(pads) > 12 else 32))


def _bars(run: RunData, uses: Sequence[tuple[int | None, int, str]]) -> Trace:
    """A use of a pad that does not exist is a violation, and has no row."""
    return {
        "type": "bar",
        "orientation": "h",
        "y": [row for row, _, _ in uses],
        "base": [run.time.at(min(max(0, step), run.time.last_step)) for _, step, _ in uses],
        "x": [run.time.width(run.network.pad_separation * 0.96)] * len(uses),
        "hovertext": [f"{run.time.text(step)} Flight {plain(text)}" for _, step, text in uses],
        "hoverinfo": "text",
    }


def _border(row: int) -> dict[str, Any]:
    place = {"xref": "paper", "x0": 0, "x1": 1, "y0": row - 0.5, "y1": row - 0.5}
    return {"type": "line", "line": {"color": GREY, "width": 1}, **place}


def _curfews(run: RunData, vertiports: Sequence[Vertiport], rows: dict[tuple[str, int], int]) -> Spans:
    return [
        (rows[vertiport.id, pad], curfew.start, min(curfew.end, run.time.last_step))
        for vertiport in vertiports
        for curfew in vertiport.curfews
        for pad in range(1, vertiport.pads + 1)
        if curfew.start < run.time.last_step
    ]


def _closed(run: RunData, vertiports: Sequence[Vertiport], rows: dict[tuple[str, int], int]) -> Spans:
    """The pads with the highest numbers close."""
    disruptions, last = run.faults.disruptions, run.time.last_step
    changes = [step for step in disruptions.changes if step < last]
    return [
        (rows[vertiport.id, pad], start, end)
        for vertiport in vertiports
        for start, end in zip(changes, [*changes[1:], last], strict=False)
        for pad in range(max(0, vertiport.pads - disruptions.closed_pads(vertiport.id, start)) + 1, vertiport.pads + 1)
    ]


def _background(run: RunData, name: str, spans: Spans, hatch: str) -> Iterator[Trace]:
    if spans:
        yield {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "y": [row for row, _, _ in spans],
            "base": [run.time.at(start) for _, start, _ in spans],
            "x": [run.time.width(end - start) for _, start, end in spans],
            "width": 1,
            "marker": filled(GREY, hatch),
            "hoverinfo": "name",
        }


def _stands(run: RunData) -> Iterator[Part]:
    limited = [vertiport for vertiport in run.network.vertiports if vertiport.stands and vertiport.id in run.parked]
    charts = []
    for vertiport in sorted(limited, key=lambda vertiport: -run.parked[vertiport.id].mean() / (vertiport.stands or 1)):
        use = run.time.curve(run.parked[vertiport.id], peaks=True) | {"name": "Parked", "mode": "lines"}
        use["line"] = series_style(0)["line"] | {"shape": "hv", "width": 1.5}
        use |= {"fill": "tozeroy", "fillcolor": tint(BLUE)}
        limit = limit_line("Stands", run.time.axis(), vertiport.stands or 0)
        plot = figure([use, limit], xaxis=run.time.axis(), yaxis=amount_axis("Aircraft"), hovermode="x")
        charts.append(Chart(run.name(vertiport.id), plot, height=260))
    if charts:
        yield ChartChoice("Stands in use", charts, "Parked aircraft, from landing to takeoff. The fullest comes first.")
