"""What a study has to show. The terminal, the JSON, the page and the picture all come from one `StudyReport`."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from vertisync.plurals import counted
from vertisync.report.pages import Page, PageNotice, Section, Table
from vertisync.results.costs import unpriced_note
from vertisync.results.figures import (
    COST,
    COST_PARTS,
    COSTS,
    FIGURES,
    LEFT,
    MEAN_WAIT,
    P95_WAIT,
    Figure,
    FigureUse,
    figure_of,
    used_as,
)
from vertisync.scenario.overrides import setting_text
from vertisync.studies.estimates import Estimate
from vertisync.studies.grid import Axis, Values
from vertisync.studies.plots import Plot, chart
from vertisync.studies.rows import BREAKDOWNS, Runs, Sampling, totals
from vertisync.studies.store import PAGE, Store

T = TypeVar("T")

MOST_ROWS = 500
MOST_SERIES = 12
AXIS_LABELS = {
    "aircraft": "Aircraft",
    "policy": "Policy",
    "demand_scale": "Demand (× the scenario's)",
    "fares.base": "Base fare",
}
LOSSES = [figure.key for figure in used_as(FigureUse.LOSS)]


@dataclass(frozen=True)
class CaseTable(Table):
    """A row for each case. Its first `names` columns say which case it is, and the last may hold a note."""

    names: int = 1
    has_notes: bool = False

    @classmethod
    def of(cls, header: Sequence[str], rows: Sequence[Sequence[str]], names: int) -> "CaseTable":
        """Each row ends with its note, which has no heading yet. If no row has one, that column is left out."""
        if any(row[-1] for row in rows):
            return cls("", [*header, "Note"], rows, names=names, has_notes=True)
        return cls("", header, [row[:-1] for row in rows], names=names)


@dataclass(frozen=True, kw_only=True)
class StudyReport(Page):
    """A page, to which its plots and its table are added when it is written."""

    footer: str = "results.csv, beside this page, has a row for each run."
    folder: Path
    document: dict[str, Any]
    """For JSON."""
    table: CaseTable | None = None
    breakdowns: Sequence[CaseTable] = ()
    plots: Mapping[str, Plot] = field(default_factory=dict)
    """By figure, the main one first."""
    method: str = ""
    """How to read the figures."""
    client: Page | None = None
    """A page for a client, which is written in the place of this one."""
    keeps_page: bool = False
    """Whether a page that is there must stay, because it holds an earlier version's verdict."""

    def write_page(self) -> Path:
        """Write it into the study's folder."""
        if self.keeps_page and (self.folder / PAGE).exists():
            return self.folder / PAGE
        if self.client:
            return self.client.write(self.folder / PAGE)
        plots = Section("Plots", [chart(plot) for plot in self.plots.values()], self.method)
        figures = Section("Figures", [self.table, *self.breakdowns] if self.table else [])
        sections = [section for section in (plots, figures, *self.sections) if section.parts]
        return replace(self, sections=sections).write(self.folder / PAGE)


def report_of(
    store: Store,
    title: str,
    lead: str,
    axes: Sequence[Axis],
    cases: Mapping[Values, Runs],
    last: Mapping[str, Sequence[str]] | None = None,
) -> StudyReport:
    """A row of the table for each case, and a plot of each figure. `last` has more columns of the table, by heading."""
    flown = {
        tuple(runs.label(v) if axis.key == "policy" else v for axis, v in zip(axes, values, strict=True)): runs
        for values, runs in cases.items()
        if len(runs.errors) < len(runs.rows)
    }
    (series, x_label), notices = lines_of(axes, flown), list(notices_of(cases.values()))
    if len(series) > MOST_SERIES:
        notices.append(PageNotice(f"The plots show only {MOST_SERIES} of {len(series)} lines.", "results.csv has all."))
    if len(cases) > MOST_ROWS:
        notices.append(PageNotice(f"The table shows the first {MOST_ROWS} cases.", "results.csv has all."))
    listed, last = dict(islice(cases.items(), MOST_ROWS)), last or {}
    figures = _shown(FigureUse.TABLE, listed.values())
    header = [*(AXIS_LABELS.get(axis.key, axis.name) for axis in axes), *(figure.heading for figure in figures), *last]
    rows = [
        [*values, *(cell(figure, runs) for figure in figures), *(cells[index] for cells in last.values()), runs.note]
        for index, (values, runs) in enumerate(listed.items())
    ]
    method = "Each figure is a mean over the seeds, with its 95% confidence interval."
    if all(len(runs.samples) == 1 for runs in cases.values()):
        method = "One seed, or one run repeated, gives no confidence interval."
    return StudyReport(
        title,
        ", ".join([lead, *_conditions(store, axes, cases.values())]),
        notices,
        folder=store.folder,
        document={"scenario": store.grid.base.scenario.name, "seeds": store.grid.seeds, **totals(cases.values())},
        table=CaseTable.of(header, rows, len(axes)),
        breakdowns=list(_breakdowns(header[: len(axes)], listed)),
        plots=plots_of(dict(islice(series.items(), MOST_SERIES)), x_label),
        method=method,
    )


