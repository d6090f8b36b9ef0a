"""What priority gives to a tenth of the requests on busy networks, and what it costs the mean wait.

Each network is a generated one with more demand than it was built for. Its requests are flown twice: with priority for
a tenth of them, drawn at random, and with none. A figure is over three networks, with the worst one in brackets. The
policies were tuned on networks from 101.
"""

from collections.abc import Iterator
from dataclasses import replace
from operator import truediv
from pathlib import Path
from random import Random
from statistics import fmean

import tomli_w

import vertisync
from benchmarks.measure import header, row
from vertisync.inputs.clock import format_time
from vertisync.studies.networks.kinds import ALL_KINDS

NETWORKS = {
    "mesh": ("Many pairs, one seat, short of aircraft", 2.0),
    "commute": ("One-way demand, one seat, short of aircraft", 2.0),
    "one-pad": ("One seat, short of pads", 3.2),
    "tiltrotors": ("Many pairs, four seats, short of aircraft", 3.0),
    "shuttle": ("Few pairs, several seats, short of aircraft", 2.5),
    "busy-pads": ("Four seats, short of pads", 1.8),
}
"""By kind: what it stands for, and the factor on its demand."""
POLICIES = ("fcfs", "vertisync", "rolling")
SEEDS = (1, 2, 3)
MINUTES = 120
SHARE = 0.1


def run(scratch: Path) -> Iterator[str]:
    yield header("Network", "Policy", "Priority (min)", "Others (min)", "Ratio", "Change in the mean wait")
    for kind, (name, _) in NETWORKS.items():
        for policy in POLICIES:
            plain = [waits(kind, seed, policy, 0, scratch)[0] for seed in SEEDS]
            mean, others, first = zip(*(waits(kind, seed, policy, SHARE, scratch) for seed in SEEDS), strict=True)
            ratio = f"{fmean(first) / fmean(others):.2f} ({max(map(truediv, first, others)):.2f})"
            change = f"{fmean(mean) / fmean(plain) - 1:+.0%} ({max(map(truediv, mean, plain)) - 1:+.0%})"
            yield row(name, f"`{policy}`", f"{fmean(first):.1f}", f"{fmean(others):.1f}", ratio, change)


def waits(kind: str, seed: int, policy: str, share: float, folder: Path) -> list[float]:
    """The mean wait in minutes: of all requests, and then of each class from the lowest."""
    result = vertisync.run(write_busy(kind, seed, share, folder), policy)
    if result.summary["violations"] or result.summary["served"] < len(result.trips):
        raise RuntimeError(f"{policy} fails on {kind}-{seed}")
    classes = [[t for t in result.trips if t.priority == p] for p in sorted({t.priority for t in result.trips})]
    minutes = result.scenario.network.step_minutes
    return [minutes * fmean(trip.wait_steps for trip in trips) for trips in (result.trips, *classes)]


def write_busy(kind: str, seed: int, share: float, folder: Path) -> Path:
    """The scenario file. The share changes only who has priority."""
    rng, factor = Random(f"{kind}-{seed}"), NETWORKS[kind][1]
    sketch = replace(ALL_KINDS[kind](rng), minutes=MINUTES, profile=((0, factor),))
    if kind == "one-pad":  # Aircraft are to spare, so that the pads bind.
        sketch = replace(sketch, load=sketch.load / factor)
    document = {"format": 1, "name": kind, **sketch.document(rng), "demand": {"trips": "trips.csv"}}
    lines = [f"{format_time(second)},{a},{b},{int(rng.random() < share)}" for second, a, b in sketch.trips(rng)]
    (folder / "trips.csv").write_text("\n".join(["time,origin,destination,priority", *lines]), encoding="utf-8")
    (path := folder / "busy.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    return path
