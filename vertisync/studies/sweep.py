"""`sweep` flies every case of a grid with every seed. `compare` is a sweep over the policy, read seed by seed."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from statistics import fmean

from central_planner.policies import BUILT_IN
from demand_generator.requests import is_firm, requests
from shared.errors import BadInput
from vertisync.analysis.bound import mean_wait_bound
from vertisync.analysis.common import left_out
from vertisync.plurals import counted
from vertisync.report.pages import PageNotice
from vertisync.results.figures import COST, MEAN_WAIT, WITH_LEAVERS
from vertisync.scenario.faults import NO_FAULTS
from vertisync.scenario.scenario import Scenario
from vertisync.scenario.setup import Setup
from vertisync.studies.estimates import Estimate, Pairs, Ratio, document_of
from vertisync.studies.grid import Axis, Grid, Values
from vertisync.studies.report import LOSSES, StudyReport, report_of
from vertisync.studies.rows import Row, Runs, Sampling
from vertisync.studies.store import BOUNDS, Case, Job, RunFile, Store

BOUND = "bound_minutes"
MONEY = COST, "profit"
"""The figures whose paired differences `compare` gives beside that of the wait."""
_ANY_STOPS = "Under your own policy some requests changed aircraft, so the bound lets every request take any stops."


def _fly_grid(store: Store) -> dict[Values, Runs]:
    """The runs of every case."""
    grid = store.grid
    cases = [Case(values, grid.sampling(values), partial(grid.setup, values)) for values in grid.cases()]
    return store.runs([axis.name for axis in grid.axes]).fly(cases)


def sweep(store: Store) -> StudyReport:
    """A row of the table for each case, and a plot of each figure."""
    grid, cases = store.grid, _fly_grid(store)
    title = f"Sweep of {grid.base.scenario.name}"
    if not any(axis.key == "policy" for axis in grid.axes):
        title += f" under {max(cases.values(), key=lambda runs: runs.yardstick).label(grid.base.policy)}"
    report = report_of(store, title, counted(len(cases), "case"), grid.axes, cases)
    listed = [{"values": grid.values(values)} | runs.document() for values, runs in cases.items()]
    return replace(report, document=report.document | {"cases": listed})


def check_bound(base: Setup) -> None:
    """Raise `BadInput` if the lower bound would not hold."""
    if base.has_own_demand:
        raise BadInput("--bound holds for the scenario's requests, which your own demand changes. Leave it out.")
    if base.faults.plan(base.scenario, seed=1).disruptions.make_flights_late:
        raise BadInput(
            f"{base.faults.source}: the lower bound is for flights that land as planned, and these faults have "
            "delays or sudden closures. Compare without the bound, or without these faults."
        )


def compare(store: Store, with_bound: bool = False) -> StudyReport:
    """For a grid whose first axis is the policy. If a parameter is varied, each of its values counts as a policy."""
    grid, scenario = store.grid, store.grid.base.scenario
    policies = {_name(grid, values): runs for values, runs in _fly_grid(store).items()}
    flown = [policy for policy, runs in policies.items() if runs.by_sample(MEAN_WAIT)]
    baseline = "fcfs" if "fcfs" in flown else next(iter(flown or policies))
    any_stops = may_have_own_stops(policies.values())
    bound, by_seed, bound_error = _bounds(store, any_stops) if with_bound else (None, {}, None)
    to_baseline = {policy: _ratio(runs.beside(policies[baseline], MEAN_WAIT)) for policy, runs in policies.items()}
    to_bound = {policy: _to_bound(runs, by_seed) if bound else None for policy, runs in policies.items()}
    ratios = {
        f"Mean × {baseline}": [str(Ratio(1) if r and p == baseline else r or "–") for p, r in to_baseline.items()]
    }
    ratios |= {"× bound": [str(ratio or "–") for ratio in to_bound.values()]} if bound else {}
    title, axes = f"Policies on {scenario.name}", [Axis("policy", tuple(policies))]
    may_differ = scenario.travellers and any(axis.key == "services" for axis in grid.axes)  # They know the timetable.
    same = "The same travellers, who choose whether to fly" if may_differ else "The same requests"
    report = report_of(store, title, same, axes, {(p,): runs for p, runs in policies.items()}, ratios)
    plots, notices = dict(report.plots), [*report.notices, *_differences(policies, baseline)]
    notes = (*left_out(scenario), *[_ANY_STOPS] * any_stops) if bound else ()
    if bound:
        who = "No policy with this fleet" + " that adds no stop of its own to a trip" * (not any_stops)
        text = " ".join([f"{who} can do better, even if it knows every request in advance.", *notes])
        if scenario.network.patience is not None:
            text += " Here and in × bound, those who left count with the time that they waited."
        elif MEAN_WAIT in plots:
            plots[MEAN_WAIT] = replace(plots[MEAN_WAIT], levels={"Lower bound": bound.mean})
        notices.append(PageNotice(f"The lower bound on the mean wait is {bound} min.", text, ""))
    if bound_error:
        notices.append(PageNotice("There is no lower bound.", bound_error, "bad"))
    listed = [
        {"policy": policy, **runs.document(), "ratio_to_baseline": document_of(to_baseline[policy])}
        | {"difference_to_baseline": document_of(runs.above(policies[baseline], MEAN_WAIT))}
        | {f"{key}_difference_to_baseline": document_of(runs.above(policies[baseline], key)) for key in MONEY}
        | {"ratio_to_bound": document_of(to_bound[policy])}
        for policy, runs in policies.items()
    ]
    document: dict[str, object] = {"baseline": baseline, BOUND: document_of(bound), "bound_error": bound_error}
    document |= {"bound_notes": list(notes), "policies": listed}
    return replace(report, document=report.document | document, plots=plots, notices=notices)


def _name(grid: Grid, values: Values) -> str:
    _, *varied = (f"{key.removeprefix('policy.')} = {text}" for key, text in grid.values(values).items() if text)
    return ", ".join([values[0], *varied])


def may_have_own_stops(flown: Iterable[Runs]) -> bool:
    """Whether a request may have left its own route or chain. No built-in policy makes it."""
    return any(row.get("changed_aircraft") and row["policy"] not in BUILT_IN for runs in flown for row in runs.rows)


def bound_job(setup: Setup, any_stops: bool = False) -> Job:
    """For a row of bounds.csv."""
    return partial(_bound, setup.scenario.for_seed(setup.seed), setup.seed, any_stops)


def _bound(scenario: Scenario, seed: int, any_stops: bool) -> Row:
    made = partial(requests, scenario.network, scenario.demand, seed)
    unsure = sum(1 for _ in made(lambda trip: trip.cancelled is not None and trip.cancelled > trip.step))
    try:
        steps = mean_wait_bound(scenario.network, made(is_firm), unsure, any_stops)
    except BadInput as too_large:
        return {"status": "skipped", "error": str(too_large)}
    return {BOUND: scenario.clock.minutes(steps)}


def _bounds(store: Store, any_stops: bool) -> tuple[Estimate | None, dict[int, float], str | None]:
    """The mean lower bound and that of each seed that was flown, or else why some seed has none.

    The busiest seeds are the first to be too large, so the mean of the others would not be a bound for the study.
    """
    base, seeds = store.grid.base, store.grid.seeds
    file = RunFile(
        store, BOUNDS, (), ("seed", BOUND, "run", "status", "error"), partial(bound_job, any_stops=any_stops)
    )
    sampling = Sampling.of(replace(base, faults=NO_FAULTS), seeds)  # A bound knows no faults.
    (bounds,) = file.fly([Case((), sampling, lambda: base)], "Bounds").values()
    for row in bounds.rows:
        if BOUND not in row:
            return None, {}, row["error"]
    for run, seed in enumerate(Sampling.of(base, seeds).flown, 1):
        if seed not in sampling.flown:
            file.add({"run": run, "seed": seed}, file.rows[(), sampling.first_of_day[seed]])
    return bounds.estimate(BOUND), {seed: row[BOUND] for (_, seed), row in file.rows.items()}, None


def _ratio(pairs: Pairs) -> Ratio | None:
    if not any(base for _, base in pairs):
        return None
    return Ratio.paired(fmean(value for value, _ in pairs) / fmean(base for _, base in pairs), pairs)


def _money(runs: Runs, other: Runs, name: str) -> str:
    """A sentence on the day's cost and profit against the other's. It is empty without prices."""
    found = {key: runs.above(other, key) for key in MONEY}
    parts = [
        f"the {noun} is {replace(by, mean=abs(by.mean))} {'lower' if by.mean < 0 else 'higher'}"
        + " (not significant)" * (abs(by.mean) <= (by.margin or 0))
        for noun, by in found.items()
        if by and (by.mean or by.margin)
    ]
    return f" For a day under {name}, {' and '.join(parts)}." if parts else ""


def _to_bound(runs: Runs, bounds: Mapping[int, float]) -> Ratio | None:
    """The bound counts those who left too. It holds for a real fleet that left nobody unserved."""
    rows = [row for row in runs.rows if row.get("unserved") == 0 and not row["unlimited_fleet"]]
    waits = replace(runs, rows=[row | {MEAN_WAIT: row.get(WITH_LEAVERS[MEAN_WAIT], 0)} for row in rows])
    least = replace(runs, rows=[row | {MEAN_WAIT: bounds[row["seed"]]} for row in rows])
    return _ratio(waits.beside(least, MEAN_WAIT))


def _differences(policies: Mapping[str, Runs], baseline: str) -> Iterator[PageNotice]:
    """Each policy against the baseline and the timetable, and the two best real fleets against each other."""
    real = [policy for policy, runs in policies.items() if runs.by_sample(MEAN_WAIT) and not runs.yardstick]
    best = sorted(real, key=lambda policy: policies[policy].mean(MEAN_WAIT))[:2]
    pairs = [(policy, baseline) for policy in policies if policy != baseline]
    if "timetable" in policies.keys() - {baseline}:
        pairs += [("timetable", policy) for policy in policies if policy not in ("timetable", baseline)]
    if len(best) == 2 and not any({*best} == {*pair} for pair in pairs):
        pairs.append((best[0], best[1]))
    for pair in pairs:
        difference = policies[pair[0]].above(policies[pair[1]], MEAN_WAIT)
        if difference is None:
            continue
        name, other = (policies[policy].label(policy) for policy in pair)
        money = _money(policies[pair[0]], policies[pair[1]], name)
        if not difference.mean and not difference.margin:
            yield PageNotice(f"The mean wait is the same under {name} as under {other}.", money.strip(), "")
            continue
        if difference.margin is None:
            verdict = "This is one sample, so it cannot show whether the difference is significant."
        elif abs(difference.mean) > difference.margin:
            verdict = "This paired difference is significant: its 95% interval does not include zero."
        else:
            verdict = "This paired difference is not significant: its 95% interval includes zero."
        shorter, longer = pair if difference.mean < 0 else pair[::-1]
        if any(policies[shorter].mean(lost) > policies[longer].mean(lost) for lost in LOSSES):
            verdict += f" But more requests are not flown under {shorter}, and their waits do not count."
        size, way = replace(difference, mean=abs(difference.mean)), "shorter" if difference.mean < 0 else "longer"
        yield PageNotice(f"The mean wait is {size} min {way} under {name} than under {other}.", verdict + money, "")
