"""The plans that the policy made."""

from collections.abc import Callable
from statistics import fmean

import numpy as np

from vertisync.plurals import counted
from vertisync.report.charts import area, chart, table
from vertisync.report.pages import BLUE, GREEN, Chart, Section
from vertisync.report.run import RunData
from vertisync.results.rows import PlanRow, grouped


def section(run: RunData) -> Section:
    plans = run.result.cycles
    if not plans:
        return Section("Plans", [])
    text = f"The {'policies' if run.network.is_shared else 'policy'} made {counted(len(plans), 'plan')}"
    if len(plans) > 1 and not run.network.is_shared:
        apart = run.clock.minutes((plans[-1].start_step - plans[0].start_step) / (len(plans) - 1))
        text += f", on average {apart:.1f} min apart"
    rows = []
    kinds = grouped(plans, lambda plan: f"{plan.operator}: " * run.network.is_shared + (plan.status or "planned"))
    for status, some in sorted(kinds.items(), key=lambda item: -len(item[1])):
        requests, flights, ms = zip(*((p.requests, p.flights, 1000 * p.solve_seconds) for p in some), strict=True)
        rows.append([status, len(some), fmean(requests), fmean(flights), fmean(ms), max(ms)])
    header = "Status", "Plans", "Mean requests", "Mean flights", "Mean time (ms)", "Longest (ms)"
    requested = _over_time(run, "Requests in each plan", "Requests", BLUE, lambda plan: plan.requests)
    took = _over_time(run, "Computing time of each plan", "Milliseconds", GREEN, lambda p: 1000 * p.solve_seconds)
    found = table("How the plans were found", header, rows, "The status is the policy's own word for it.")
    return Section("Plans", [requested, took, found], f"{text}.")


def _over_time(run: RunData, title: str, unit: str, colour: str, value: Callable[[PlanRow], float]) -> Chart:
    values = np.zeros(run.time.last_step + 1)
    for plan in run.result.cycles:
        values[min(max(0, plan.start_step), run.time.last_step)] += round(value(plan), 2)
    trace = area(unit, colour, **run.time.curve(values))
    return chart(title, [trace], run.time.axis(), unit, height=240, hovermode="x")
