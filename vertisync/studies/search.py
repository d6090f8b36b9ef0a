"""The smallest fleet that meets a target for the wait.

The search starts from the fleet that can just sustain the peak, steps up or down in growing strides until one fleet
meets the target and a smaller one misses it, and then halves the gap. So the answer meets the target and one aircraft
fewer does not. It is the smallest of all unless a larger fleet can wait longer, as it may by chance with few seeds.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from demand_generator.requests import requests
from shared.errors import BadInput, RunFailed
from vertisync.engine.simulation import Setup
from vertisync.inputs import limits
from vertisync.results.result import Result
from vertisync.results.summary import percentile
from vertisync.studies.estimates import FIGURES, Tally, tally
from vertisync.studies.jobs import Failure
from vertisync.studies.sweep import Row, row_of
from vertisync.studies.workers import Workers

WAITS = {"mean_wait_minutes": "mean wait", "p95_wait_minutes": "95th-percentile wait"}
WITH_LEAVERS = {figure: f"{figure}_with_leavers" for figure in WAITS}
TOO_LONG = "is too long"
STRIDES = (1.25, 1.5, 2.0)
"""The last one is repeated."""

GAP_TRIALS = 6
"""How many fleets are tried around the best one when stands make both small and large fleets miss."""


@dataclass(frozen=True)
class Target:
    """Limits on means over the seeds."""

    minutes: Mapping[str, float]
    """For one or both of `WAITS`."""
    max_left: float

    def __str__(self) -> str:
        return " and ".join(f"a {WAITS[figure]} of at most {limit:g} min" for figure, limit in self.minutes.items())

    def document(self) -> dict[str, float]:
        return {**self.minutes, "abandoned_share": self.max_left}

    def miss(self, runs: Tally) -> str:
        """Why these runs miss the target, or nothing if they meet it."""
        if runs.failed:
            return runs.error
        if runs.mean("unserved"):
            return "requests went unserved"
        for figure, limit in self.minutes.items():
            if runs.mean(figure) > limit:
                return f"the {WAITS[figure]} {TOO_LONG}"
        if runs.mean("abandoned_share") > self.max_left:
            return f"more than {self.max_left * 100:g}% left"
        for figure, limit in self.minutes.items():
            if (wait := runs.mean(WITH_LEAVERS[figure])) > limit:
                return f"counting those who left, the {WAITS[figure]} is {wait:.2f} min"
        return ""


@dataclass(frozen=True)
class Trial:
    """One fleet, flown with every seed."""

    aircraft: int
    rows: list[Row]
    tally: Tally
    miss: str

    @property
    def note(self) -> str:
        """Why it misses, unless its waits speak for themselves."""
        return "" if self.miss.endswith(TOO_LONG) else self.miss

    @property
    def distance(self) -> tuple[float, ...]:
        """Orders the fleets that miss, the nearest first."""
        return self.tally.failed, self.tally.mean("unserved"), self.tally.mean(WITH_LEAVERS["mean_wait_minutes"])

    def document(self) -> dict[str, Any]:
        verdict = {"aircraft": self.aircraft, "meets_target": not self.miss, "reason": self.miss or None}
        return verdict | self.tally.document()


@dataclass(frozen=True)
class Trials:
    """How a fleet is put to the test."""

    target: Target
    seeds: tuple[int, ...]
    workers: Workers

    def fly(self, base: Setup, aircraft: int, label: str = "") -> Trial:
        """A fleet that the scenario or the faults rule out misses. A run that fails leaves no verdict, and raises."""
        try:
            scenario = base.scenario.changed(aircraft=aircraft)
            base.faults.plan(scenario, self.seeds[0])
        except BadInput as error:
            rows = [
                {"aircraft": aircraft, "seed": seed, "status": "failed", "error": str(error)} for seed in self.seeds
            ]
        else:
            setups = [replace(base, scenario=scenario, seed=seed) for seed in self.seeds]
            rows = []
            outcomes = self.workers.simulate(setups, judged_row, f"{aircraft} aircraft{label}")
            for seed, outcome in zip(self.seeds, outcomes, strict=True):
                if isinstance(outcome, Failure):
                    raise RunFailed(f"With {aircraft} aircraft{label} and seed {seed}: {outcome.reason}")
                rows.append(outcome)
        runs = tally(rows, (*FIGURES, *WITH_LEAVERS.values()))
        return Trial(aircraft, rows, runs, self.target.miss(runs))


def judged_row(result: Result) -> Row:
    """A run's row, and its waits with those who left counted at the time that they gave up."""
    ends = ((t.abandoned_step if t.takeoff_step is None else t.takeoff_step, t.request_step) for t in result.trips)
    waits = sorted(end - request for end, request in ends if end is not None) or [0]
    minutes = map(result.scenario.clock.minutes, (fmean(waits), percentile(waits, 95)))
    return row_of(result) | dict(zip(WITH_LEAVERS.values(), minutes, strict=True))


