"""A benchmark's table and plots."""

from vertisync.plurals import counted
from vertisync.report.pages import Headline, PageNotice, Table
from vertisync.studies.benchmark.scores import BASELINE, BOUND, RATIOS, Scores
from vertisync.studies.estimates import Estimate
from vertisync.studies.plots import Plot
from vertisync.studies.report import HEADER, NOTE, StudyReport, notices_of, own_cells, plots_of

ALL = "All kinds"
TITLES = dict(zip(RATIOS, ("Mean wait", "95th percentile", "Empty flights"), strict=True))


class _PooledReport(StudyReport):
    @property
    def method(self) -> str:
        return (
            f"Each kind pools the requests of its networks. A ratio (×) is to {BASELINE} on the same requests. "
            f'"{ALL}" is the geometric mean of the ratios.'
        )


def of_benchmark(scores: Scores, changes: list[str]) -> StudyReport:
    """`changes` are the options that make it differ from the plain benchmark, in words."""
    seeds = scores.sweep.grid.axes[1].values
    policies = [policy for policy in scores.policies if policy != BASELINE]
    own, rows = scores.sweep.grid.metrics.names, []
    for kind, by_policy in scores.kinds.items():
        for policy, s in by_policy.items():
            figures = [_shown(s.mean_wait_minutes), *(_shown(getattr(s, ratio)) for ratio in RATIOS)]
            figures += own_cells(scores.own[kind, policy]) if (kind, policy) in scores.own else [""] * len(own)
            rows.append([kind, policy, *figures, s.note])
    headlines = []
    for policy in policies:
        worst, overall = scores.worst(policy), [_shown(scores.overall(policy, ratio)) for ratio in RATIOS]
        note = f"worst: {worst}, {_shown(scores.kinds[worst][policy].mean_ratio)}"
        rows.append([ALL, policy, "", *overall, *[""] * len(own), note])
        headlines.append(Headline(f"Mean wait: {policy}", overall[0], f"× {BASELINE}", note, key=policy))
    header = ["Kind", "Policy", HEADER[0], "Mean (×)", "95th percentile (×)", "Empty flights (×)", *own, NOTE]
    plots = {ratio: _plot(scores, policies, ratio) for ratio in RATIOS}
    series = {policy: {kind: scores.own[kind, policy] for kind in scores.kinds} for _, policy in scores.own}
    plots |= {name: plot for name, plot in plots_of(series, "Kind of network").items() if name in own}
    return _PooledReport(
        f"Benchmark on {counted(len(scores.kinds), 'kind')} of network",
        ", ".join([f"{counted(len(seeds), 'network')} of each", *changes]),
        len(seeds),
        Table("", header, rows),
        {ratio: plot for ratio, plot in plots.items() if plot.series},
        _notices(scores),
        headlines,
    )


def _plot(scores: Scores, policies: list[str], ratio: str) -> Plot:
    series = {}
    for policy in policies:
        values = {kind: getattr(by_policy[policy], ratio) for kind, by_policy in scores.kinds.items()}
        values[ALL] = scores.overall(policy, ratio)
        points = {kind: Estimate(value) for kind, value in values.items() if value is not None}
        if points:
            series[policy] = points
    only = next(iter(series)) if len(series) == 1 else ""  # A single series has no entry in the legend.
    return Plot(TITLES[ratio], "Kind of network", f"{TITLES[ratio]} (× {BASELINE})", series, {BASELINE: 1}, only)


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
