"""How long passengers wait under each policy, on the same requests, over seeds 51 to 55.

No policy was tuned on these seeds or on these generated networks. Each row comes from one `vertisync compare`. A wait
is the mean over the seeds of each run's figure, and a ratio is that of two such means.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measure import Figure, cost_of_vertisync
from vertisync.inputs.scenario import build_scenario
from vertisync.studies.benchmark.cities import city

SEEDS = "51-55"
REGIONS = ((8, 51), (14, 52), (20, 53))
"""The vertiports and the seed of each generated network."""


def run(scratch: Path) -> Iterator[Figure]:
    la = _compare("la", "fcfs,rolling", scratch, "--bound")
    yield from _against_fcfs(la, "la", "rolling", mean=0.5, p95=1)
    bound = la["bound_minutes"]["mean"]
    yield Figure("`la`: the lower bound on mean wait", bound, "min")
    yield Figure("`la`, `rolling` against the bound", _wait(la, "rolling", "mean") / bound, "×", at_most=1.7)

    metro = _compare("metro", "fcfs,rolling,vertisync", scratch)
    yield from _against_fcfs(metro, "metro", "rolling", mean=0.5, p95=1)
    yield Figure("`metro`, `vertisync`: mean wait", wait := _wait(metro, "vertisync", "mean"), "min")
    yield Figure("`metro`, `vertisync` against `fcfs`: mean", wait / _wait(metro, "fcfs", "mean"), "×", at_most=1)

    yield from _against_fcfs(_compare("la-full", "fcfs,rolling", scratch), "la-full", "rolling", mean=0.6)
    for vertiports, seed in REGIONS:
        scenario = build_scenario(city(vertiports, seed))
        scenario.save(path := scratch / f"{scenario.name}.toml")
        yield from _against_fcfs(_compare(path, "fcfs,rolling", scratch), scenario.name, "rolling", mean=0.6)


def _compare(scenario: str | Path, policies: str, scratch: Path, *flags: str) -> dict[str, Any]:
    """A failed run or a violation makes the command fail."""
    options = ("--scenario", scenario, "--policies", policies, "--seeds", SEEDS, "--out", scratch / Path(scenario).stem)
    comparison: dict[str, Any] = json.loads(cost_of_vertisync("compare", *options, *flags, "--json").output)
    if any(standing["unserved"]["mean"] for standing in comparison["policies"]):
        raise RuntimeError(f"requests were left unserved on {scenario}")
    return comparison


def _against_fcfs(
    comparison: dict[str, Any], name: str, policy: str, mean: float, p95: float | None = None
) -> Iterator[Figure]:
    for figure, words, target in (("mean", "mean", mean), ("p95", "95th-percentile", p95)):
        if target is not None:
            baseline, wait = (_wait(comparison, each, figure) for each in ("fcfs", policy))
            yield Figure(f"`{name}`, `fcfs`: {words} wait", baseline, "min")
            yield Figure(f"`{name}`, `{policy}`: {words} wait", wait, "min")
            yield Figure(f"`{name}`, `{policy}` against `fcfs`: {words}", wait / baseline, "×", at_most=target)


def _wait(comparison: dict[str, Any], policy: str, figure: str) -> float:
    standing = next(standing for standing in comparison["policies"] if standing["policy"] == policy)
    return float(standing[f"{figure}_wait_minutes"]["mean"])
