"""A target for the wait, and the trial of one fleet or design against it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import product
from statistics import fmean, stdev
from typing import Any, NamedTuple

from msgspec import structs

from demand_generator.requests import request_ids, requests_of, trips
from vertisync.engine.preflight import refuse_hopeless
from vertisync.engine.simulation import Run, simulate
from vertisync.results.costs import InUse, in_use
from vertisync.results.figures import COST, LEFT, MEAN_WAIT, P95_WAIT, WITH_LEAVERS, percentile, wait_figures
from vertisync.results.result import Result
from vertisync.results.rows import grouped
from vertisync.results.stays import stays
from vertisync.scenario.faults import NO_FAULTS
from vertisync.scenario.scenario import Scenario
from vertisync.scenario.setup import YARDSTICK, Setup
from vertisync.studies.grid import Values
from vertisync.studies.rows import Row, Runs, Sampling, row_of
from vertisync.studies.sizing.space import CHARGERS, PRICES, STANDS, UNLIMITED, Design, DesignSpace, Item
from vertisync.studies.store import Case, RunFile, Store

"""It always has an aircraft available, so its waits come from pads and corridors alone."""
WAITS = {MEAN_WAIT: "mean wait", P95_WAIT: "95th-percentile wait"}
"""The figures that a target can limit, as a sentence names them."""
LATE_SERVICES = "late_services_share"
NEVER = {
    "unserved": "requests went unserved",
    "diverted": "passengers were diverted",
    "emergencies": "an aircraft landed in an emergency",
    LATE_SERVICES: "it cannot keep the timetable",
    "no_way_back": "an aircraft cannot get back to where it starts",
}
"""What misses a target if it happens once."""
CHECK_DAYS, CHECK_SPREAD, TOLERANCE = 20, 0.468, 1.05
"""A check flies so many days. Its 95% interval ends so many standard deviations above its mean (Student's t, divided
by the root of the days), and may reach so many times a limit."""
FAR = 10.0
"""The `Trial.ratio` of runs that miss for another reason than a limit."""
IN_USE = {kind: f"{kind}_in_use" for kind in InUse._fields}
PROMISED, STOPPED = "stands_promised", "stopped_above"
"""The most aircraft that were at a vertiport or flying to it. And, in place of all figures, how many times its limit a
wait was certain to exceed."""
STAY = "mean_stay_minutes"
"""Where requests change aircraft: the mean wait at a vertiport itself. Its other waits are of whole trips from it."""


def at(figure: str, vertiport: str) -> str:
    """The column of a figure at one vertiport, or with "" in the whole network."""
    return f"{figure} at {vertiport}" if vertiport else figure


class Limit(NamedTuple):
    """A figure's mean over the seeds, and the most that it may be. As text, it says that the mean is above that."""

    figure: str
    vertiport: str
    mean: float
    most: float
    days: str = ""
    """For the text, if it is not the plain mean of all days."""

    def text(self, with_wait: bool = False) -> str:
        """A wait of those who flew is in every table, so by default the text does not repeat it."""
        where = (f" at {self.vertiport}" if self.vertiport else "") + self.days
        for figure, name in WAITS.items():
            if self.figure == figure:
                return f"the {name}{where} is " + (f"{self.mean:.1f} min" if with_wait else "too long")
            if self.figure == WITH_LEAVERS[figure]:
                return f"counting those who left, the {name}{where} is {self.mean:.2f} min"
        return NEVER.get(self.figure, f"more than {self.most * 100:g}% left{where}")


