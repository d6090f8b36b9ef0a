"""Each experiment names the runs that it needs, and makes claims and figures of them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, linear_regression

from central_planner.policies import BUILT_IN
from vertisync.analysis.capacity import capacity
from vertisync.analysis.service import service_vectors
from vertisync.analysis.theorems import theorems
from vertisync.inputs.scenario import Scenario
from vertisync.studies.estimates import Estimate
from vertisync.studies.paper.figures import Figure
from vertisync.studies.paper.runs import STEADY_HOURS, Case, Trace, Traces, curve, over_seeds

EXAMPLE_1 = ((0.1, 0, 0, 0.1, 0, 0, 0, 0), (0, 0.1, 0.1, 0, 0, 0, 0, 0), (0, 0.1, 0, 0, 0, 0, 0, 0))
POLICIES = tuple(map(Case, BUILT_IN))
TURNAROUND = Case(turnaround_minutes=5)
OVERLOAD = Case(demand_scale=1.2)
FLEETS = {size: Case() if size == 32 else Case(aircraft=size) for size in (24, 28, 32, 36, 40, 48, 64)}
STEADY = Case(steady_load=0.9), Case(steady_load=1.1)
TRAVEL = "Travel time, request to landing (min)"


@dataclass(frozen=True)
class Claim:
    topic: str
    paper: str
    measured: str


@dataclass(frozen=True)
class Evidence:
    scenario: Scenario
    traces: Traces
    ground_minutes: float | None


Shown = Iterator[Claim | Figure]


def theory(evidence: Evidence) -> Shown:
    scenario = evidence.scenario
    example = scenario.changed({"vertiports.*.pads": 1}).network
    ours = {tuple(vector.rate(route.pair) for route in example.routes) for vector in service_vectors(example)}
    found = sum(vector in ours for vector in EXAMPLE_1)
    yield Claim("Example 1", "Three service vectors", f"{found} of them are among our {len(ours)}")
    applied = theorems(scenario)
    limit = (applied.factor or 0) * _per_period(scenario)
    yield Claim("Theorem 2 in Los Angeles", "At most 2.5 requests a pair in 5 minutes", f"{limit:.2f}")
    verdict = "; ".join(applied.failed_assumptions)
    measured = f"It does not apply to Los Angeles: {verdict}" if verdict else "It applies to Los Angeles"
    yield Claim("Theorem 1", "Guarantees that limit, given symmetry and enough aircraft", measured)


def demand(evidence: Evidence) -> Shown:
    scenario = evidence.scenario
    clock, factor, per_period = scenario.clock, scenario.demand.factor, _per_period(scenario)
    expected = sum(rate.per_step for rate in scenario.demand.rates) * sum(map(factor, range(clock.end_step)))
    yield Claim("Requests", "518, for one seed", f"{expected:.0f} expected, from a curve fitted to the paper's text")
    steps = [0, *(step for step, _ in scenario.demand.profile if 0 < step < clock.end_step), clock.end_step]
    rates = {clock.seconds_at(step) / 3600: Estimate(round(factor(step) * per_period, 6), None) for step in steps}
    limit = {"capacity": capacity(scenario).max_factor * per_period}
    yield Figure("demand", "Demand (Figure 3)", "Requests a pair in 5 minutes", {"demand": rates}, limit, stairs=True)


def rush(evidence: Evidence) -> Shown:
    traces = {case.policy: evidence.traces[case] for case in POLICIES}
    stated = {"vertisync": "All 518", "vertisync-literal": "All 518", "fcfs-unlimited": "411 of 518 (79.3%)"}
    for policy, runs in traces.items():
        yield Claim(f"Flown by 11:00 under {policy}", stated.get(policy, "–"), _flown(runs))
    waits = ", ".join(f"{policy} {_mean_wait(runs)}" for policy, runs in traces.items())
    yield Claim("Mean wait (min)", "Far lower under VertiSync than under its baseline, fcfs-unlimited", waits)
    named = {
        f"{name} (yardstick)" if runs[0].summary["unlimited_fleet"] else name: runs for name, runs in traces.items()
    }
    travel = {name: curve(run.travel for run in runs) for name, runs in named.items()}
    yield Figure("travel-time", "Travel time by time of request (Figure 4)", TRAVEL, travel, _ground(evidence))
    queues = {name: curve(run.queue for run in runs) for name, runs in named.items()}
    yield Figure("queues", "Queues", "Requests waiting", queues)


def turnaround(evidence: Evidence) -> Shown:
    limit = capacity(TURNAROUND.scenario(evidence.scenario)).max_factor * _per_period(evidence.scenario)
    measured = f"{_flown(evidence.traces[TURNAROUND])}; no policy sustains over {limit:.2f} a pair in 5 minutes"
    yield Claim("Flown by 11:00 with the 5-minute turnaround of (2g)", "All 518", measured)


def overload(evidence: Evidence) -> Shown:
    runs = evidence.traces[OVERLOAD]
    peak = over_seeds(runs, lambda run: run.peak_travel)
    if evidence.ground_minutes is None:
        against = "give --ground-minutes to compare"
    else:
        slower = sum(run.peak_travel > evidence.ground_minutes for run in runs)
        against = f"above your {evidence.ground_minutes:g} min on the ground for {slower} of {len(runs)} seeds"
    yield Claim("1.2 × the demand", "Still quicker than by road", f"Peak travel time {peak} min; {against}")
    travel = {"vertisync": curve(run.travel for run in runs)}
    yield Figure("overload", "Travel time at 1.2 × the demand (Figure 5)", TRAVEL, travel, _ground(evidence))


def fleet(evidence: Evidence) -> Shown:
    peaks = {size: over_seeds(evidence.traces[case], lambda run: run.peak_travel) for size, case in FLEETS.items()}
    listed = ", ".join(f"{peak.mean:.0f} min with {size}" for size, peak in peaks.items())
    least = capacity(evidence.scenario).min_aircraft
    yield Claim("Fleet", "32 aircraft suffice", f"The peak needs at least {least}. Peak travel time: {listed}")
    series = {"vertisync": {float(size): peak for size, peak in peaks.items()}}
    label = "Travel time in the worst ten minutes (min)"
    yield Figure("fleet", "Peak travel time against fleet size", label, series, _ground(evidence), x="aircraft")


def stability(evidence: Evidence) -> Shown:
    series = {}
    for case, stated in zip(STEADY, ("Queues stay bounded", "Queues grow"), strict=True):
        runs, name = evidence.traces[case], f"{case.steady_load} × the limit"
        series[name] = curve(run.queue for run in runs)
        level = over_seeds(runs, lambda run: fmean(_late_queue(run).values()))
        growth = over_seeds(runs, queue_growth)
        measured = f"In the second half, {level.mean:.0f} wait, and that changes by {growth} an hour"
        yield Claim(f"{STEADY_HOURS} hours at {name}", stated, measured)
    yield Figure("stability", "Queues under vertisync at constant demand", "Requests waiting", series)


def queue_growth(run: Trace) -> float:
    """Requests an hour: the slope of the line that fits the queue in the second half of the run."""
    late = _late_queue(run)
    return linear_regression(list(late), list(late.values())).slope


@dataclass(frozen=True)
class Experiment:
    show: Callable[[Evidence], Shown]
    cases: Sequence[Case] = ()


EXPERIMENTS = {
    "theory": Experiment(theory),
    "demand": Experiment(demand),
    "rush": Experiment(rush, POLICIES),
    "turnaround": Experiment(turnaround, [TURNAROUND]),
    "overload": Experiment(overload, [OVERLOAD]),
    "fleet": Experiment(fleet, list(FLEETS.values())),
    "stability": Experiment(stability, STEADY),
}


def _per_period(scenario: Scenario) -> float:
    """One pair's requests in a pad separation at a factor of 1, which is the paper's unit of demand."""
    return scenario.demand.rates[0].per_step * scenario.network.pad_separation


def _flown(runs: Sequence[Trace]) -> str:
    flown, made = (fmean(run.summary[key] for run in runs) for key in ("served_by_end", "requested"))
    return f"{flown:.0f} of {made:.0f} ({flown / made:.1%})"


def _mean_wait(runs: Sequence[Trace]) -> Estimate:
    return over_seeds(runs, lambda run: run.summary["mean_wait_minutes"])


def _late_queue(run: Trace) -> dict[float, float]:
    return dict(list(run.queue.items())[len(run.queue) // 2 :])


def _ground(evidence: Evidence) -> Mapping[str, float]:
    return {} if evidence.ground_minutes is None else {"by road, as supplied": evidence.ground_minutes}
