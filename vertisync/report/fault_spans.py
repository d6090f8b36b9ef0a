"""The injected faults in words and in time, for the table, the charts and the replay."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from vertisync.plurals import counted
from vertisync.report.charts import short
from vertisync.report.pages import plain, tint
from vertisync.report.pages.palette import INK
from vertisync.report.run import RunData

LABEL_WIDTH = 0.05
"""The share of a phone's time axis that an upright label covers."""
MOST_IN_TOOLTIP = 10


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
        yield FaultSpan(pads.start, pads.end, f"{pads.pads} of {all_pads} closed at {id}", details)
    for closure in disruptions.links:
        yield FaultSpan(closure.start, closure.end, f"Link closed: {' → '.join(closure.link)}")
    for grounding in disruptions.groundings:
        yield FaultSpan(grounding.start, grounding.end, f"{len(grounding.aircraft):,} aircraft grounded")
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


def fault_bands(run: RunData) -> dict[str, Any]:
    """The part of a chart's layout that shades it wherever a fault lasted, and names each fault at its start."""
    time, faults = run.time, faults_on_axis(run)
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
    return " Grey bands are faults." if faults_on_axis(run) else ""


def _label(run: RunData, faults: list[FaultSpan]) -> dict[str, Any]:
    """One label for faults that start close together. Its tooltip lists them."""
    more = f", and {len(faults) - 1:,} more" if len(faults) > 1 else ""
    lines = (f"{run.time.text(fault.start)} {plain(fault.name)}" for fault in faults[:MOST_IN_TOOLTIP])
    place = {"x": run.time.at(faults[0].start), "xanchor": "left", "yref": "paper", "y": 1, "yanchor": "top"}
    look = {"textangle": -90, "showarrow": False, "borderpad": 0, "bgcolor": "#fffa", "font": {"size": 10}}
    return place | look | {"text": plain(short(faults[0].name, 32)) + more, "hovertext": "<br>".join(lines)}


def _agents(pattern: str) -> str:
    return "every agent" if pattern == "*" else pattern