def _shown(use: FigureUse, cases: Collection[Runs]) -> list[Figure]:
    """The figures that these cases have, and then the user's own. A table always says how many left."""
    always = [LEFT] if use is FigureUse.TABLE else []
    usual = [f for f in used_as(use) if FigureUse.OPTIONAL not in f.use or f.key in always or _occurs(f.key, cases)]
    return usual + [figure_of(name) for name in dict.fromkeys(name for runs in cases for name in runs.own)]


def _breakdowns(axes: Sequence[str], cases: Mapping[Values, Runs]) -> Iterator[CaseTable]:
    """By priority and by operator where a case has several, and the parts of the cost where there is one."""

    def table(title: str, names: Sequence[str], rows: Mapping[Values, Runs], keys: Iterable[str]) -> CaseTable:
        figures = [FIGURES[key] for key in keys if key in (MEAN_WAIT, P95_WAIT) or _occurs(key, rows.values())]
        cells = [[*values, *(cell(figure, runs) for figure in figures)] for values, runs in rows.items()]
        return CaseTable(title, [*names, *(figure.heading for figure in figures)], cells, names=len(names))

    for name, word in ("priorities", "Priority"), ("operators", "Operator"):
        parts = {(*values, part): own for values, runs in cases.items() for part, own in runs.parts(name).items()}
        if len({values[-1] for values in parts}) > 1:
            yield table(f"By {word.lower()}", [*axes, word], parts, BREAKDOWNS[name])
    if _occurs(COST, cases.values()):
        keys = (COSTS[part].key for part in (*COST_PARTS, "total"))
        yield table("The cost of a day, by its parts", axes, cases, keys)


def _occurs(key: str, cases: Collection[Runs]) -> bool:
    return any(row.get(key) for runs in cases for row in runs.rows)


def cell(figure: Figure, runs: Runs) -> str:
    """The mean with its interval. A user's figure may be of any size, so one below 1 keeps three significant digits."""
    found = runs.estimate(figure.key)
    if found is None or figure.is_share:
        return figure.number(found.mean if found else None)
    if figure.key in runs.own and abs(found.mean) < 1:
        return f"{found.mean:.3g}" + ("" if found.margin is None else f" ± {found.margin:.2g}")
    return "0" if FigureUse.OPTIONAL in figure.use and not (found.mean or found.margin) else str(found)


def lines_of(axes: Sequence[Axis], cases: Mapping[Values, T]) -> tuple[dict[str, dict[float | str, T]], str]:
    """The lines of a plot, and its x label: the first axis of numbers runs along it, and the others make the lines."""
    along = next(filter(_numbers, axes), axes[0] if axes else Axis("", ("all",)))
    numbers = _numbers(along)
    series: dict[str, dict[float | str, T]] = {}
    for values, point in cases.items():
        names = dict(zip(axes, values, strict=True))
        x = names.pop(along, "all")
        label = ", ".join(name if axis.key == "policy" else f"{_short(axis)} = {name}" for axis, name in names.items())
        series.setdefault(label, {})[numbers.get(x, x)] = point
    return series, AXIS_LABELS.get(along.key, along.name)


def _short(axis: Axis) -> str:
    """For a legend, a key goes without its table and its wildcards."""
    return ".".join(part for part in axis.name.split(".")[1:] if part != "*") or axis.name


def _numbers(axis: Axis) -> Mapping[str, float]:
    """Each value as a number, if all are."""
    with suppress(ValueError):
        numbers = {value: float(value) for value in axis.values}
        if len(numbers) > 1 and all(map(math.isfinite, numbers.values())):
            return numbers
    return {}


