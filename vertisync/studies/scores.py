"""`benchmark`: each kind of network pooled over its seeds, against a baseline on the same requests."""

import math
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path
from statistics import fmean, median
from typing import Any

from shared.own_code import OwnMetrics
from vertisync.plurals import counted
from vertisync.report.pages import PageNotice
from vertisync.results.figures import FIGURES, MEAN_WAIT, P95_WAIT, figure_of, percentile, wait_steps
from vertisync.results.result import Result
from vertisync.scenario.scenario import load_scenario
from vertisync.scenario.setup import Setup
from vertisync.studies.estimates import Pairs, Ratio, document_of
from vertisync.studies.grid import Axis, Grid
from vertisync.studies.networks import write_history, write_network
from vertisync.studies.plots import Plot
from vertisync.studies.report import CaseTable, StudyReport, cell, notices_of, plots_of
from vertisync.studies.rows import CPU, Row, Runs, Sampling, row_of, totals
from vertisync.studies.store import BOUNDS, Case, RunFile, Store
from vertisync.studies.sweep import BOUND, bound_job, may_have_own_stops

BASELINE = "fcfs"
"""It is always flown, and is the default baseline."""
LOWER_BOUND, ALL, KIND, MEAN_RATIO = "lower bound", "All kinds", "Kind of network", "mean_ratio"
BOUND_COLUMNS = "run", "kind", "network", "status", BOUND, "error", "seed"
RATIOS = {MEAN_RATIO: MEAN_WAIT, "p95_ratio": P95_WAIT, "empty_ratio": "empty_flights"}
"""The figure of each ratio."""
ONE_SEED = Sampling((1,))
"""It is `run`'s default, so `run` repeats a row from the network's file."""
METHOD = (
    "Each kind pools the requests of its networks. A ratio (×) is to the baseline on the same requests. "
    f'"{ALL}" is the geometric mean of the ratios. In brackets is a 95% interval over the seeds.'
)


@dataclass(frozen=True)
class Suite:
    """What is flown: each policy on one network of each kind for each seed."""

    kinds: tuple[str, ...]
    seeds: tuple[int, ...]
    policies: tuple[str, ...]
    settings: Mapping[str, object]
    """Keys that are changed in every scenario."""
    params: Mapping[str, object]
    history_days: int
    metrics: OwnMetrics

    def checked(self) -> tuple[Grid, dict[str, Any]]:
        """The study's grid and record. Raises `BadInput` unless every policy can fly the first network."""
        with tempfile.TemporaryDirectory() as folder:  # Bad input leaves no folder behind.
            grid = self._on(self.kinds[0], self.seeds[0], Path(folder))
            grid.check(every_case=True)
        axes = Axis("kind", self.kinds), Axis("network", tuple(map(str, self.seeds))), *grid.axes
        settings = {key: str(value) for key, value in self.settings.items()}
        record = {"command": "benchmark", "set": settings, "history": self.history_days}
        return replace(grid, base=replace(grid.base, params=self.params), axes=axes), record

    def case(self, store: Store, kind: str, seed: int, *policy: str) -> Case:
        """One policy on one network, or the network alone. Its files are written when it is flown."""
        on = partial(self._on, kind, seed, store.folder / "networks")
        return Case((kind, str(seed), *policy), ONE_SEED, lambda: on().with_policy(policy or (BASELINE,)))

    def _on(self, kind: str, seed: int, folder: Path) -> Grid:
        scenario, params = load_scenario(write_network(kind, seed, folder), self.settings), dict(self.params)
        if self.history_days:
            params["history"] = str(write_history(kind, seed, folder, self.history_days))
        axes = (Axis("policy", self.policies),)
        return Grid(Setup(scenario, BASELINE, params=params), axes, ONE_SEED.seeds, metrics=self.metrics)


