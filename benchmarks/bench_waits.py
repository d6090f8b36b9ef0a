"""How long passengers wait on the built-in scenarios, on the same requests, over seeds 51 to 55.

No policy was tuned on these seeds. Each scenario is one `vertisync compare`. A wait is the mean over the seeds of each
run's figure, and a ratio is that of two such means.
"""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import header, row, study

SEEDS = "51-55"
SCENARIOS = {"la": ["--bound"], "la-full": [], "metro": []}


def run(scratch: Path) -> Iterator[str]:
    yield header("Scenario", "Policy", "Mean wait (min)", "Against `fcfs`", "95th percentile (min)", "Empty flights")
    for name, flags in SCENARIOS.items():
        options = ("--scenario", name, "--policies", "fcfs,vertisync,rolling", "--seeds", SEEDS, *flags)
        comparison = study("compare", *options, "--out", scratch / name)
        for runs in comparison["policies"]:
            if runs["unserved"]["mean"]:
                raise RuntimeError(f"{runs['policy']} left requests unserved on {name}")
            keys = "mean_wait_minutes", "ratio_to_baseline", "p95_wait_minutes", "empty_flights"
            yield row(f"`{name}`", f"`{runs['policy']}`", *(runs[key]["mean"] for key in keys))
        if flags:
            yield row(f"`{name}`", "Lower bound", comparison["bound_minutes"]["mean"], "", "", "")