def plots_of(series: Mapping[str, Mapping[Any, Runs]], x_label: str) -> dict[str, Plot]:
    """A plot of each figure that the runs have. Those who left, or were never served, come next to the mean wait."""
    cases = [runs for points in series.values() for runs in points.values()]
    whom = "Of those who flew." if any(_occurs(key, cases) for key in LOSSES) else "Nobody left unflown."
    plots = {}
    for figure in _shown(FigureUse.PLOT, cases):
        scale, y_label = (100, f"{figure.label} (%)") if figure.is_share else (1, figure.heading)
        lines = {
            label: {
                x: Estimate(scale * found.mean, found.margin and scale * found.margin)
                for x, runs in points.items()
                if (found := runs.estimate(figure.key))
            }
            for label, points in series.items()
        }
        if any(lines.values()):
            caption = whom if figure.key in (MEAN_WAIT, P95_WAIT) else ""
            plots[figure.key] = Plot(figure.title or figure.label, x_label, y_label, lines, caption=caption)
    return plots


def notices_of(cases: Collection[Runs]) -> Iterator[PageNotice]:
    """Violations, failed runs, missing prices, yardsticks, and seeds that repeat a recorded day."""
    counts = totals(cases)
    if counts["violations"]:
        title = f"The audit found {counted(counts['violations'], 'violation')}."
        yield PageNotice(title, "results.csv names each run's first.", "bad")
    if errors := [error for runs in cases for error in runs.errors]:
        title = f"{len(errors)} of {counts['runs']} runs failed, and count in no figure."
        yield PageNotice(title, f"results.csv has each reason. The first: {errors[0]}", "bad")
    if unpriced := dict.fromkeys(key for runs in cases for key in runs.unpriced):
        yield PageNotice(unpriced_note(unpriced), "", "")
    if any(runs.yardstick for runs in cases):
        explained = "An aircraft appears wherever one is needed, so no real fleet can fly it."
        yield PageNotice("A yardstick has an unlimited fleet.", explained, "")
    remarks = dict.fromkeys(_repeats(runs.sampling) for runs in cases)
    some = "This holds for some of the cases. " if len(remarks) > 1 else ""
    yield from (PageNotice(title, f"{some}{text}".strip()) for title, text in filter(None, remarks))


def _repeats(sampling: Sampling) -> tuple[str, str] | None:
    days, cure = sampling.days, "To compare days, give a file of several days and set demand.dates."
    if days is None or len(set(sampling.first_of_day.values())) == len(sampling.seeds):
        return None
    if days > 1 and sampling.random:
        return f"The seeds repeat the {days} recorded days.", "The runs of one day count as one value, their mean."
    if days > 1:
        return f"The seeds repeat the {days} recorded days, so each day is flown once.", ""
    if sampling.random:
        covered = "An interval covers only what is drawn, such as faults, values of time and operators, not other days."
        return "Every seed has the same recorded day.", f"{covered} {cure}"
    return "On these recorded trips every seed is the same run, so it is flown once.", cure


def _conditions(store: Store, axes: Sequence[Axis], cases: Collection[Runs]) -> list[str]:
    """What every run had in common."""
    base, varied = store.grid.base, {axis.key for axis in (*store.grid.axes, *axes)}
    seeds, file = max((list(runs.sampling.flown) for runs in cases), key=len), base.scenario.file
    one_fleet = not any(key == "vertiports" or key.endswith("aircraft") for key in varied)
    fleet, settings = store.grid.aircraft or len(base.scenario.network.fleet), base.scenario.settings.items()
    names_policy = any(key == "operators" or key.endswith(".policy") for key in (*varied, *base.scenario.settings))
    has_faults = base.faults.file.document().keys() - {"format"}
    facts = (
        counted(len(seeds), "seed") if len(seeds) > 1 else f"seed {seeds[0]}",
        one_fleet and not all(runs.yardstick for runs in cases) and f"{fleet} aircraft",
        file.demand.scale != 1 and "demand.scale" not in varied and f"demand × {file.demand.scale:g}",
        *(setting_text(key, value) for key, value in settings if key not in varied | {"demand.scale"}),
        *(f"{k} = {v}" for k, v in base.params.items() if f"policy.{k}" not in varied and len(str(v)) < 80),
        *(f"{one.id} under {one.policy}" for one in file.operators if one.policy and not names_policy),
        file.costs and file.costs.currency and "costs.currency" not in varied and f"costs in {file.costs.currency}",
        has_faults and "faults" not in varied and f"faults from {base.faults.source}",
    )
    return [fact for fact in facts if isinstance(fact, str)]