@dataclass(frozen=True)
class Target:
    """Limits on means over the seeds: `minutes` for one or both of `WAITS`, and the share who may leave."""

    minutes: Mapping[str, float]
    max_left: float
    vertiports: tuple[str, ...] = ()
    """Each of these must also keep the limits, for the requests that start there."""
    spread: float = 0
    """A mean plus so many standard deviations of its days must also be within `TOLERANCE` of its limit."""
    closes: bool = False
    """Whether every aircraft must be able to get back for the next day."""

    def __str__(self) -> str:
        limits = " and ".join(f"a {WAITS[figure]} of at most {most:g} min" for figure, most in self.minutes.items())
        return limits + " at every vertiport" * bool(self.vertiports)

    def document(self) -> dict[str, Any]:
        """For JSON."""
        return {**self.minutes, LEFT: self.max_left} | ({"everywhere": True} if self.vertiports else {})

    def limits(self, runs: Runs) -> Iterator[Limit]:
        """All that these runs must keep, the gravest first."""
        yield from (Limit(key, "", runs.mean(key), 0) for key in NEVER if self.closes or key != "no_way_back")
        limits = {**self.minutes, LEFT: self.max_left} | {WITH_LEAVERS[key]: most for key, most in self.minutes.items()}
        means = [Limit(key, id, runs.mean(at(key, id)), limits[key]) for id in ("", *self.vertiports) for key in limits]
        yield from means
        for limit in means:
            days = runs.by_sample(at(limit.figure, limit.vertiport))
            if recorded := [value for seed, value in days.items() if seed in runs.sampling.recorded]:
                yield limit._replace(mean=fmean(recorded), days=" on the recorded trips")
            if self.spread and len(days) > 1:
                high = limit.mean + self.spread * stdev(days.values())
                yield limit._replace(mean=high, most=TOLERANCE * limit.most, days=", with room for chance,")

    def watch(self, factor: float, run: Run) -> Row | None:
        """Stop a run whose wait is over `factor` times its limit, even if nobody waits any longer.

        A request that may be cancelled counts as no wait, because it may count in none at the end.
        """
        setup, clock, network = run.state.setup, run.state.setup.scenario.clock, run.state.network
        made, ids = trips(network, setup.scenario.demand, setup.seed), request_ids(network)
        counts = {request.id: trip.cancelled is None for trip in made for request in requests_of(network, trip, ids)}
        while counts and not run.done:
            if run.now % max(1, clock.end_step // 30) == 0:
                so_far = run.state.recorder.waits(run.now - 1)
                waits = sorted(so_far.get(id, 0) * is_sure for id, is_sure in counts.items())
                least = {MEAN_WAIT: fmean(waits), P95_WAIT: percentile(waits, 95)}
                if any(clock.minutes(least[key]) > factor * most for key, most in self.minutes.items()):
                    return {"status": "stopped", "policy": setup.policy, STOPPED: factor}
            run.step()
        return None


@dataclass(frozen=True)
class Trial(Runs):
    """One fleet or design, flown on some days. One that is refused, or is dropped before its last day, misses."""

    target: Target
    design: Design
    aircraft: int
    missed_earlier: bool = False
    """Whether the version that flew it found a wait too long that is not in its rows."""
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
        if self.missed_earlier:
            return "a wait at one vertiport, or counting those who left, is too long"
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
        if self.store.is_closed or not (trial.meets and sampling.seeds):
            return trial
        self.checked_days.update(sampling.seeds)
        check = self.fly(trial.design, f"Checking {trial.aircraft} aircraft on new days{self.context}", sampling)
        return self.as_built(trial, replace(check, target=replace(self.target, spread=CHECK_SPREAD)))

    def as_built(self, trial: Trial, check: Trial | None = None) -> Trial:
        """With its check. Of stands and chargers with no limit, every day pays for as many as the busiest one used."""
        file, days = self.base.scenario.file, [*trial.rows, *(check.rows if check else ())]
        counts, paid = self.space.counts(trial.design) if self.space else {}, defaultdict[str, float](float)
        sites = file.vertiports if file.costs and not self.store.is_closed else []
        for kind, site in product((STANDS, CHARGERS), sites):
            if (built := counts.get(Item(kind, site.id), getattr(site, kind))) in (None, UNLIMITED):
                built = max(row.get(at(IN_USE[kind], site.id), 0) for row in days)
            paid[f"{COST}_{kind}"] += built * getattr(file.costs, PRICES[kind])
        check = check and replace(check, rows=[_paying(row, paid) for row in check.rows])
        return replace(trial, rows=[_paying(row, paid) for row in trial.rows], check=check)

    def fleet(self, aircraft: int) -> Trial:
        """Where there is no `space`."""
        return self.fly((aircraft,), f"Trying {aircraft} aircraft{self.context}")

    def stored(self) -> list[Trial]:
        """Every design that the file holds with all the seeds."""
        cases, first = dict.fromkeys(values for values, _ in self.file.rows), len(self.values)
        return [
            self.fly(tuple(int(count or UNLIMITED) for count in values[first:]))
            for values in cases
            if values[:first] == self.values and all((values, seed) in self.file.rows for seed in self.sampling.flown)
        ]

    def stored_answer(self, design: Design) -> Trial:
        """With the check that the file holds, if any."""
        seeds = tuple(
            s for values, s in self.file.rows if values == self._values(design) and s not in self.sampling.seeds
        )
        check = self.fly(design, sampling=Sampling.of(self.base, seeds)) if seeds else None
        return replace(self.fly(design), check=check)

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
        self.base.faults.plan(scenario(), seed)
        if self.base.policy != YARDSTICK and not self.base.has_own_demand:
            refuse_hopeless(scenario().for_seed(seed), seed)
        return replace(self.base, scenario=scenario())


def _paying(row: Row, parts: Mapping[str, float]) -> Row:
    """With these parts of the cost in the place of its own."""
    if COST not in row or not (more := round(sum(parts[key] - row[key] for key in parts), 6)):
        return row
    shares = {key: row[key] * (1 + more / row[COST]) for key in row if key.startswith(f"{COST}_per_") and row[COST]}
    profit = {"profit": row["profit"] - more} if "profit" in row else {}
    return {**row, **parts, **shares, **profit, COST: row[COST] + more}


def with_new_days(scenario: Scenario) -> Scenario:
    """Recorded trips give other days too, unless the scenario forbids that."""
    is_open = scenario.demand.process == "trips" and scenario.file.demand.resample is None
    return replace(scenario.changed({"demand.resample": True}), settings=scenario.settings) if is_open else scenario


def trial_file(store: Store, name: str, varied: Iterable[str]) -> RunFile:
    """Its rows also have the waits that count those who left, and the waits and the use of each vertiport."""
    vertiports, extra = store.grid.base.scenario.fleet, [*WITH_LEAVERS.values(), STOPPED]
    extra += [LATE_SERVICES] * bool(store.grid.base.scenario.network.services)
    for figures in ((*WAITS, LEFT, *WITH_LEAVERS.values()), (*IN_USE.values(), PROMISED, "peak_kw"), (STAY,)):
        extra += [at(figure, id) for id in vertiports for figure in figures]
    return store.runs(list(varied), _row, extra, name, strict=True)


def _row(result: Result) -> Row:
    clock, by_origin = result.scenario.clock, defaultdict(list)
    for trip in result.trips:
        by_origin[trip.origin].append(trip)
    row = wait_figures(result.trips, clock) | row_of(result)
    promised = in_use(result.scenario, [structs.replace(f, landing_step=f.takeoff_step) for f in result.flights], [])
    for id, used in in_use(result.scenario, result.flights, result.charges).items():
        own = wait_figures(by_origin[id], clock) if by_origin[id] else {}
        own |= dict(zip(IN_USE.values(), used, strict=True), peak_kw=result.summary["vertiports"][id]["peak_kw"])
        row |= {at(figure, id): value for figure, value in (own | {PROMISED: promised[id].stands}).items()}
    ended = (stay for stay in stays(result) if stay.end < math.inf) if row["changed_aircraft"] else ()
    for id, there in grouped(ended, lambda stay: stay.at).items():
        row[at(STAY, id)] = clock.minutes(fmean(stay.end - stay.start for stay in there))
    return row | ({LATE_SERVICES: _late_services(result)} if result.scenario.network.services else {})


def _late_services(result: Result) -> float:
    """Their share on a day without faults, because a fault can make a service late with any fleet."""
    summary = result.summary
    if summary["services"]["on_time_share"] < 1 and result.faults.file != NO_FAULTS.file:
        summary = simulate(
            Setup(result.scenario, YARDSTICK if summary.unlimited_fleet else "timetable", summary.seed)
        ).summary
    return float(round(1 - summary["services"]["on_time_share"], 6))
