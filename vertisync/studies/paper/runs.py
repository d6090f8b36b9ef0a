"""The runs that the experiments need, and what is kept of each."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, TypeVar

import numpy as np

from central_planner.policies import DEFAULT
from shared.errors import RunFailed
from vertisync.analysis.capacity import capacity
from vertisync.engine.simulation import Setup
from vertisync.inputs.clock import format_time
from vertisync.inputs.scenario import Scenario
from vertisync.results.result import Result
from vertisync.studies.estimates import Estimate, estimate
from vertisync.studies.jobs import Failure
from vertisync.studies.workers import Workers

BIN_MINUTES = 10
STEADY_HOURS = 24

X = TypeVar("X")


@dataclass(frozen=True)
class Case:
    """A policy on the paper's scenario, with at most one thing changed."""

    policy: str = DEFAULT
    demand_scale: float | None = None
    aircraft: int | None = None
    turnaround_minutes: float | None = None
    steady_load: float | None = None
    """A whole day of constant demand, at this share of the scenario's capacity."""

    def scenario(self, base: Scenario) -> Scenario:
        settings: dict[str, object] = {}
        if self.turnaround_minutes is not None:
            settings["operations.turnaround_minutes"] = self.turnaround_minutes
        if self.steady_load is not None:
            start, factor = base.clock.start_seconds, self.steady_load * capacity(base).max_factor
            settings["clock.end"] = format_time(start + STEADY_HOURS * 3600)
            settings["demand.profile"] = [{"at": format_time(start), "factor": factor}]
        return base.changed(settings, aircraft=self.aircraft, demand_scale=self.demand_scale)


@dataclass(frozen=True)
class Trace:
    """One run. Times are hours since midnight."""

    summary: Mapping[str, Any]
    travel: Mapping[float, float]
    """The mean minutes from request to landing, by the middle of the ten minutes in which the requests were made."""
    queue: Mapping[float, float]
    """The requests that wait, on average over the same ten minutes."""

    @property
    def peak_travel(self) -> float:
        return max(self.travel.values(), default=0.0)


Traces = Mapping[Case, Sequence[Trace]]


def fly(base: Scenario, cases: Iterable[Case], seeds: Sequence[int], workers: Workers) -> Traces:
    """Each case once for each seed. The longest runs start first, so that no core is left with one at the end."""
    scenarios = {case: case.scenario(base) for case in cases}
    runs = sorted(((case, seed) for case in scenarios for seed in seeds), key=lambda run: not run[0].steady_load)
    outcomes = workers.simulate((Setup(scenarios[case], case.policy, seed) for case, seed in runs), trace)
    traces: defaultdict[Case, list[Trace]] = defaultdict(list)
    for (case, seed), outcome in zip(runs, outcomes, strict=True):
        if isinstance(outcome, Failure):
            raise RunFailed(f"A run of {case.policy} with seed {seed} failed: {outcome.reason}")
        traces[case].append(outcome)
    return dict(traces)


def trace(result: Result) -> Trace:
    clock = result.scenario.clock
    width = clock.steps(BIN_MINUTES)

    def middle(step: int) -> float:
        return round(clock.seconds_at(step // width * width + width // 2) / 3600, 4)

    travels: defaultdict[float, list[float]] = defaultdict(list)
    changes = np.zeros(clock.end_step + 1)
    for trip in result.trips:
        changes[trip.request_step] += 1
        if trip.takeoff_step is not None and trip.landing_step is not None:
            changes[min(trip.takeoff_step, clock.end_step)] -= 1
            travels[middle(trip.request_step)].append(clock.minutes(trip.landing_step - trip.request_step))
    waiting = np.cumsum(changes[:-1])
    return Trace(
        result.summary,
        {hour: fmean(minutes) for hour, minutes in travels.items()},
        {middle(step): float(waiting[step : step + width].mean()) for step in range(0, clock.end_step, width)},
    )


def over_seeds(traces: Sequence[Trace], figure: Callable[[Trace], float]) -> Estimate:
    return estimate([figure(trace) for trace in traces]) or Estimate(0.0, None)


def curve(curves: Iterable[Mapping[X, float]]) -> dict[X, Estimate]:
    """At each place, the mean of the curves that have a value there."""
    values: defaultdict[X, list[float]] = defaultdict(list)
    for points in curves:
        for place, value in points.items():
            values[place].append(value)
    return {place: mean for place, found in values.items() if (mean := estimate(found))}
