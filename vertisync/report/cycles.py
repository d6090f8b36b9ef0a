"""The plans that the policy made."""

from collections.abc import Callable, Sequence
from statistics import mean

from vertisync.plurals import counted
from vertisync.report.charts import amount_axis, figure
from vertisync.report.pages import Chart, Section, Table, tint
from vertisync.report.pages.palette import BLUE, GREEN
from vertisync.report.run import RunData, grouped
from vertisync.results.rows import CycleRow

MOST_POINTS = 1500


def section(run: RunData) -> Section:
    cycles = run.result.cycles
    if not cycles:
        return Section("Cycles", [])
    text = f"The policy made {counted(len(cycles), 'plan')}"
    if len(cycles) > 1:
        apart = run.clock.minutes((cycles[-1].start_step - cycles[0].start_step) / (len(cycles) - 1))
        text += f", on average {apart:.1f} min apart"
    parts = [
        _stems(run, "Requests in each cycle", "Requests", BLUE, lambda cycle: cycle.requests),
        _stems(run, "Computing time of each cycle", "Milliseconds", GREEN, lambda cycle: 1000 * cycle.solve_seconds),
    ]
    return Section("Cycles", [*parts, _outcomes(cycles)], f"{text}.")


def _stems(run: RunData, title: str, unit: str, colour: str, value: Callable[[CycleRow], float]) -> Chart:
    """Of very many cycles, the highest among each few neighbours."""
    cycles = run.result.cycles
    few = -(-len(cycles) // MOST_POINTS)
    shown = [max(cycles[index : index + few], key=value) for index in range(0, len(cycles), few)]
    heights = [round(value(cycle), 2) for cycle in shown]
    stems = {"symmetric": False, "array": [0] * len(shown), "arrayminus": heights, "width": 0, "thickness": 1}
    trace = {
        "mode": "markers",
        "x": [run.time.at(min(cycle.start_step, run.time.last_step)) for cycle in shown],
        "y": heights,
        "marker": {"color": colour, "size": 6 if len(shown) <= 100 else 3},
        "error_y": stems | {"color": tint(colour, 0.35)},
        "cliponaxis": False,
        "customdata": [[cycle.cycle, cycle.requests, cycle.flights] for cycle in shown],
        "hovertemplate": "Cycle %{customdata[0]} at %{x}<br>Requests: %{customdata[1]}<br>Flights: %{customdata[2]}"
        + ("" if unit == "Requests" else "<br>%{y} ms")
        + "<extra></extra>",
    }
    caption = f"The highest of every {few} cycles." if few > 1 else ""
    plot = figure([trace], xaxis=run.time.axis(), yaxis=amount_axis(unit), hovermode="x")
    return Chart(title, plot, caption, half=True, height=240)


def _outcomes(cycles: Sequence[CycleRow]) -> Table:
    rows = [
        [
            status or "planned",
            f"{len(some):,}",
            f"{mean(cycle.requests for cycle in some):.1f}",
            f"{mean(cycle.flights for cycle in some):.1f}",
            f"{1000 * mean(cycle.solve_seconds for cycle in some):,.1f}",
            f"{1000 * max(cycle.solve_seconds for cycle in some):,.1f}",
        ]
        for status, some in sorted(grouped(cycles, lambda cycle: cycle.status).items(), key=lambda item: -len(item[1]))
    ]
    header = ["Status", "Cycles", "Mean requests", "Mean flights", "Mean time (ms)", "Longest (ms)"]
    return Table("How the plans were found", header, rows[:20], "The status is the policy's own word for it.")
