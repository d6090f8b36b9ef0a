"""The vertiports: a timeline for each pad, and the use of stands."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from shared.model.network import Vertiport
from vertisync.report.charts import Trace, area, bars, chart, filled, limit_line, name_axis, short, table
from vertisync.report.pages import BLUE, GREY, ORANGE, Chart, ChartChoice, Part, Section, Table, plain
from vertisync.report.run import RunData
from vertisync.report.waits import wait_cells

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
        id, trips, queue = vertiport.id, run.trips_from[vertiport.id], run.queue(run.stays_at[vertiport.id])
        row = {"Vertiport": run.name(id), **wait_cells(run, trips), "Longest queue": queue.max()}
        row |= {"Takeoffs": len(run.departures[id]), "Landings": len(run.arrivals[id])}
        row |= {"Pads": vertiport.pads, "Pad use": f"{use[id]:.0%}"}
        if run.parked:
            most = max(vertiport.aircraft, run.parked[id].max())
            row["Most parked"] = f"{most:,} of {vertiport.stands:,} stands" if vertiport.stands else most
        rows.append(row)
    caption = "Pad use is the share of the run in which a pad was within the separation after a takeoff or landing."
    return table("At a glance", list(rows[0]), (row.values() for row in rows), caption)


def _pad_use(run: RunData, vertiport: Vertiport) -> float:
    uses = [(flight.takeoff_pad, flight.takeoff_step) for flight in run.departures[vertiport.id]]
    uses += [(flight.landing_pad, flight.landing_step) for flight in run.arrivals[vertiport.id]]
    busy = {(pad, step) for pad, start in uses for step in range(start, start + run.network.pad_separation)}
    return sum(step < run.time.last_step for _, step in busy) / (vertiport.pads * run.time.last_step)


def _timelines(run: RunData, use: Mapping[str, float]) -> ChartChoice:
    vertiports = run.network.vertiports
    busiest_first = sorted(vertiports, key=lambda vertiport: -use[vertiport.id])
    charts = [_timeline(run, run.name(vertiport.id), [vertiport]) for vertiport in busiest_first]
    if sum(vertiport.pads for vertiport in vertiports) <= MOST_PADS and len(run.flights) <= MOST_FLIGHTS:
        charts.insert(0, _timeline(run, "All vertiports", vertiports))
    caption = (
        f"A bar is the {run.clock.minutes(run.network.pad_separation):g} min of separation after a takeoff (thick) or "
        f"a landing (thin). A landing may {'not ' * run.network.pad_occupancy}follow a takeoff at once."
    )
    if any(not closure.sudden for closure in run.faults.disruptions.pads):
        caption += " An aircraft that is in the air when its pad closes still lands, unless the closure is sudden."
    return ChartChoice("A timeline for each pad", charts, caption)


def _timeline(run: RunData, title: str, vertiports: Sequence[Vertiport]) -> Chart:
    time, last, disruptions = run.time, run.time.last_step, run.faults.disruptions
    pads = [(vertiport, pad) for vertiport in vertiports for pad in range(1, vertiport.pads + 1)]
    rows = {(vertiport.id, pad): row for row, (vertiport, pad) in enumerate(pads)}

    def spans(name: str, fill: Trace, width: float, listed: Sequence[tuple[str, int, int, float, str]]) -> Trace:
        """From vertiports, pads, first steps, lengths and texts. A pad that does not exist has no row."""
        y = [rows.get((id, pad)) for id, pad, *_ in listed]
        base = [time.at(min(max(0, start), last)) for _, _, start, _, _ in listed]
        x = [time.width(steps) for *_, steps, _ in listed]
        hover = {"hovertext": [f"{time.text(at)} {plain(text)}" for _, _, at, _, text in listed], "hoverinfo": "text"}
        return bars(name, fill, orientation="h", width=width, y=y, base=base, x=x, **hover)

    closed = [  # The pads with the highest numbers close.
        (v.id, pad, start, end - start, "Closed")
        for start, end in pairwise([*(step for step in disruptions.changes if step < last), last])
        for v in vertiports
        for pad in range(max(0, v.pads - disruptions.closed_pads(v.id, start)) + 1, v.pads + 1)
    ]
    hours = ((v.id, pad, max(0, c.start), min(c.end, last)) for v, pad in pads for c in v.curfews if c.start < last)
    curfews = [(id, pad, start, end - start, "Curfew") for id, pad, start, end in hours]
    steps = 0.96 * run.network.pad_separation
    out, back = ([f for v in vertiports for f in flights[v.id]] for flights in (run.departures, run.arrivals))
    takeoffs = [(f.origin, f.takeoff_pad, f.takeoff_step, steps, f"Flight {f.flight} to {f.destination}") for f in out]
    lands = [(f.destination, f.landing_pad, f.landing_step, steps, f"Flight {f.flight} from {f.origin}") for f in back]
    traces = [spans("Closed", filled(GREY, "/"), 1, closed), spans("Curfew", filled(GREY, "."), 1, curfews)]
    traces += [spans("Takeoff", filled(BLUE), 0.78, takeoffs), spans("Landing", filled(ORANGE), 0.42, lands)]
    names = name_axis([f"{short(id)} · {pad}" if pad == 1 or len(vertiports) == 1 else str(pad) for id, pad in rows])
    line = {"type": "line", "line": {"color": GREY, "width": 1}, "xref": "paper", "x0": 0, "x1": 1}
    borders = [line | {"y0": row - 0.5, "y1": row - 0.5} for (_, pad), row in rows.items() if pad == 1 and row]
    shown, height = [trace for trace in traces if trace["y"]], 90 + len(pads) * (14 if len(pads) > 12 else 32)
    return chart(title, shown, time.axis(), names, "", height, barmode="overlay", shapes=borders, showlegend=True)


def _stands(run: RunData) -> Iterator[Part]:
    stands = {v.id: v.stands for v in run.network.vertiports if v.stands and run.parked}
    charts, x = [], run.time.axis()
    for id in sorted(stands, key=lambda id: -run.parked[id].mean() / stands[id]):
        parked = area("Parked", BLUE, **run.time.curve(run.parked[id]))
        limit = limit_line("Stands", x["range"], [stands[id]] * 2)
        charts.append(chart(run.name(id), [parked, limit], x, "Aircraft", height=260, hovermode="x"))
    if charts:
        yield ChartChoice("Stands in use", charts, "Parked aircraft, from landing to takeoff. The fullest comes first.")
