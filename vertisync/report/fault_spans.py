"""The injected faults and the curfews in words and in time, for the table, the charts and the replay."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from shared.model.disruptions import Delay, PowerCut
from shared.model.steps import FOREVER
from vertisync.plurals import counted
from vertisync.report.charts import short
from vertisync.report.pages import plain, tint
from vertisync.report.pages.palette import INK
from vertisync.report.run import RunData, grouped

LABEL_WIDTH = 0.05
"""The share of a phone's time axis that an upright label covers."""
MOST_IN_TOOLTIP = 10
MOST_NAMED = 4
"""Of the vertiports that share a curfew."""
DELAYS = {"air": "Delays in the air", "turnaround": "Slow turnarounds", "pad": "Blocked pads"}


class FaultSpan(NamedTuple):
    """A fault from its first step to before `end`. Its name is short enough for a chart, and the details follow it."""

    start: int
    end: int
    name: str
    details: str = ""


def world_faults(run: RunData) -> Iterator[FaultSpan]:
    disruptions, file = run.faults.disruptions, run.result.faults.file.fitted(run.clock)
    for pads in disruptions.pads:
        id, all_pads = pads.vertiport, counted(run.network.vertiport(pads.vertiport).pads, "pad")
        details = "" if run.names[id] == id else f" ({run.names[id]})"
        details += ", without warning and also to aircraft in the air" if pads.sudden else ""
        yield FaultSpan(pads.start, pads.end, f"{pads.pads} of {all_pads} closed at {id}", details)
    for closure in disruptions.links:
        yield FaultSpan(closure.start, closure.end, f"Link closed: {' → '.join(closure.link)}")
    for grounding in disruptions.groundings:
        yield FaultSpan(grounding.start, grounding.end, f"{len(grounding.aircraft):,} aircraft grounded")
    for cut in disruptions.power_cuts:
        yield FaultSpan(cut.start, cut.end, f"Power cut at {cut.vertiport}", _power_lost(cut))
    for delay in disruptions.delays:
        yield FaultSpan(delay.start, delay.end, DELAYS[delay.phase], _time_lost(run, delay))
    for outage in file.outages:
        yield FaultSpan(*outage.steps(run.clock), f"No radio to or from {_agents(outage.agent)}")
    for comms in file.comms:
        details = (
            f" from {_agents(comms.sender)} to {_agents(comms.receiver)}: {comms.latency_minutes:g} min late, "
            f"{comms.jitter_minutes:g} min of jitter, {100 * comms.drop:g}% lost, {100 * comms.duplicate:g}% repeated"
        )
        yield FaultSpan(*comms.steps(run.clock), "Poor radio", details)


def simulator_faults(run: RunData) -> Iterator[FaultSpan]:
    for wire in run.result.faults.file.fitted(run.clock).wire:
        yield FaultSpan(*wire.steps(run.clock), f"In the simulator only: a poor connection to {_agents(wire.agent)}")
    for step, agent in run.faults.kills:
        yield FaultSpan(step, step, f"In the simulator only: the process of {agent} is killed")


def faults_on_axis(run: RunData) -> list[FaultSpan]:
    """Those of the simulated world that hold at some step of the time axis, in order."""
    return sorted(fault for fault in world_faults(run) if fault.start < min(fault.end, run.time.last_step + 1))


def curfews_on_axis(run: RunData) -> Iterator[FaultSpan]:
    """Vertiports with the same hours share one."""
    curfews = [
        (max(0, c.start), c.end, vertiport.id) for vertiport in run.network.vertiports for c in vertiport.curfews
    ]
    for (start, end), same in sorted(grouped(curfews, lambda curfew: curfew[:2]).items()):
        where = ", ".join(id for _, _, id in same) if len(same) <= MOST_NAMED else counted(len(same), "vertiport")
        if start < min(end, run.time.last_step + 1):
            yield FaultSpan(start, end, f"Curfew at {where}")


def fault_bands(run: RunData) -> dict[str, Any]:
    """The part of a chart's layout that shades it wherever a fault lasted, and names each fault at its start."""
    time, faults = run.time, _banded(run)
    faulty = time.in_progress((fault.start, fault.end) for fault in faults) > 0
    edges = [step for step, pair in enumerate(zip([False, *faulty], [*faulty, False], strict=True)) if sum(pair) == 1]
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    shapes = [
        band | {"x0": time.at(start), "x1": time.at(end), "fillcolor": tint(INK, 0.07)}
        for start, end in zip(edges[::2], edges[1::2], strict=True)
    ]
    groups: list[list[FaultSpan]] = []
    for fault in faults:
        if not groups or fault.start - groups[-1][0].start > LABEL_WIDTH * time.last_step:
            groups.append([])
        groups[-1].append(fault)
    return {"shapes": shapes, "annotations": [_label(run, group) for group in groups]}


def bands_caption(run: RunData) -> str:
    return " Grey bands are faults." if _banded(run) else ""


def _banded(run: RunData) -> list[FaultSpan]:
    """A fault that lasts all through the run has no band, which would hide the others."""
    return [fault for fault in faults_on_axis(run) if fault.start > 0 or fault.end <= run.time.last_step]


def _power_lost(cut: PowerCut) -> str:
    if cut.chargers == FOREVER:
        return ": no charger works"
    chargers = [f"{counted(cut.chargers, 'charger')} out"] if cut.chargers else []
    grid = [] if cut.grid_kw is None else [f"the grid gives at most {cut.grid_kw:,g} kW"]
    return f": {', and '.join(chargers + grid) or 'no loss'}"


def _time_lost(run: RunData, delay: Delay) -> str:
    where = f" to {delay.vertiport}" if delay.vertiport else f" on {' → '.join(delay.link)}" if delay.link else ""
    most = "" if delay.max_steps == FOREVER else f" and at most {run.clock.minutes(delay.max_steps):g}"
    return f": {100 * delay.share:g}% of flights{where}, by a mean of {run.clock.minutes(delay.mean_steps):g} min{most}"


def _label(run: RunData, faults: list[FaultSpan]) -> dict[str, Any]:
    """One label for faults that start close together. Its tooltip lists them."""
    more = f", and {len(faults) - 1:,} more" if len(faults) > 1 else ""
    lines = (f"{run.time.text(fault.start)} {plain(fault.name)}" for fault in faults[:MOST_IN_TOOLTIP])
    place = {"x": run.time.at(faults[0].start), "xanchor": "left", "yref": "paper", "y": 1, "yanchor": "top"}
    look = {"textangle": -90, "showarrow": False, "borderpad": 0, "bgcolor": "#fffa", "font": {"size": 10}}
    return place | look | {"text": plain(short(faults[0].name, 32)) + more, "hovertext": "<br>".join(lines)}


def _agents(pattern: str) -> str:
    return "every agent" if pattern == "*" else pattern
