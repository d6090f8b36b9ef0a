"""A benchmark's table and plots."""

from vertisync.plurals import counted
from vertisync.report.pages import Headline, PageNotice, Table
from vertisync.studies.benchmark.scores import BOUND, RATIOS, Scores
from vertisync.studies.estimates import Estimate
from vertisync.studies.plots import Plot
from vertisync.studies.report import HEADER, NOTE, StudyReport, notices_of, own_cells, plots_of

ALL = "All kinds"
TITLES = dict(zip(RATIOS, ("Mean wait", "95th percentile", "Empty flights"), strict=True))


class _PooledReport(StudyReport):
    @property
    def method(self) -> str:
        return (
            "Each kind pools the requests of its networks. A ratio (×) is to the baseline on the same requests. "
            f'"{ALL}" is the geometric mean of the ratios. ± is half of a 95% interval over the seeds.'
        )


def of_benchmark(scores: Scores, changes: list[str]) -> StudyReport:
    """`changes` are the options that make it differ from the plain benchmark, in words."""
    seeds = scores.sweep.grid.axes[1].values
    policies = [policy for policy in scores.policies if policy != scores.baseline]
    own, rows = scores.sweep.grid.metrics.names, []
    for kind, by_policy in scores.kinds.items():
        for policy, s in by_policy.items():
            figures = [_shown(s.mean_wait_minutes), *_ratios(scores, policy, kind), _shown(s.cpu_seconds)]
            figures += own_cells(scores.own[kind, policy]) if (kind, policy) in scores.own else [""] * len(own)
            rows.append([kind, policy, *figures, s.note])
    headlines = []
    for policy in policies:
        worst, overall = scores.worst(policy), _shown(scores.overall(policy, "mean_ratio"))
        note = f"worst: {worst}, {_shown(scores.kinds[worst][policy].mean_ratio)}"
        rows.append(
            [ALL, policy, "", *_ratios(scores, policy), _shown(scores.cpu_seconds(policy)), *[""] * len(own), note]
        )
        headlines.append(Headline(f"Mean wait: {policy}", overall, f"× {scores.baseline}", note, key=policy))
    header = ["Kind", "Policy", HEADER[0], "Mean (×)", "95th percentile (×)", "Empty flights (×)", "CPU (s)"]
    plots = {ratio: _plot(scores, policies, ratio) for ratio in RATIOS}
    series = {policy: {kind: scores.own[kind, policy] for kind in scores.kinds} for _, policy in scores.own}
    plots |= {name: plot for name, plot in plots_of(series, "Kind of network").items() if name in own}
    return _PooledReport(
        f"Benchmark on {counted(len(scores.kinds), 'kind')} of network",
        ", ".join([f"{counted(len(seeds), 'network')} of each", f"against {scores.baseline}", *changes]),
        len(seeds),
        Table("", [*header, *own, NOTE], rows),
        {ratio: plot for ratio, plot in plots.items() if plot.series},
        _notices(scores),
        headlines,
    )


def _estimate(scores: Scores, policy: str, ratio: str, kind: str | None) -> Estimate | None:
    """On one kind, or on all. Only the ratio of mean waits has an interval."""
    value = getattr(scores.kinds[kind][policy], ratio) if kind else scores.overall(policy, ratio)
    return None if value is None else Estimate(value, scores.margin(policy, kind) if ratio == "mean_ratio" else None)


def _ratios(scores: Scores, policy: str, kind: str | None = None) -> list[str]:
    return [str(_estimate(scores, policy, ratio, kind) or "–") for ratio in RATIOS]


def _plot(scores: Scores, policies: list[str], ratio: str) -> Plot:
    series = {}
    for policy in policies:
        points = {k or ALL: point for k in (*scores.kinds, None) if (point := _estimate(scores, policy, ratio, k))}
        if points:
            series[policy] = points
    only = next(iter(series)) if len(series) == 1 else ""  # A single series has no entry in the legend.
    return Plot(
        TITLES[ratio], "Kind of network", f"{TITLES[ratio]} (× {scores.baseline})", series, {scores.baseline: 1}, only
    )


def _notices(scores: Scores) -> list[PageNotice]:
    cases = scores.sweep.cases.values()
    notices = notices_of(cases, scores.sweep.first_failure)
    if any(runs.mean("unserved") for runs in cases):
        notices.append(PageNotice("Some requests were never served.", "The policy has no score for that kind.", "bad"))
    if any(BOUND in by_policy and by_policy[BOUND].note for by_policy in scores.kinds.values()):
        text = "--bounds sets how many of each kind get one, and bounds.csv says why any of those has none."
        notices.append(PageNotice("Not every network has a lower bound.", text, ""))
    return notices


def _shown(value: float | None) -> str:
    return "–" if value is None else f"{value:.2f}"
