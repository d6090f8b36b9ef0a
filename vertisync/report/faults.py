"""What went wrong, and the injected faults and the curfews in words and in time, also for other charts and the replay.

Where there is room for few, the most serious come first. A fault's weight is the share of the flights that it stops
where it acts, times how much the queue for those flights grows while it lasts. The queue that it finds does not count.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from shared.model.flight import Reason
from shared.model.route import Link
from shared.model.steps import FOREVER
from shared.protocol.messages import vertiport_name
from vertisync.plurals import counted, some
from vertisync.report.charts import Axis, Trace, bars, chart, series_fill, short, table
from vertisync.report.pages import INK, VERMILION, Chart, Part, Section, plain, tint
from vertisync.report.run import Counts, RunData
from vertisync.results.rows import grouped

LABEL_WIDTH = 0.05
"""The share of a phone's time axis that an upright label covers."""
MOST_IN_TOOLTIP = 10
CLOSURE_SHARE = 0.5
"""A closure of this share of a vertiport's pads, or of a link, is always named."""
LINGERING_SHARE = 0.25
"""A fault that stops fewer flights is not named after its end: the queue that is left may well have another cause."""
POWER_CUT_SHARE = 0.5
"""A power cut stops fewer flights than a closure, because aircraft fly on with what they have charged."""
DELAYS = {"air": "Delays in the air", "turnaround": "Slow turnarounds", "pad": "Blocked pads"}
MEANINGS: dict[str, str] = {
    Reason.ROUTE: "It did not follow a route of the network",
    Reason.SLOT: "Another flight held one of its slots",
    Reason.OVERTAKING: "It and another flight would have changed their order in a link",
    Reason.AIRSPACE: "No level was free along its route",
    Reason.APPROACH: "Another flight was to land there in the same step",
    Reason.DEPARTURE: "Another flight was to take off there in the same step",
    Reason.SHARE: "Its operator had used its share of the pads",
    Reason.EARLY: "Its operator was busy there, and could not book so far ahead",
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


class FaultSpan(NamedTuple):
    """A fault from its first step to before `end`. Its name is short enough for a chart, and the details follow it."""

    start: int
    end: int
    name: str
    details: str = ""
    share: float = 0
    """About how many of the flights it stops, of those that use its `places`."""
    places: tuple[str | Link, ...] = ()
    """Vertiports and links. With none, it acts everywhere."""
    is_closure: bool = False
    weight: float = 0
    raises_queue: bool = False
    """Its queue grew more while it lasted than in the same time before it."""
    cleared: int = 0
    """When its queue is back to the length at its start, or what it added is no longer most of it."""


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
    time, mishaps = run.time, run.result.mishaps
    if violations := [[time.text(v.step), v.rule, v.detail] for v in run.result.violations]:
        yield table("Violations that the audit found", ["Time", "Rule", "What happened"], violations)
    keys = ["operator"] * run.network.is_shared + ["origin", "destination", "requests", "reason"]
    if unserved := [list(map(pair.get, keys)) for pair in run.summary.unserved_pairs]:
        yield table("Unserved requests", ["Operator", "From", "To", "Requests", "Why"][-len(keys) :], unserved)
    spans = [(fault.start, fault.end, fault.name + fault.details) for fault in world_faults(run)]
    for wire in run.result.faults.file.fitted(run.clock).wire:
        what = f"In the simulator only: a poor connection to {_agents(wire.agent)}"
        spans.append((*run.clock.window(wire.start, wire.end), what))
    spans += [(at, at, f"In the simulator only: the process of {agent} is killed") for at, agent in run.faults.kills]
    spans.sort()
    if faults := [[time.text(at), "the end" if end == FOREVER else time.text(end), what] for at, end, what in spans]:
        yield table("Faults injected", ["From", "Until", "What"], faults)
    if not mishaps:
        return
    traces, reasons = list[Trace](), []
    for reason, same in sorted(grouped(mishaps, lambda mishap: mishap.reason).items(), key=lambda item: -len(item[1])):
        y, outcomes = list(map(len, time.per_period(same, lambda m: m.step))), Counter(m.outcome for m in same)
        traces.append(bars(reason, series_fill(len(traces)), y=y, **time.by_period("%{y} flights")))
        reasons.append([reason, MEANINGS.get(reason, ""), outcomes["refused"], outcomes["cancelled"]])
    caption = f"In periods of {time.period_text}."
    yield chart_with_faults(run, "Refused and cancelled flights", traces, "Flights", caption, showlegend=True)
    caption = "A vertiport refuses a flight. The fleet cancels one."
    yield table("Their reasons", ["Reason", "Meaning", "Refused", "Cancelled"], reasons, caption, half=True)
    rows = (
        [time.text(m.step), str(m.flight), m.origin, m.destination, f"{m.outcome}: {m.reason}", m.agent]
        for m in mishaps
    )
    yield table("Each flight that did not fly", ["Time", "Flight", "From", "To", "Outcome", "By"], rows)


def world_faults(run: RunData, join_delays: bool = False) -> Iterator[FaultSpan]:
    """`join_delays` makes one of those with the same time and place, because the queue cannot tell them apart."""
    disruptions, file = run.faults.disruptions, run.result.faults.file.fitted(run.clock)
    flight_steps = sum(f.landing_step - f.takeoff_step for f in run.flights) / max(1, len(run.flights)) or 1

    def slowing(steps: float) -> float:
        return steps / (steps + flight_steps)

    def sites(*agents: str) -> tuple[str, ...]:
        return tuple(id for id in run.names if vertiport_name(id) in agents)

    for pads in disruptions.pads:
        id, all_pads = pads.vertiport, run.network.vertiport(pads.vertiport).pads
        name = f"{pads.pads} of {counted(all_pads, 'pad')} closed at {id}"
        details = "" if run.names[id] == id else f" ({run.names[id]})"
        details += ", without warning and also to aircraft in the air" if pads.sudden else ""
        share = pads.pads / all_pads
        yield FaultSpan(pads.start, pads.end, name, details, share, (id,), share >= CLOSURE_SHARE)
    for closure in disruptions.links:
        name = f"Link closed: {' → '.join(closure.link)}"
        yield FaultSpan(closure.start, closure.end, name, "", 1, (closure.link,), is_closure=True)
    for grounding in disruptions.groundings:
        count = len(grounding.aircraft)
        share = count / max(1, len(run.network.fleet))
        yield FaultSpan(grounding.start, grounding.end, f"{count:,} aircraft grounded", "", share)
    for cut in disruptions.power_cuts:
        lost = [f"{counted(cut.chargers, 'charger')} out"] if cut.chargers else []
        lost += [] if cut.grid_kw is None else [f"the grid gives at most {cut.grid_kw:,g} kW"]
        details = ": no charger works" if cut.chargers == FOREVER else f": {', and '.join(lost) or 'no loss'}"
        share = POWER_CUT_SHARE / (1 if cut.chargers == FOREVER else 2)
        yield FaultSpan(cut.start, cut.end, f"Power cut at {cut.vertiport}", details, share, (cut.vertiport,))
    alike = grouped(disruptions.delays, lambda delay: (delay.start, delay.end, delay.link or delay.vertiport))
    for delays in alike.values() if join_delays else ([delay] for delay in disruptions.delays):
        one, share = delays[0], slowing(sum(delay.share * min(delay.mean_steps, delay.max_steps) for delay in delays))
        where = f" to {one.vertiport}" if one.vertiport else f" on {' → '.join(one.link)}" if one.link else ""
        name, mean = DELAYS[one.phase], run.clock.minutes(one.mean_steps)
        details = f": {100 * one.share:g}% of flights{where}, by a mean of {mean:g} min"
        details += "" if one.max_steps == FOREVER else f" and at most {run.clock.minutes(one.max_steps):g}"
        if len(delays) > 1:
            name, details = "Several delays", f"{where} ({', '.join(DELAYS[delay.phase].lower() for delay in delays)})"
        yield FaultSpan(one.start, one.end, name, details, share, tuple(filter(None, [one.link or one.vertiport])))
    for outage in file.outages:
        name = f"No radio to or from {_agents(outage.agent)}"
        yield FaultSpan(*run.clock.window(outage.start, outage.end), name, "", 1, sites(outage.agent))
    for comms in file.comms:
        details = (
            f" from {_agents(comms.sender)} to {_agents(comms.receiver)}: {comms.latency_minutes:g} min late, "
            f"{comms.jitter_minutes:g} min of jitter, {100 * comms.drop:g}% lost, {100 * comms.duplicate:g}% repeated"
        )
        share = max(comms.drop, slowing(comms.latency_minutes / run.clock.step_minutes))
        start, end = run.clock.window(comms.start, comms.end)
        yield FaultSpan(start, end, "Poor radio", details, share, sites(comms.sender, comms.receiver))


def _agents(pattern: str) -> str:
    return "every agent" if pattern == "*" else pattern


def faults_on_axis(run: RunData) -> list[FaultSpan]:
    """Those of the simulated world that hold at some step of the time axis, the most serious first."""
    return _ranked(run, world_faults(run, join_delays=True))


def curfews_on_axis(run: RunData) -> list[FaultSpan]:
    """Vertiports with the same hours share one."""
    curfews = ((max(0, c.start), c.end, v.id) for v in run.network.vertiports for c in v.curfews)
    sites = {hours: tuple(id for _, _, id in same) for hours, same in grouped(curfews, lambda c: c[:2]).items()}
    return _ranked(run, (FaultSpan(*hours, f"Curfew at {some(ids)}", "", 1, ids) for hours, ids in sites.items()))


def _ranked(run: RunData, faults: Iterable[FaultSpan]) -> list[FaultSpan]:
    if not (faults := list(faults)):
        return []
    pairs, network = grouped(run.stays, lambda stay: stay.leg(run.network)), run.network
    used = {pair: {*pair, *(network.route(*pair).links if network.has_route(*pair) else ())} for pair in pairs}

    @cache
    def queue(places: tuple[str | Link, ...]) -> Counts:
        return run.queue(s for pair in pairs if not places or not used[pair].isdisjoint(places) for s in pairs[pair])

    ranked = []
    for fault in faults:
        if fault.start < min(fault.end, run.time.last_step + 1):
            start, end = fault.start, fault.end
            waiting = np.insert(queue(fault.places), 0, 0)  # At the start of each step.
            growth, after = _growth(waiting[start : end + 1]), waiting[end + 1 :]
            raises_queue = growth > _growth(waiting[max(0, 2 * start - end) : start + 1])
            lingers = (waiting[start] < after) & (after < 2 * growth) & raises_queue & (fault.share >= LINGERING_SHARE)
            weight = fault.share * (1 + growth)  # A live run has no queue yet.
            cleared = end + [*lingers, False].index(False)
            ranked.append(fault._replace(weight=weight, raises_queue=raises_queue, cleared=cleared))
    return sorted(ranked, key=lambda fault: (-fault.weight, *fault[:4]))


def _growth(queue: Counts) -> int:
    """The largest rise from one step to any later one."""
    return int((queue - np.minimum.accumulate(queue)).max())


def chart_with_faults(
    run: RunData, title: str, traces: Sequence[Trace], y: Axis | str, caption: str, **layout: Any
) -> Chart:
    """A chart over time that is shaded wherever a fault lasted, and names each fault at its start.

    A fault that lasts all through the run has no band, which would hide the others.
    """
    time = run.time
    faults = [fault for fault in faults_on_axis(run) if fault.start > 0 or fault.end <= time.last_step]
    worst = faults[0] if len(faults) > 1 and faults[0].raises_queue else None  # The queue must bear its rank out.
    edges = np.flatnonzero(np.diff(time.in_progress(fault[:2] for fault in faults) > 0, prepend=0, append=0))
    bands = [(start, end, tint(INK, 0.07)) for start, end in edges.reshape(-1, 2)]
    bands += [(worst.start, min(worst.end, time.last_step + 1), tint(VERMILION, 0.16))] if worst else []
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    shapes = [band | {"x0": time.at(start), "x1": time.at(end), "fillcolor": colour} for start, end, colour in bands]
    groups: dict[int, list[FaultSpan]] = {}
    for fault in faults:
        near = (start for start in groups if abs(fault.start - start) <= LABEL_WIDTH * time.last_step)
        groups.setdefault(next(near, fault.start), []).append(fault)
    labels = [_label(run, groups[start], worst) for start in sorted(groups)]
    caption += " Grey bands are faults." * bool(faults) + " Red seems to add most to the queue." * bool(worst)
    return chart(title, traces, time.axis(), y, caption, shapes=shapes, annotations=labels, **layout)


def _label(run: RunData, faults: list[FaultSpan], worst: FaultSpan | None) -> dict[str, Any]:
    """One label for faults that start close together. It names the first and the first closure. Its tooltip has all."""
    named = dict.fromkeys([faults[0], next((fault for fault in faults if fault.is_closure), faults[0])])
    more = f", and {len(faults) - len(named):,} more" if len(faults) > len(named) else ""
    lines = (f"{run.time.text(fault.start)} {plain(fault.name)}" for fault in faults[:MOST_IN_TOOLTIP])
    place = {"x": run.time.at(faults[0].start), "xanchor": "left", "yref": "paper", "y": 1, "yanchor": "top"}
    look = {"textangle": -90, "showarrow": False, "borderpad": 0, "bgcolor": "#fffa", "font": {"size": 10}}
    names = (("<b>{}</b>" if fault is worst else "{}").format(plain(short(fault.name, 32))) for fault in named)
    return place | look | {"text": "<br>".join(names) + more, "hovertext": "<br>".join(lines)}
