"""The operators: the figures of each, and its use of each vertiport against its share."""

from collections.abc import Iterator

from vertisync.plurals import counted
from vertisync.report.charts import percent, table
from vertisync.report.faults import chart_with_faults
from vertisync.report.pages import Chart, Section, Table, plain, series_style
from vertisync.report.run import RunData
from vertisync.results.figures import MEAN_WAIT, wait_figures
from vertisync.results.rows import rows_of
from vertisync.results.summary import operator_table


def section(run: RunData) -> Section:
    if not run.network.is_shared:
        return Section("Operators", [])
    header, *rows = operator_table(run.summary)
    figures = Table("By operator", header, rows, "Each pays for the vertiports by its share." * bool(run.summary.costs))
    columns = "Vertiport", "Operator", "Takeoffs and landings", "Of all there", "Its share", "Share used, busiest hour"
    caption = "The share used is of all that its part of the pads can carry. Over 100%, it also used that of others."
    use = table("Use of each vertiport", [*columns, "Most parked"], _use(run), caption)
    return Section("Operators", [figures, _waits(run), use])


def _waits(run: RunData) -> Chart:
    traces = []
    for index, part in enumerate(run.network.parts):
        periods = run.time.per_period(rows_of(part, run.result.trips), lambda trip: trip.request_step)
        line = {"name": plain(part.operator), "y": [wait_figures(trips, run.clock)[MEAN_WAIT] for trips in periods]}
        traces.append(line | {"mode": "lines+markers"} | series_style(index, 5) | run.time.by_period("%{y:.1f} min"))
    caption = f"By the time of the request, in periods of {run.time.period_text}."
    return chart_with_faults(run, "Mean wait by operator", traces, "Wait (min)", caption)


def _use(run: RunData) -> Iterator[list[object]]:
    hour = min(run.clock.steps(60), run.time.last_step)
    for id in run.names:
        everyone = len(run.departures[id]) + len(run.arrivals[id])
        most = hour * 2 * min(1, run.network.vertiport(id).pads / run.network.pad_steps)  # Rules 3 and 4.
        for part, one in zip(run.network.parts, run.network.operators, strict=True):
            gone = run.time.so_far(flight.takeoff_step for flight in rows_of(part, run.departures[id]))
            come = run.time.so_far(flight.landing_step for flight in rows_of(part, run.arrivals[id]))
            uses, own = gone + come, part.vertiport(id)
            busiest = max([uses[hour - 1], *(uses[hour:] - uses[:-hour])])
            parked = max(own.aircraft, own.aircraft + (come - gone).max()) if run.fleet else None
            shares = percent(uses[-1], everyone), percent(one.pad_share, 1), percent(busiest, most * one.pad_share)
            stands = (
                f"{parked:,}, with {counted(own.stands, 'stand')} of its own" if own.stands and run.fleet else parked
            )
            yield [run.name(id), one.id, uses[-1], *shares, stands]
