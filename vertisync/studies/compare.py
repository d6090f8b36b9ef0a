"""Policies on the same requests: a sweep over the policy, read seed by seed."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from demand_generator.requests import requests
from vertisync.analysis.bound import mean_time_in_queue, mean_wait_bound
from vertisync.inputs.scenario import Scenario
from vertisync.results.tables import write_csv
from vertisync.studies.estimates import Estimate, Tally, estimate, paired_ratio
from vertisync.studies.grid import Grid
from vertisync.studies.jobs import Failure
from vertisync.studies.ledger import BOUNDS
from vertisync.studies.sweep import Sweep, sweep
from vertisync.studies.workers import Workers

BASELINE = "fcfs"

BySeed = Mapping[int, float]


@dataclass(frozen=True)
class Standing:
    """One policy's place in the comparison."""

    policy: str
    tally: Tally
    waits: BySeed
    left: BySeed
    """The share of the requests."""
    to_baseline: Estimate | None
    to_bound: Estimate | None

    def document(self) -> dict[str, Any]:
        ratios = {"ratio_to_baseline": self.to_baseline, "ratio_to_bound": self.to_bound}
        documents = {name: ratio and ratio.document() for name, ratio in ratios.items()}
        return {"policy": self.policy} | self.tally.document() | documents


@dataclass(frozen=True)
class Comparison:
    sweep: Sweep
    baseline: str
    standings: list[Standing]
    bound: Estimate | None
    bound_error: str

    def document(self) -> dict[str, Any]:
        return self.sweep.document() | {
            "baseline": self.baseline,
            "bound_minutes": self.bound and self.bound.document(),
            "bound_error": self.bound_error or None,
            "policies": [standing.document() for standing in self.standings],
        }


def compare(grid: Grid, folder: Path, workers: Workers, with_bound: bool) -> Comparison:
    """The grid's one axis is the policy."""
    policies, scenario = grid.axes[0].values, grid.base.scenario
    swept = sweep(grid, folder, workers)
    bounds, error = _bounds(grid, folder, workers) if with_bound else ({}, "")
    waits: dict[str, dict[int, float]] = {policy: {} for policy in policies}
    left: dict[str, dict[int, float]] = {policy: {} for policy in policies}
    queued: dict[str, dict[int, float]] = {policy: {} for policy in policies}
    for row in swept.ledger.rows():
        policy, seed = policies[(int(row["run"]) - 1) // len(grid.seeds)], int(row["seed"])
        if row["mean_wait_minutes"]:
            waits[policy][seed] = float(row["mean_wait_minutes"])
        if row["abandoned_share"]:
            left[policy][seed] = float(row["abandoned_share"])
        if row["unserved"] == "0" and not swept.tallies[policy,].yardstick:  # The bound holds for no other run.
            queued[policy][seed] = _minutes_in_queue(scenario, row)
    baseline = next((policy for policy in (BASELINE, *policies) if waits.get(policy)), policies[0])
    standings = [
        Standing(
            policy,
            swept.tallies[policy,],
            waits[policy],
            left[policy],
            paired_ratio(waits[policy], waits[baseline]),
            paired_ratio(queued[policy], bounds),
        )
        for policy in policies
    ]
    return Comparison(swept, baseline, standings, estimate(list(bounds.values())), error)


def _minutes_in_queue(scenario: Scenario, row: Mapping[str, str]) -> float:
    step = scenario.clock.step_minutes
    wait = float(row["mean_wait_minutes"] or 0) / step
    return step * mean_time_in_queue(scenario.network, wait, int(row["served"]), int(row["abandoned"]))


def _bounds(grid: Grid, folder: Path, workers: Workers) -> tuple[BySeed, str]:
    """Each seed's bound, and why the first that has none has none."""
    jobs = [functools.partial(_bound_minutes, grid.base.scenario, seed) for seed in grid.seeds]
    outcomes = dict(zip(grid.seeds, workers.gather(jobs, "Bounds"), strict=True))
    bounds = {seed: bound for seed, bound in outcomes.items() if not isinstance(bound, Failure)}
    if bounds:
        header = ("seed", "bound_minutes")
        write_csv(folder / BOUNDS, header, (dict(zip(header, row, strict=True)) for row in bounds.items()))
    return bounds, next((outcome.reason for outcome in outcomes.values() if isinstance(outcome, Failure)), "")


def _bound_minutes(scenario: Scenario, seed: int) -> float:
    return scenario.clock.minutes(mean_wait_bound(scenario.network, requests(scenario.network, scenario.demand, seed)))
