"""What went wrong: violations, unserved requests, the faults that were injected, and flights that did not fly."""

from collections import Counter
from collections.abc import Iterator

from shared.model.flight import Reason
from shared.model.steps import FOREVER
from vertisync.plurals import counted
from vertisync.report.charts import amount_axis, figure, long_table, series_fill
from vertisync.report.fault_spans import bands_caption, fault_bands, simulator_faults, world_faults
from vertisync.report.pages import Chart, Part, Section, Table, plain
from vertisync.report.run import RunData, grouped

MEANINGS: dict[str, str] = {
    Reason.ROUTE: "It did not follow a route of the network",
    Reason.SLOT: "Another flight held one of its slots",
    Reason.OVERTAKING: "It and another flight would have changed their order in a link",
    Reason.APPROACH: "Another flight was to land there in the same step",
    Reason.DEPARTURE: "Another flight was to take off there in the same step",
    Reason.PADS: "No pad was free within the separation",
    Reason.STANDS: "No stand was free at the destination",
    Reason.CHARGERS: "Its charging did not fit the chargers or the grid",
    Reason.CURFEW: "It would have taken off or landed in a curfew",
    Reason.HELD: "Its takeoff was held back, as for a late landing",
    Reason.AIRCRAFT: "The aircraft was not there and ready",
    Reason.ENERGY: "The battery would have fallen below its reserve",
    Reason.CLOSURE: "A pad or a link was closed",
    Reason.GROUNDED: "The aircraft was grounded",
    Reason.LATE: "Its schedule, booking or clearance came too late",
    Reason.OPERATOR: "Your own operator refused it",
    Reason.REPLANNED: "The planner withdrew it",
    Reason.LOST: "A radio message was lost",
}


def section(run: RunData) -> Section:
    summary, mishaps = run.summary, run.result.mishaps
    text = (
        f"{counted(len(mishaps), 'planned flight')} did not fly. Passengers keep their place when that happens."
        if mishaps
        else "No planned flight was refused or cancelled."
    )
    if summary.lost_messages:
        text += f" The radio lost {counted(summary.lost_messages, 'message')}."
    if summary.restarts:
        text += f" The simulator made {counted(summary.restarts, 'restart')} of agents, which changes no result."
    parts = list(_parts(run))
    return Section("Faults", parts, text if parts else f"No fault was injected. {text}")


def _parts(run: RunData) -> Iterator[Part]:
    time = run.time
    if violations := [[time.text(v.step), v.rule, v.detail] for v in run.result.violations]:
        yield long_table("Violations that the audit found", ["Time", "Rule", "What happened"], violations)
    unserved = [[p["origin"], p["destination"], f"{p['requests']:,}", p["reason"]] for p in run.summary.unserved_pairs]
    if unserved:
        yield long_table("Unserved requests", ["From", "To", "Requests", "Why"], unserved)
    faults = [
        [time.text(start), "the end" if end == FOREVER else time.text(end), name + details]
        for start, end, name, details in sorted(fault[:4] for fault in (*world_faults(run), *simulator_faults(run)))
    ]
    if faults:
        yield long_table("Faults injected", ["From", "Until", "What"], faults)
    if run.result.mishaps:
        yield from (_mishaps_over_time(run), _reasons(run), _mishaps(run))


def _mishaps_over_time(run: RunData) -> Chart:
    time = run.time
    reasons = sorted(grouped(run.result.mishaps, lambda mishap: mishap.reason).items(), key=lambda item: -len(item[1]))
    traces = [
        {
            "type": "bar",
            "name": plain(reason),
            **time.by_period("%{y} flights"),
            "y": time.per_period(mishap.step for mishap in mishaps),
            "marker": series_fill(index),
        }
        for index, (reason, mishaps) in enumerate(reasons)
    ]
    axes = {"xaxis": time.axis(), "yaxis": amount_axis("Flights")}
    plot = figure(traces, barmode="stack", showlegend=True, **axes, **fault_bands(run))
    caption = f"In periods of {time.period_text}." + bands_caption(run)
    return Chart("Refused and cancelled flights", plot, caption, half=True, height=280)


def _reasons(run: RunData) -> Table:
    counts = Counter((mishap.reason, mishap.outcome) for mishap in run.result.mishaps)
    rows = [
        [reason, MEANINGS.get(reason, ""), f"{counts[reason, 'refused']:,}", f"{counts[reason, 'cancelled']:,}"]
        for reason in dict.fromkeys(reason for (reason, _), _ in counts.most_common())
    ]
    caption = "A vertiport refuses a flight. The fleet cancels one."
    return Table("Their reasons", ["Reason", "Meaning", "Refused", "Cancelled"], rows, caption, half=True)


def _mishaps(run: RunData) -> Table:
    rows = [
        [run.time.text(m.step), m.flight, m.origin, m.destination, f"{m.outcome}: {m.reason}", m.agent]
        for m in run.result.mishaps
    ]
    return long_table("Each flight that did not fly", ["Time", "Flight", "From", "To", "Outcome", "By"], rows)
