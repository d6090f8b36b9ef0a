"""Waiting against empty flying, as `policy.empty_cost` rises from each policy's default.

Each point is one `vertisync benchmark` on one network of each of the twelve kinds. Both of its figures are geometric
means of ratios to `fcfs`. It redraws docs/images/empty-cost.png.
"""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure as Canvas

from benchmarks.measure import IMAGES, header, row, study
from central_planner.policies import parameters
from vertisync.report.pages import COLOURS

COSTS = (0.3, 0.6, 1.2)
STYLES = {"vertisync": "o-", "rolling": "s--"}


def run(scratch: Path) -> Iterator[str]:
    canvas = Canvas(figsize=(7, 4.2), layout="constrained")
    axes = canvas.subplots()
    yield header("Policy", "`empty_cost`", "Mean wait (× `fcfs`)", "Empty flights (× `fcfs`)")
    for (policy, style), colour in zip(STYLES.items(), COLOURS, strict=False):
        points, offset = [], (4, 7) if policy == "vertisync" else (-16, -16)
        default = parameters(policy)["empty_cost"].default
        for cost in (default, *COSTS):
            options = ("--policies", policy, "--set", f"policy.empty_cost={cost}", "--seeds", "1", "--bounds", "0")
            overall = study("benchmark", *options, "--out", scratch / f"{policy}-{cost}")["overall"][policy]
            points.append((overall["empty_ratio"], overall["mean_ratio"]))
            label = f"{cost:g}" + (" (default)" if cost == default else "")
            axes.annotate(label, points[-1], xytext=offset, textcoords="offset points", color=colour, fontsize=9)
            yield row(f"`{policy}`", label, overall["mean_ratio"], overall["empty_ratio"])
        axes.plot(*zip(*points, strict=True), style, color=colour, label=policy)
    axes.plot(1, 1, "D", color="black", label="fcfs")
    axes.set(xlabel="Empty flights (× fcfs)", ylabel="Mean wait (× fcfs)", ylim=(0, None))
    axes.set_title("Waiting against empty flying, labelled with policy.empty_cost", fontsize=11)
    axes.margins(x=0.1)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    canvas.savefig(IMAGES / "empty-cost.png", dpi=100)
    yield "\n![Waiting against empty flying](images/empty-cost.png)"