def search(base: Setup, trials: Trials, start: int) -> list[Trial]:
    """Every fleet that was tried, the smallest first. The first that meets the target, if any does, is the answer."""
    tried: dict[int, Trial] = {}

    def meets(aircraft: int) -> bool:
        if aircraft not in tried:
            tried[aircraft] = trials.fly(base, aircraft)
        return not tried[aircraft].miss

    room = _parking_room(base)
    start = min(start, room)
    good: int | None = start
    if not meets(start):
        good = _grow(start, min(room, plenty(base, trials.seeds[0])), meets)
        if good is None and base.scenario.network.has_stands:
            good = _look_between(tried, meets)
    if good is not None:
        _narrow(good, max((aircraft for aircraft in tried if aircraft < good), default=0), meets)
    return [tried[aircraft] for aircraft in sorted(tried)]


def plenty(base: Setup, seed: int) -> int:
    """Two aircraft for each request, beside the grounded: more help only if they start far from the demand."""
    network = base.scenario.network
    made = sum(1 for _ in requests(network, base.scenario.demand, seed))
    grounded = sum(table.aircraft for table in base.faults.file.groundings)
    return min(max(len(network.fleet), 2 * made + grounded), limits.AIRCRAFT)


def _parking_room(base: Setup) -> int:
    """The largest fleet that leaves a stand spare."""
    stands = sum(vertiport.stands or limits.AIRCRAFT for vertiport in base.scenario.network.vertiports)
    return min(stands - 1, limits.AIRCRAFT)


def _stride(count: int) -> float:
    return STRIDES[min(count, len(STRIDES) - 1)]


def _grow(aircraft: int, most: int, meets: Callable[[int], bool]) -> int | None:
    strides = 0
    while aircraft < most:
        aircraft, strides = min(most, math.ceil(aircraft * _stride(strides))), strides + 1
        if meets(aircraft):
            return aircraft
    return None


def _look_between(tried: Mapping[int, Trial], meets: Callable[[int], bool]) -> int | None:
    """A fleet that fills the stands is in its own way, so the strides may have passed over the fleets that do best."""
    for _ in range(GAP_TRIALS):
        best = min(tried.values(), key=lambda trial: trial.distance).aircraft
        below = max((aircraft for aircraft in tried if aircraft < best), default=0)
        above = min((aircraft for aircraft in tried if aircraft > best), default=best)
        low, high = (below, best) if best - below > above - best else (best, above)
        if high - low < 2:
            break
        if meets((low + high) // 2):
            return (low + high) // 2
    return None


def _narrow(good: int, bad: int, meets: Callable[[int], bool]) -> None:
    """`bad` is 0 while no smaller fleet is known to miss."""
    strides = 0
    while good - bad > 1:
        aircraft = (good + bad) // 2 if bad else max(1, math.floor(good / _stride(strides)))
        good, bad = (aircraft, bad) if meets(aircraft) else (good, aircraft)
        strides += 1
