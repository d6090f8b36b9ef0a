"""What went wrong: violations, unserved requests, the faults that were injected, and flights that did not fly."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from shared.model.flight import Reason
from shared.model.steps import FOREVER
from vertisync.plurals import counted
from vertisync.report.charts import amount_axis, figure, filled, long_table
from vertisync.report.pages import COLOURS, Chart, Part, Section, Table, plain, tint
from vertisync.report.pages.palette import INK
from vertisync.report.run import RunData, grouped

FAULT_CAPTION = " Grey bands are faults."
HATCHES = ("", "/", ".", "\\", "x", "-")
MEANINGS: dict[str, str] = {
    Reason.ROUTE: "It did not follow a route of the network",
    Reason.SLOT: "Another flight held one of its slots",
    Reason.APPROACH: "Another flight was to land there in the same step",
    Reason.DEPARTURE: "Another flight was to take off there in the same step",
    Reason.PADS: "No pad was free within the separation",
    Reason.STANDS: "No stand was free at the destination",
    Reason.AIRCRAFT: "The aircraft was not there and ready",
    Reason.ENERGY: "The battery would have fallen below its reserve",
    Reason.CLOSURE: "A pad or a link was closed",
    Reason.GROUNDED: "The aircraft was grounded",
    Reason.LATE: "Its schedule, booking or clearance came too late",
    Reason.REPLANNED: "The planner withdrew it",
    Reason.LOST: "A radio message was lost",
}


class FaultSpan(NamedTuple):
    """A fault in words, from its first step to before `end`."""

    start: int
    end: int
    what: str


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


def fault_bands(run: RunData) -> list[dict[str, Any]]:
    """Shapes that shade a chart wherever a fault of the simulated world lasted."""
    faulty = run.time.in_progress((fault.start, fault.end) for fault in world_faults(run)) > 0
    edges = [step for step, pair in enumerate(zip([False, *faulty], [*faulty, False], strict=True)) if sum(pair) == 1]
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    return [
        band | {"x0": run.time.at(start), "x1": run.time.at(end), "fillcolor": tint(INK, 0.07)}
        for start, end in zip(edges[::2], edges[1::2], strict=True)
    ]


def _parts(run: RunData) -> Iterator[Part]:
    time = run.time
    if violations := [[time.text(v.step), v.rule, v.detail] for v in run.result.violations]:
        yield long_table("Violations that the audit found", ["Time", "Rule", "What happened"], violations)
    unserved = [[p["origin"], p["destination"], f"{p['requests']:,}", p["reason"]] for p in run.summary.unserved_pairs]
    if unserved:
        yield long_table("Unserved requests", ["From", "To", "Requests", "Why"], unserved)
    faults = [
        [time.text(start), "the end" if end == FOREVER else time.text(end), what]
        for start, end, what in sorted([*world_faults(run), *_simulator_faults(run)])
    ]
    if faults:
        yield long_table("Faults injected", ["From", "Until", "What"], faults)
    if run.result.mishaps:
        yield from (_mishaps_over_time(run), _reasons(run), _mishaps(run))


def world_faults(run: RunData) -> Iterator[FaultSpan]:
    disruptions, file = run.faults.disruptions, run.result.faults.file
    for pads in disruptions.pads:
        all_pads = counted(run.network.vertiport(pads.vertiport).pads, "pad")
        yield FaultSpan(pads.start, pads.end, f"{pads.pads} of {all_pads} closed at {run.name(pads.vertiport)}")
    for closure in disruptions.links:
        yield FaultSpan(closure.start, closure.end, f"Link closed: {' → '.join(closure.link)}")
    for grounding in disruptions.groundings:
        yield FaultSpan(grounding.start, grounding.end, f"{len(grounding.aircraft):,} aircraft grounded")
    for outage in file.outages:
        yield FaultSpan(*outage.steps(run.clock), f"No radio to or from {_agents(outage.agent)}")
    for comms in file.comms:
        what = (
            f"Poor radio from {_agents(comms.sender)} to {_agents(comms.receiver)}: {comms.latency_minutes:g} min "
            f"late, {comms.jitter_minutes:g} min of jitter, {100 * comms.drop:g}% lost, {100 * comms.duplicate:g}% "
            "repeated"
        )
        yield FaultSpan(*comms.steps(run.clock), what)


def _simulator_faults(run: RunData) -> Iterator[FaultSpan]:
    for wire in run.result.faults.file.wire:
        yield FaultSpan(*wire.steps(run.clock), f"In the simulator only: a poor connection to {_agents(wire.agent)}")
    for step, agent in run.faults.kills:
        yield FaultSpan(step, step, f"In the simulator only: the process of {agent} is killed")


def _agents(pattern: str) -> str:
    return "every agent" if pattern == "*" else pattern


def _mishaps_over_time(run: RunData) -> Chart:
    time = run.time
    reasons = sorted(grouped(run.result.mishaps, lambda mishap: mishap.reason).items(), key=lambda item: -len(item[1]))
    traces = [
        {
            "type": "bar",
            "name": plain(reason),
            "x": time.middles(),
            "y": time.per_period(mishap.step for mishap in mishaps),
            "marker": filled(COLOURS[index % len(COLOURS)], HATCHES[index % len(HATCHES)]),
        }
        for index, (reason, mishaps) in enumerate(reasons)
    ]
    bands = fault_bands(run)
    plot = figure(
        traces, xaxis=time.axis(), yaxis=amount_axis("Flights"), barmode="stack", shapes=bands, showlegend=True
    )
    caption = f"In periods of {time.period_text}." + FAULT_CAPTION * bool(bands)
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