@dataclass(frozen=True)
class Score:
    """One policy, or the bound, on one kind or on all. `note` may say why a figure is missing."""

    figures: Mapping[str, float] = field(default_factory=dict)
    """By their keys in the JSON. The `RATIOS` are among them."""
    note: str = ""
    sums: Sequence[Pairs] = ()
    """By kind, the sum of the waits on each network, and the baseline's."""

    def ratio(self, name: str) -> Ratio | None:
        """Only the ratio of mean waits has an interval."""
        if name not in self.figures:
            return None
        return Ratio.paired(self.figures[name], *self.sums if name == MEAN_RATIO and self.figures[name] else ())

    def cell(self, key: str) -> str:
        """For the table."""
        return "–" if key not in self.figures else str(self.ratio(key)) if key in RATIOS else f"{self.figures[key]:.2f}"

    def document(self, *keys: str) -> dict[str, Any]:
        """For JSON: these figures, and those that every score has."""
        ratio = document_of(self.ratio(MEAN_RATIO)) or {}
        ends = {f"{MEAN_RATIO}_{end}": ratio.get(end) for end in ("low", "high")}
        return {key: self.figures.get(key) for key in (*keys, *RATIOS, CPU)} | ends


def benchmark(store: Store, suite: Suite, baseline: str, bounds: int, changes: Sequence[str]) -> StudyReport:
    """`bounds` networks of each kind get a lower bound. `changes` are the other options that were given, in words."""
    cases = [suite.case(store, *values) for values in product(suite.kinds, suite.seeds, suite.policies)]
    flown = store.runs(("kind", "network", "policy"), _row, ("waits", CPU)).fly(cases)
    file = RunFile(store, BOUNDS, ("kind", "network"), BOUND_COLUMNS, bound_job)
    file.fly([suite.case(store, kind, seed) for seed in suite.seeds[:bounds] for kind in suite.kinds], "Bounds")
    own, notices = suite.metrics.names, list(notices_of(flown.values()))
    pooled: dict[str, dict[str, Runs]] = {policy: {} for policy in suite.policies}
    for policy, kind in product(suite.policies, suite.kinds):  # Each network is a sample.
        rows = [flown[kind, str(seed), policy].rows[0] | {"seed": seed} for seed in suite.seeds]
        pooled[policy][kind] = Runs(rows, Sampling(suite.seeds), own)
    scores = {p: {kind: _score(of[kind], pooled[baseline][kind]) for kind in of} for p, of in pooled.items()}
    if any(runs.mean("unserved") for runs in flown.values()):
        notices.append(PageNotice("Some requests were never served.", "The policy has no score for that kind.", "bad"))
    if bounds:
        least = {kind: [file.rows[(kind, str(seed)), 1] for seed in suite.seeds[:bounds]] for kind in suite.kinds}
        scores[LOWER_BOUND] = {kind: _bound(least[kind], runs) for kind, runs in pooled[baseline].items()}
        if any(score.note for score in scores[LOWER_BOUND].values()):
            text = "--bounds sets how many of each kind get one, and bounds.csv says why any of those has none."
            notices.append(PageNotice("Not every network has a lower bound.", text, ""))
        if may_have_own_stops(flown.values()):
            text = "A policy that does may wait less. For one scenario, compare --bound allows for any stops."
            notices.append(PageNotice("The lower bound is for policies that add no stop to a trip.", text, ""))
    overall, kinds = {}, {kind: dict[str, Any]() for kind in suite.kinds}
    for policy, of in scores.items():
        worst = max(of.items(), key=lambda entry: entry[1].figures.get(MEAN_RATIO, math.inf))[0]
        of[ALL] = _overall(list(of.values()), f"worst: {worst}, {Score(of[worst].figures).cell(MEAN_RATIO)}")
        overall[policy] = of[ALL].document() | {"worst_kind": worst}
    table = []
    for kind, policy in product((*suite.kinds, ALL), scores):
        score, runs = scores[policy][kind], pooled.get(policy, {}).get(kind)
        if kind != ALL:
            metrics = {"metrics": runs.estimates(own)} if runs and own else {}
            kinds[kind][policy] = score.document(*RATIOS.values()) | {"note": score.note} | metrics
        if (kind, policy) != (ALL, baseline):
            own_cells = (cell(figure_of(name), runs) if runs else "–" for name in own)
            table.append([kind, policy, *map(score.cell, (MEAN_WAIT, *RATIOS, CPU)), *own_cells, score.note])
    header = ["Kind", "Policy", FIGURES[MEAN_WAIT].heading, "Mean (×)", "95th percentile (×)", "Empty flights (×)"]
    plots = {name: plot for name in RATIOS if (plot := _plot(scores, name, baseline)).series}
    return StudyReport(
        f"Benchmark on {counted(len(suite.kinds), 'kind')} of network",
        ", ".join([f"{counted(len(suite.seeds), 'network')} of each", f"against {baseline}", *changes]),
        notices,
        folder=store.folder,
        document=totals(flown.values())
        | {"seeds": suite.seeds, "baseline": baseline, "overall": overall, "kinds": kinds},
        table=CaseTable.of([*header, "CPU (s)", *own], table, 2),
        plots=plots | {key: plot for key, plot in plots_of(pooled, KIND).items() if key in own},
        method=METHOD,
    )


