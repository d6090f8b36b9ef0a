"""The trial of one fleet or design against a target, and its check on new days."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from statistics import fmean
from typing import Any

from vertisync.engine.preflight import network_to_fly
from vertisync.results.figures import COST
from vertisync.scenario.scenario import Scenario
from vertisync.scenario.setup import YARDSTICK, Setup
from vertisync.studies.grid import Values
from vertisync.studies.rows import Runs, Sampling
from vertisync.studies.sizing.built import built, paying_for
from vertisync.studies.sizing.rows import STOPPED
from vertisync.studies.sizing.space import UNLIMITED, Design, DesignSpace
from vertisync.studies.sizing.target import TOLERANCE, WAITS, Limit, Target
from vertisync.studies.store import Case, RunFile, Store

CHECK_DAYS, CHECK_SPREAD = 20, 0.468
"""A check flies so many days. Its 95% interval ends so many standard deviations above its mean: Student's t, divided
by the root of the days."""
FAR = 10.0
"""The `Trial.ratio` of runs that miss for another reason than a limit."""


@dataclass(frozen=True)
class Trial(Runs):
    """One fleet or design, flown on some days. One that is refused, or is dropped before its last day, misses."""

    target: Target
    design: Design
    aircraft: int
    check: "Trial | None" = None
    """The same design on days that the search did not use. If it misses there, it misses."""

    @cached_property
    def is_stopped(self) -> bool:
        """Whether one of its runs was stopped. Then it has no figures, because they would leave out its worst day."""
        return any(STOPPED in row for row in self.rows)

    @property
    def is_whole(self) -> bool:
        """Whether it has flown all its days to their end."""
        return len(self.rows) == len(self.sampling.flown) and not (self.errors or self.is_stopped)

    def by_sample(self, key: str) -> dict[int, float]:
        return {} if self.is_stopped else super().by_sample(key)

    def on(self, seeds: Sequence[int]) -> "Trial":
        """With the rows of these days alone."""
        rows = [row for row in self.rows if row["seed"] in seeds]
        return replace(self, rows=rows, sampling=replace(self.sampling, seeds=tuple(seeds)), check=None)

    @property
    def share_met(self) -> float:
        """The share of its days that keep the limits, each taken alone."""
        return fmean(self.on([row["seed"]]).meets for row in self.rows)

    @property
    def recorded_days(self) -> int:
        """How many of its days are recorded ones. The others are drawn, from rates or from recorded trips."""
        return sum(bool(self.sampling.days) or row["seed"] in self.sampling.recorded for row in self.rows)

    @cached_property
    def exceeded(self) -> Limit | None:
        """The first limit that it does not keep, if it has flown all its days."""
        limits = self.target.limits(self) if self.is_whole else ()
        return next((limit for limit in limits if limit.mean > limit.most), None)

    @property
    def meets(self) -> bool:
        """Whether it meets the target."""
        return self.reason is None

    @property
    def reason(self) -> str | None:
        """Why it misses the target."""
        if self.errors or self.is_stopped:
            return next(iter(self.errors), "a run was stopped, because its waits were already too long")
        if len(self.rows) < len(self.sampling.flown):
            return f"it was dropped after {len(self.rows)} of {len(self.sampling.flown)} days"
        if self.exceeded:
            return self.exceeded.text()
        return f"on new days, {self.check.reason}" if self.check and not self.check.meets else None

    @property
    def note(self) -> str:
        """The reason, unless the row of a table shows it: a wait, or that it did not fly to the end."""
        limit = self.exceeded
        is_shown = limit and limit.figure in WAITS and not (limit.vertiport or limit.days)
        return "" if is_shown or not (self.is_whole or self.errors) else self.reason or ""

    @cached_property
    def ratio(self) -> float:
        """The largest ratio of a figure to its limit. Up to 1, it meets the target."""
        ratios = (mean / most if most else FAR * bool(mean) for _, _, mean, most, _ in self.target.limits(self))
        return FAR if self.errors or self.is_stopped else min(FAR, max(ratios))

    @cached_property
    def cost(self) -> float:
        """The mean cost of a day."""
        return self.mean(COST)

    def verdict(self) -> dict[str, Any]:
        """For JSON."""
        return {"meets_target": self.meets, "reason": self.reason} | self.document()

    def confidence(self) -> dict[str, Any]:
        """Of a check, for JSON."""
        days = {"seeds": list(self.sampling.flown), "days": len(self.rows), "recorded_days": self.recorded_days}
        return days | {"share_of_days_met": round(self.share_met, 6)} | self.verdict()


@dataclass(frozen=True)
class Trials:
    """Flies designs with the base's policy and faults."""

    store: Store
    file: RunFile
    base: Setup
    target: Target
    space: DesignSpace | None = None
    """With none, a design is one count: the size of a fleet that is spread in the scenario's own proportions."""
    values: Values = ()
    """The cells that come before the design's in the file."""
    added_days: tuple[int, ...] = ()
    """Seeds that have joined those of the search, because an earlier answer missed on them."""
    context: str = ""
    """It ends each label of the progress."""
    checked_days: set[int] = field(default_factory=set)

    @cached_property
    def sampling(self) -> Sampling:
        """That of the search."""
        return Sampling.of(self.base, (*self.store.grid.seeds, *self.added_days))

    def fly(self, design: Design, label: str = "", sampling: Sampling | None = None) -> Trial:
        """Whole runs on all days."""
        sampling = sampling or self.sampling
        self.file.fly(self._cases(design, sampling), label)
        return self._trial(design, sampling, sampling.flown)

    def race(self, design: Design, rival: Trial | None, likely: Iterable[Design] = ()) -> Trial:
        """Day by day, until it would miss even if the days that are left were a dearer `rival`'s, or had no waits.

        Workers that would be idle start on the first day of the `likely` next designs, or later on its own next days.
        """
        seeds, cases = list(self.sampling.flown), self._cases(design, self.sampling, may_stop=True)
        firsts = (self._cases(other, self.sampling, may_stop=True)[0] for other in likely)
        for done, case in enumerate(cases, 1):
            if not self.space:  # The search for a design shows its own progress.
                label = f"Trying {design[0]} aircraft{self.context}: day {done} of {len(cases)}"
                self.store.workers.progress(done - 1, len(cases), label)
            self.file.fly([case], "", cases[done:] if done > 1 or not likely else firsts)
            trial = self._trial(design, self.sampling, seeds[:done])
            ideal = {key: 0 for row in trial.rows for key in row}
            rest = rival.on(seeds[done:]).rows if rival else [ideal | {"seed": seed} for seed in seeds[done:]]
            if not replace(trial, rows=[*trial.rows, *rest]).meets:
                break
        return trial

    def checked(self, trial: Trial) -> Trial:
        """With its check, if it meets the target so far. Only recorded days, which come first, serve in two checks."""
        used, recorded = self.sampling.seeds, self.sampling.recorded
        first = max(*used, *self.checked_days, len(recorded)) + 1
        unused = sorted((seed for seed in recorded if seed not in used), key=self.checked_days.__contains__)
        seeds = (*unused, *range(first, first + CHECK_DAYS + len(self.base.scenario.dates)))
        samples = Sampling.of(self.base, (*used, *seeds)).flown
        sampling = Sampling.of(self.base, tuple(seed for seed in seeds if samples.get(seed) == seed)[:CHECK_DAYS])
        if not (trial.meets and sampling.seeds):
            return trial
        self.checked_days.update(sampling.seeds)
        check = self.fly(trial.design, f"Checking {trial.aircraft} aircraft on new days{self.context}", sampling)
        return self.as_built(trial, replace(check, target=replace(self.target, spread=CHECK_SPREAD)))

    def as_built(self, trial: Trial, check: Trial | None = None) -> Trial:
        """With its check, and with each day paying for what all their days need."""
        file, days = self.base.scenario.file, [*trial.rows, *(check.rows if check else ())]
        pay = partial(paying_for, built(file, self.space.counts(trial.design) if self.space else {}, days), file)
        check = check and replace(check, rows=list(map(pay, check.rows)))
        return replace(trial, rows=list(map(pay, trial.rows)), check=check)

    def fleet(self, aircraft: int) -> Trial:
        """Where there is no `space`."""
        return self.fly((aircraft,), f"Trying {aircraft} aircraft{self.context}")

    def scenario(self, design: Design) -> Scenario:
        """Raises `BadInput` for a design that no scenario may have."""
        return self.space.scenario(design) if self.space else self.base.scenario.changed(aircraft=design[0])

    def _values(self, design: Design) -> Values:
        return (*self.values, *("" if count == UNLIMITED else str(count) for count in design))

    def _trial(self, design: Design, sampling: Sampling, seeds: Iterable[int]) -> Trial:
        rows = [self.file.rows[self._values(design), seed] for seed in seeds]
        aircraft = self.space.fleet(design) if self.space else design[0]
        return self.as_built(Trial(rows, sampling, self.store.grid.metrics.names, self.target, design, aircraft))

    def _cases(self, design: Design, sampling: Sampling, may_stop: bool = False) -> list[Case]:
        """One for each day. A run is stopped only when no other days could make up for it."""
        values, scenario, days, cases = self._values(design), cache(lambda: self.scenario(design)), sampling.flown, []
        most = max(1, min(len(days), TOLERANCE / (1 / len(days) + self.target.spread / math.sqrt(len(days)))))
        may_stop = may_stop and not self.base.has_own_demand and len(set(days.values())) == len(days)
        for seed in days:
            alike = sum(other in sampling.recorded for other in days) if seed in sampling.recorded else math.inf
            factor = round(min(most, alike), 6) if may_stop else math.inf
            if self.file.rows.get((values, seed), {}).get(STOPPED, math.inf) < factor:  # It says too little now.
                del self.file.rows[values, seed]
            watch = partial(self.target.watch, factor) if may_stop else None
            cases.append(Case(values, Sampling((seed,)), partial(self._setup, scenario, seed), watch))
        return cases

    def _setup(self, scenario: Callable[[], Scenario], seed: int) -> Setup:
        """Raises `BadInput` if the faults do not fit the scenario, or the run would be refused."""
        day = replace(self.base, scenario=scenario().for_seed(seed), seed=seed)
        faults = day.fault_plan()
        if day.policy != YARDSTICK:
            network_to_fly(day, faults)
        return replace(self.base, scenario=scenario())


def with_new_days(scenario: Scenario) -> Scenario:
    """Recorded trips give other days too, unless the scenario forbids that."""
    is_open = scenario.demand.process == "trips" and scenario.file.demand.resample is None
    return replace(scenario.changed({"demand.resample": True}), settings=scenario.settings) if is_open else scenario