def _row(result: Result) -> Row:
    """With the number of requests that waited each number of minutes, because percentiles of runs cannot be pooled."""
    waits = Counter(map(result.scenario.clock.minutes, wait_steps(result.trips, with_leavers=True)))
    return row_of(result) | {"waits": {float(f"{minutes:g}"): count for minutes, count in waits.items()}}


def _score(runs: Runs, baseline: Runs | None = None) -> Score:
    """A policy that fails, breaks a rule or strands a request on one network has no score for the kind."""
    for row in runs.rows:
        if row["status"] == "failed":
            return Score(note=f"failed on network {row['network']}")
        if row["violations"] or row["unserved"]:
            fault = "violations" if row["violations"] else "unserved requests"
            return Score(note=f"{fault} on network {row['network']}")
    waits = sorted(wait for row in runs.rows for wait in _waits(row))
    if not waits:
        return Score(note="no requests")
    empty, left = (sum(row[name] for row in runs.rows) for name in ("empty_flights", "abandoned"))
    figures = {MEAN_WAIT: round(fmean(waits), 6), P95_WAIT: round(percentile(waits, 95), 6), "empty_flights": empty}
    if CPU in runs.rows[0]:  # The median, because a worker's first run also loads libraries.
        figures[CPU] = round(median(row[CPU] for row in runs.rows), 3)
    note = ", ".join(filter(None, [runs.note, f"{left / len(waits):.1%} left unflown" * bool(left)]))
    if baseline is None or runs is baseline:
        return Score(_with_ratios(figures, figures), note)
    sums = [(sum(_waits(row)), sum(_waits(other))) for row, other in zip(runs.rows, baseline.rows, strict=True)]
    return Score(_with_ratios(figures, _score(baseline).figures), note, [sums])


def _waits(row: Row) -> list[float]:
    return list(Counter(row.get("waits", {})).elements())


def _bound(rows: Sequence[Row], baseline: Runs) -> Score:
    """Its ratio is to the baseline on just those networks that have a bound."""
    minutes = {row["network"]: row[BOUND] for row in rows if BOUND in row}
    if not minutes:
        return Score(note="skipped: too large" if rows[0]["status"] == "skipped" else "failed")
    same = replace(baseline, rows=[row for row in baseline.rows if row["network"] in minutes])
    if not (against := _score(same).figures):
        return Score()
    mean = round(fmean(minutes.values(), [row["requested"] for row in same.rows]), 6)
    note = "" if len(minutes) == len(baseline.rows) else f"on {len(minutes)} of {len(baseline.rows)} networks"
    return Score(_with_ratios({MEAN_WAIT: mean}, against), note)


def _with_ratios(figures: dict[str, float], baseline: Mapping[str, float]) -> dict[str, float]:
    """Two zeros are equal, so their ratio is 1."""
    return figures | {
        name: round(figures[key] / baseline[key], 6) if baseline[key] else 1.0
        for name, key in RATIOS.items()
        if key in figures and key in baseline and (baseline[key] or not figures[key])
    }


def _overall(kinds: Sequence[Score], note: str) -> Score:
    """The geometric mean of each ratio, and the mean CPU time. There is none if one kind lacks the figure."""
    figures = {}
    for key in (*RATIOS, CPU):
        if len(values := [score.figures[key] for score in kinds if key in score.figures]) == len(kinds):
            figures[key] = round(fmean(values), 3) if key == CPU else round(math.prod(values) ** (1 / len(values)), 6)
    return Score(figures, note, [pairs for score in kinds for pairs in score.sums])


def _plot(scores: Mapping[str, Mapping[str, Score]], name: str, baseline: str) -> Plot:
    lines = {policy: {k: ratio for k in of if (ratio := of[k].ratio(name))} for policy, of in scores.items()}
    series = {policy: points for policy, points in lines.items() if points and policy != baseline}
    only = next(iter(series)) if len(series) == 1 else ""  # A single series has no entry in the legend.
    title = FIGURES[RATIOS[name]].label
    return Plot(title, KIND, f"{title} (× {baseline})", series, {baseline: 1}, only)
